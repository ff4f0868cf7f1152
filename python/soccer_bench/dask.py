"""k-means on a Dask array. A chunk of rows is a machine, and the client is the coordinator."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import dask.array as da
import numpy as np
from dask.base import compute
from dask.delayed import delayed

from . import _kmeans, _native
from ._arguments import bounds
from ._dask import tasks
from ._dask.inputs import as_array, as_chunks
from ._dask.labels import lazy_labels, replayed_labels
from ._dask.transport import Chunks
from ._files import Path
from ._frames import column_names, is_dask

__all__ = ["KMeans"]


class KMeans(_kmeans.KMeans):
    """`soccer_bench.KMeans` for a Dask array or DataFrame, on whichever scheduler Dask is set to use.

    It has the same parameters and attributes, but the chunks take the place of `machines`, and `n_jobs` is for
    the client alone. `labels_`, `predict` and `transform` are lazy Dask arrays. They are exact even under
    `approximate_labels`, which here affects only `inertia_`. Other data is handled in this process.
    X is held on the workers during a fit.

    For a DataFrame, `frame.assign(label=model.labels_)` gives each row its own label, also after a shuffle.

    The result is that of `soccer_bench.KMeans(machines=X.chunks[0])`, bit for bit, even if a worker is lost.

    Examples
    --------
    >>> import dask.array as da
    >>> from soccer_bench.dask import KMeans
    >>> KMeans(n_clusters=2).fit(da.from_array([[0.0], [1.0], [10.0], [11.0]], chunks=2)).inertia_
    1.0
    """

    def predict(
        self, X: Any, *, min_size: int | None = None, max_size: int | None = None, balanced: bool = False
    ) -> Any:
        """The number of each row's nearest center. Given bounds, it first makes the passes that keep to them."""
        if not is_dask(X):
            return super().predict(X, min_size=min_size, max_size=max_size, balanced=balanced)
        predictor, within = self._predictor(X), bounds(min_size, max_size, balanced, {})
        if within is None:
            return lazy_labels(X, predictor)
        with self._supervisor() as supervisor, Chunks(as_chunks(X, None)) as chunks:
            requests = _native.assign(chunks, predictor.model, predictor.missing, within, None, supervisor)
            return replayed_labels(X, None, chunks.replay(requests))

    def transform(self, X: Any) -> Any:
        """Each row's distance to each center: Euclidean and not squared, or 1 - cos."""
        if not is_dask(X):
            return super().transform(X)
        predictor, points = self._predictor(X), as_array(X)
        chunks, meta = (points.chunks[0], (predictor.model.shape[0],)), np.empty((0, 0), predictor.model.dtype)
        return points.map_blocks(tasks.distances, delayed(predictor, traverse=False), chunks=chunks, meta=meta)

    def score(self, X: Any, y: object = None, sample_weight: Any = None) -> float:
        """The cost of X, negated so that higher is better. It is computed at once."""
        if not is_dask(X):
            return super().score(X, y, sample_weight)
        predictor = delayed(self._predictor(X), traverse=False)
        chunks = enumerate(as_chunks(X, sample_weight))
        return -math.fsum(compute(*(delayed(tasks.cost)(chunk, number, predictor) for number, chunk in chunks)))

    def __getstate__(self) -> dict[str, Any]:
        """Lazy labels are left out of a pickle or copy, since they would bring all of X, or its futures."""
        return {name: value for name, value in vars(self).items() if not (name == "labels_" and is_dask(value))}

    @contextmanager
    def _opening(
        self, X: Any, sample_weight: Any, k: int | Iterable[int], job: _native.Job
    ) -> Iterator[_kmeans.Opened]:
        if not is_dask(X):
            with super()._opening(X, sample_weight, k, job) as opened:
                yield opened
            return
        if self.machines is not None:
            raise ValueError("the chunks of a Dask array are the machines; leave out `machines`, and rechunk X")
        with self._supervisor() as supervisor, Chunks(as_chunks(X, sample_weight)) as chunks:

            def fit_once(job: _native.Job) -> tuple["_native.Fit", Any]:
                fit = _native.fit(chunks, job, None, supervisor)
                requests = fit["labelling"]
                return fit, None if requests is None else replayed_labels(X, sample_weight, chunks.replay(requests))

            yield False, column_names(X), fit_once

    def _report(self, X: Any, path: Path, sample_weight: Any, details: dict[str, Any]) -> None:
        if not is_dask(X):
            return super()._report(X, path, sample_weight, details)
        predictor, page = self._predictor(X), {"paths": ["a Dask collection"]} | details
        with self._supervisor() as supervisor, Chunks(as_chunks(X, sample_weight)) as chunks:
            predictor.model.report(chunks, predictor.missing, page, path, supervisor)

    def _predictor(self, X: Any) -> tasks.Predictor:
        model = self._current_model()
        self._check_columns(as_array(X).shape[1] if isinstance(X, da.Array) else len(X.columns), column_names(X))
        return tasks.Predictor(model, self._missing(X))
