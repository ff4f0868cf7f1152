"""What runs on Dask's workers. A chunk is some rows with their weights, which are None if there are none."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _stored
from .._arrays import Floats, as_points, as_weights
from .._errors import WrongTypeError
from .._models import Labels, distances_of, labels_of
from .._native import OTHER_ROWS, Model, Rows
from .._partitions import Question, Replay, one_thread, survey

Chunk = tuple[Any, Any]


def points_of_frame(frame: Any, dtype: Any) -> Floats:
    return as_points(frame).astype(dtype, copy=False) if len(frame) else np.empty(frame.shape, dtype)


def with_weights(frame: Any, weights: Any) -> Any:
    """Adds the weights as the last column, by position: after a merge, the index says nothing."""
    if len(weights) != len(frame):
        raise ValueError(f"a partition of X has {len(frame)} rows, and that of sample_weight has {len(weights)}")
    both = frame.set_axis(range(frame.shape[1]), axis=1)
    both[frame.shape[1]] = weights.array
    return both


def chunk_of_frame(frame: Any, dtype: Any) -> Chunk:
    """The frame is from `with_weights`."""
    return points_of_frame(frame.iloc[:, :-1], dtype), frame.iloc[:, -1].to_numpy()


def chunk_of_arrays(points: Any, weights: Any) -> Chunk:
    return points, weights


def rows_of(chunk: Chunk) -> Rows:
    points, weights = chunk
    rows = _stored.rows_of(_stored.as_stored(points))
    return rows if weights is None else rows.weighted(as_weights(weights, rows.shape[0]))


@contextmanager
def _in_chunk(number: int) -> Iterator[None]:
    """An error counts the rows from the start of its chunk, so it must say which that is."""
    try:
        yield
    except ValueError as error:
        kind = WrongTypeError if isinstance(error, WrongTypeError) else ValueError
        raise kind(f"in chunk {number}: {error}") from None


def look(chunk: Chunk, number: int, checks: bytes) -> bytes | None:
    """An empty chunk has no survey."""
    with _in_chunk(number):
        return survey(f"chunk {number}", rows_of(chunk), checks)[0] if chunk[0].shape[0] else None


def answer(
    chunk: Chunk, machine: int, question: Question, earlier: tuple[bytes, bytes | None] | None
) -> tuple[bytes, bytes | None]:
    if chunk[0].shape[0] == 0:
        raise ValueError(OTHER_ROWS)
    return question.answer(machine, rows_of(chunk), None, earlier[1] if earlier else None)


def check_still_empty(chunk: Chunk) -> None:
    if chunk[0].shape[0] > 0:
        raise ValueError(OTHER_ROWS)


@dataclass(frozen=True)
class Predictor:
    """A model with the estimator's `missing`."""

    model: Model
    missing: str | None


def labels(points: Any, predictor: Predictor, block_id: tuple[int, ...] = (0,)) -> Labels:
    """Dask fills in an argument named `block_id` or `partition_info` with the chunk's place."""
    if points.shape[0] == 0:
        return np.empty(0, np.int32)
    with _in_chunk(block_id[0]):
        return labels_of(predictor.model, rows_of((points, None)), predictor.missing, one_thread())


def labels_of_frame(frame: Any, dtype: Any, predictor: Predictor, partition_info: Any = None) -> Any:
    """A Series with the frame's index."""
    found = labels(points_of_frame(frame, dtype), predictor, (partition_info["number"],))
    return type(frame)({"label": found}, index=frame.index)["label"]


@dataclass(frozen=True)
class ChunkReplay:
    replay: Replay
    # The machine of each chunk that has rows.
    machines: dict[int, int]

    def labels(self, chunk: Chunk, number: int) -> Labels:
        if (chunk[0].shape[0] > 0) != (number in self.machines):
            raise ValueError(OTHER_ROWS)
        return self.replay.labels(self.machines[number], rows_of(chunk)) if chunk[0].shape[0] else np.empty(0, np.int32)


def replayed_on_frame(frame: Any, weights: Any, dtype: Any, replay: ChunkReplay, partition_info: Any = None) -> Any:
    """A Series with the frame's index."""
    chunk = points_of_frame(frame, dtype), None if weights is None else weights.to_numpy()
    return type(frame)({"label": replay.labels(chunk, partition_info["number"])}, index=frame.index)["label"]


def distances(points: Any, predictor: Predictor, block_id: tuple[int, ...] = (0,)) -> Floats:
    if points.shape[0] == 0:
        return np.empty((0, predictor.model.shape[0]), predictor.model.dtype)
    with _in_chunk(block_id[0]):
        return distances_of(predictor.model, rows_of((points, None)), predictor.missing, one_thread())


def cost(chunk: Chunk, number: int, predictor: Predictor) -> float:
    points, weights = chunk
    with _in_chunk(number):
        if points.shape[0] == 0 or (weights is not None and not as_weights(weights, points.shape[0]).any()):
            return 0.0
        return predictor.model.label(rows_of(chunk), predictor.missing, None, one_thread())
