"""k-means on a Dask array. A chunk of rows is a machine, and the client is the coordinator."""

import math
from numbers import Real
from typing import Any, Self

import dask.array as da
import numpy as np
from dask.base import compute
from dask.delayed import delayed

from . import _kmeans
from ._arrays import as_weights, check_shape
from ._dask import tasks
from ._dask.transport import Chunks, chunks_of
from ._frames import column_names, float_type, is_from, of_pandas
from ._native import Model

__all__ = ["KMeans"]


class KMeans(_kmeans.KMeans):
    """`soccer_bench.KMeans` for a Dask array or DataFrame, on whichever scheduler Dask is set to use.

    It has the same parameters and attributes, but the chunks take the place of `machines`, and `n_jobs` is for
    the client alone. `labels_`, `predict` and `transform` are lazy Dask arrays. Other data is handled in this process.

    The result is that of `soccer_bench.KMeans(machines=X.chunks[0])`, bit for bit, even if a worker is lost.

    Examples
    --------
    >>> import dask.array as da
    >>> from soccer_bench.dask import KMeans
    >>> KMeans(n_clusters=2).fit(da.from_array([[0.0], [1.0], [10.0], [11.0]], chunks=2)).inertia_
    1.0
    """

    def fit(self, X: Any, y: object = None, sample_weight: Any = None) -> Self:
        """Finds the centers. X is held on the workers meanwhile. A weight acts as so many copies of its row."""
        if not _is_lazy(X):
            return super().fit(X, y, sample_weight)
        self._checked_k()
        if self.machines is not None:
            raise ValueError("the chunks of a Dask array are the machines; leave out `machines`, and rechunk X")
        points, names = _as_array(X), column_names(X)
        attempts = [self._settings(seed, self._start(None, names, seed)) for seed in self._seeds()]
        with self._supervisor() as supervisor, Chunks(points, _as_weights(sample_weight, points)) as chunks:
            chunks.survey(self.metric)
            fit = min((chunks.fit(settings, supervisor) for settings in attempts), key=lambda fit: fit["cost"])
        self._keep(fit, names)
        self.labels_ = self.predict(X)
        return self

    def predict(self, X: Any) -> Any:
        """The number of each row's nearest center."""
        if not _is_lazy(X):
            return super().predict(X)
        model, points = self._matched(X)
        return points.map_blocks(tasks.labels, delayed(model), drop_axis=1, meta=np.empty(0, np.int32))

    def transform(self, X: Any) -> Any:
        """Each row's distance to each center: Euclidean and not squared, or 1 - cos."""
        if not _is_lazy(X):
            return super().transform(X)
        model, points = self._matched(X)
        chunks = (points.chunks[0], (model.shape[0],))
        return points.map_blocks(tasks.distances, delayed(model), chunks=chunks, meta=np.empty((0, 0), model.dtype))

    def score(self, X: Any, y: object = None, sample_weight: Any = None) -> float:
        """The cost of X, negated so that higher is better. It is computed at once."""
        if not _is_lazy(X):
            return super().score(X, y, sample_weight)
        model, points = self._matched(X)
        shared, chunks = delayed(model), chunks_of(points, _as_weights(sample_weight, points))
        return -math.fsum(compute(*(delayed(tasks.cost)(*chunk, shared) for chunk in chunks)))

    def __getstate__(self) -> dict[str, Any]:
        """Lazy labels are left out of a pickle or copy, since they would bring all of X, or its futures."""
        return {name: value for name, value in vars(self).items() if not (name == "labels_" and _is_lazy(value))}

    def _matched(self, X: Any) -> tuple[Model, Any]:
        model, points = self._current_model(), _as_array(X)
        self._check_columns(points.shape[1], column_names(X))
        return model, points


def _is_lazy(data: object) -> bool:
    return isinstance(data, da.Array) or is_from(data, "dask.dataframe", "DataFrame")


def _as_array(X: Any) -> Any:
    """Of floats, and with whole rows in each chunk."""
    points = X
    if not isinstance(X, da.Array):
        dtype = of_pandas(X._meta, "X").dtype
        points = X.map_partitions(tasks.points_of_frame, dtype, meta=np.empty((0, len(X.columns)), dtype))
    check_shape(points.shape, "X")
    if math.isnan(points.shape[1]):
        raise ValueError("the number of columns of X is unknown; call its compute_chunk_sizes() first")
    points = points.astype(float_type(points.dtype, "X"))
    return points if points.numblocks[1] == 1 else points.rechunk({1: -1})


def _as_weights(given: Any, points: Any) -> Any:
    """In the chunks of the points."""
    if given is None:
        return None
    if isinstance(given, Real):
        return points.map_blocks(lambda chunk: np.full(chunk.shape[0], float(given)), drop_axis=1, dtype=np.float64)
    weights = given.to_dask_array() if is_from(given, "dask.dataframe", "Series") else given
    rows, is_lazy = points.shape[0], isinstance(weights, da.Array)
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
