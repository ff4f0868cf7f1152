"""Lazy labels that stay with their rows when they are assigned to a DataFrame."""

from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import delayed

from .._frames import is_from
from . import tasks
from .inputs import as_array, as_chunks, frame_type, unordered_shuffles

META = ("label", "int32")


class RowLabels(da.Array):
    """A Dask array of labels that is also a function of a DataFrame.

    As an array, it has a graph of its own, which may shuffle or split the rows otherwise than the DataFrame's does.
    But `frame.assign(label=labels)` and `frame["label"] = labels` call a value that can be called. This then gives a
    Series, which Dask computes in the same graph as the frame.
    """

    series: Any = None

    def __call__(self, frame: Any) -> Any:
        if self.series is None:
            raise ValueError(
                "these labels are of an array that was made from a shuffled DataFrame, so they would not match its "
                "rows; pass the DataFrame itself to fit or predict, or persist() it first"
            )
        return self.series


def lazy_labels(X: Any, predictor: tasks.Predictor) -> Any:
    points = as_array(X)
    labels = points.map_blocks(
        tasks.labels, delayed(predictor, traverse=False), drop_axis=1, meta=np.empty(0, np.int32)
    )
    if isinstance(X, da.Array):
        return _assignable(labels, None) if unordered_shuffles(points) else labels
    return _assignable(labels, X.map_partitions(tasks.labels_of_frame, frame_type(X), predictor, meta=META))


def replayed_labels(X: Any, sample_weight: Any, replay: tasks.ChunkReplay) -> Any:
    """The labels of a fit with outliers or bounds. Computing them fails if a chunk comes back with other rows."""
    points, shared = as_array(X), delayed(replay, traverse=False)
    parts = [
        delayed(tasks.ChunkReplay.labels)(shared, chunk, number)
        for number, chunk in enumerate(as_chunks(X, sample_weight))
    ]
    sizes = points.chunks[0] if isinstance(X, da.Array) else [np.nan] * len(parts)
    arrays = [da.from_delayed(part, (size,), np.int32) for part, size in zip(parts, sizes, strict=True)]
    labels = da.concatenate(arrays, allow_unknown_chunksizes=True)
    if isinstance(X, da.Array):
        return _assignable(labels, None) if unordered_shuffles(points) else labels
    if sample_weight is not None and not is_from(sample_weight, "dask.dataframe", "Series"):
        return labels
    arguments = sample_weight, frame_type(X), replay
    return _assignable(labels, X.map_partitions(tasks.replayed_on_frame, *arguments, meta=META, align_dataframes=False))


def _assignable(labels: Any, series: Any) -> RowLabels:
    assignable = RowLabels(labels.dask, labels.name, labels.chunks, meta=labels._meta)  # type: ignore[no-untyped-call]
    assignable.series = series
    return assignable
