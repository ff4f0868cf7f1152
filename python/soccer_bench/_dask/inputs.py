"""A Dask array or DataFrame, with its weights, as chunks of rows.

A shuffle, such as that of a merge, may order the rows differently each time it runs. And Dask runs it once for each
collection that it optimizes apart. So whatever must match row by row has to come from one collection.
"""

import math
from numbers import Real
from typing import Any

import dask.array as da
import numpy as np
from dask.base import optimize
from dask.delayed import delayed
from dask.utils import key_split

from .._arrays import as_weights, check_shape
from .._frames import float_type, is_from, of_pandas
from .._stored import is_narrow
from . import tasks

# Parts of the names of the tasks of Dask's shuffles on disk and between workers. Its third kind keeps an order.
UNORDERED = ("zpartd", "p2p")


def frame_type(frame: Any) -> Any:
    """The type that a DataFrame is computed in."""
    return of_pandas(frame._meta, "X").dtype


def as_array(X: Any) -> Any:
    """Of floats or of a narrow type, and with whole rows in each chunk."""
    points = X
    if not isinstance(X, da.Array):
        dtype = frame_type(X)
        points = X.map_partitions(tasks.points_of_frame, dtype, meta=np.empty((0, len(X.columns)), dtype))
    check_shape(points.shape, "X")
    if math.isnan(points.shape[1]):
        raise ValueError("the number of columns of X is unknown; call its compute_chunk_sizes() first")
    if not is_narrow(points.dtype):
        points = points.astype(float_type(points.dtype, "X"))
    return points if points.numblocks[1] == 1 else points.rechunk({1: -1})


def as_chunks(X: Any, sample_weight: Any) -> list[Any]:
    """A delayed `tasks.Chunk` for each chunk or partition."""
    if not isinstance(X, da.Array) and is_from(sample_weight, "dask.dataframe", "Series"):
        return _chunks_of_frame(X, sample_weight)
    points = as_array(X)
    # Optimizing both at once keeps the tasks that they share.
    points, weights = optimize(points, _as_weights(sample_weight, points))
    parts = points.to_delayed(optimize_graph=False).ravel()
    weight_parts = [None] * len(parts) if weights is None else weights.to_delayed(optimize_graph=False)
    return [delayed(tasks.chunk_of_arrays)(*pair) for pair in zip(parts, weight_parts, strict=True)]


def unordered_shuffles(array: Any) -> set[Any]:
    """The keys of the tasks in an array's graph after which the order of its rows is left to chance."""
    return {key for key in array.__dask_graph__() if any(part in key_split(key) for part in UNORDERED)}


def _chunks_of_frame(frame: Any, weights: Any) -> list[Any]:
    if weights.npartitions != frame.npartitions:
        raise ValueError("X and sample_weight have different partitions; take both from the same DataFrame")
    check_shape((1, len(frame.columns)), "X")
    dtype, meta = frame_type(frame), tasks.with_weights(frame._meta, weights._meta)
    both = frame.map_partitions(tasks.with_weights, weights, meta=meta, align_dataframes=False, enforce_metadata=False)
    return [delayed(tasks.chunk_of_frame)(part, dtype) for part in both.to_delayed()]


def _as_weights(given: Any, points: Any) -> Any:
    """In the chunks of the points."""
    if given is None:
        return None
    if isinstance(given, Real):
        return points.map_blocks(lambda chunk: np.full(chunk.shape[0], float(given)), drop_axis=1, dtype=np.float64)
    weights = given.to_dask_array() if is_from(given, "dask.dataframe", "Series") else given
    rows, is_lazy = points.shape[0], isinstance(weights, da.Array)
    if unordered_shuffles(points) != (unordered_shuffles(weights) if is_lazy else set()):
        raise ValueError(
            "X and sample_weight do not come from one run of a shuffle, so their rows would not match; pass the "
            "DataFrame and its column themselves, or persist() the DataFrame before making arrays of it"
        )
    if math.isnan(rows) or (is_lazy and math.isnan(weights.size)):
        # Each task then checks that its two chunks are of one length.
        if is_lazy and weights.numblocks == points.numblocks[:1]:
            return weights
        raise ValueError(
            "the sizes of the chunks are unknown; take sample_weight from the same DataFrame, or find them with "
            "to_dask_array(lengths=True) or compute_chunk_sizes()"
        )
    if not is_lazy:
        return da.from_array(as_weights(weights, rows), chunks=points.chunks[:1])
    if weights.shape != (rows,):
        raise ValueError(f"sample_weight must have shape ({rows},), one for each row, but has {weights.shape}")
    return weights.rechunk(points.chunks[:1])
