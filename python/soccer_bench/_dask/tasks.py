"""What runs on Dask's workers."""

from typing import Any

import numpy as np

from .._arrays import Floats, as_points, as_weights
from .._models import Labels, distances_of, labels_of
from .._native import OTHER_ROWS, Model, Rows
from .._partitions import Question, one_thread, survey


def points_of_frame(frame: Any, dtype: Any) -> Floats:
    return as_points(frame).astype(dtype, copy=False) if len(frame) else np.empty(frame.shape, dtype)


def rows_of(chunk: Any, weights: Any = None) -> Rows:
    rows = Rows(as_points(chunk))
    return rows if weights is None else rows.weighted(as_weights(weights, rows.shape[0]))


def look(chunk: Any, weights: Any, number: int, metric: str) -> bytes | None:
    """An empty chunk has no survey."""
    try:
        return survey(rows_of(chunk, weights), metric) if chunk.shape[0] else None
    except ValueError as error:
        raise ValueError(f"in chunk {number}: {error}") from None


def answer(
    chunk: Any, weights: Any, machine: int, question: Question, earlier: tuple[bytes, bytes | None] | None
) -> tuple[bytes, bytes | None]:
    if chunk.shape[0] == 0:
        raise ValueError(OTHER_ROWS)
    return question.answer(machine, rows_of(chunk, weights), earlier[1] if earlier else None)


def check_still_empty(chunk: Any) -> None:
    if chunk.shape[0] > 0:
        raise ValueError(OTHER_ROWS)


def labels(chunk: Any, model: Model) -> Labels:
    return labels_of(model, rows_of(chunk), one_thread()) if chunk.shape[0] else np.empty(0, np.int32)


def distances(chunk: Any, model: Model) -> Floats:
    if chunk.shape[0] == 0:
        return np.empty((0, model.shape[0]), model.dtype)
    return distances_of(model, rows_of(chunk), one_thread())


def cost(chunk: Any, weights: Any, model: Model) -> float:
    is_weightless = chunk.shape[0] == 0 or (weights is not None and not as_weights(weights, chunk.shape[0]).any())
    return 0.0 if is_weightless else model.cost(rows_of(chunk, weights), one_thread())
