"""What a fitted estimator can do, however it was fitted."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from ._arguments import bounds, flag, word
from ._arrays import Floats, as_points, is_sparse
from ._data import Data
from ._errors import warn
from ._files import Path, as_file
from ._frames import check_names
from ._models import Labels, centers_of, distances_of, labels_of, page_details, sparse_centers_of
from ._native import Model, Rows, assign
from ._sklearn import Clusterer, NotFittedError
from ._stored import as_stored, rows_of
from ._supervisor import Supervisor, thread_count

# The arguments that have scikit-learn's names, and not the engine's.
KEYWORDS = {"k": "n_clusters", "tolerance": "tol", "seed": "random_state"}
# So few rows are a single task, and a second thread would have nothing to do.
FEW_ROWS = 16
# Sparse centers with more values than this are made into `cluster_centers_` only when that is read.
EAGER_CENTER_VALUES = 2**20


class Fitted(Clusterer):
    metric: str
    missing: str | None
    approximate_labels: bool
    n_jobs: int | None
    verbose: int

    cluster_centers_: Floats
    n_features_in_: int
    outlier_distance_: float | None
    feature_names_in_: NDArray[np.object_]

    def predict(
        self, X: Any, *, min_size: int | None = None, max_size: int | None = None, balanced: bool = False
    ) -> Labels:
        """The number of each row's nearest center, or -1 for an outlier or a row that `missing="drop"` drops.

        Given bounds, it is the cheapest assignment of X whose clusters' sizes are within them.
        """
        within = bounds(min_size, max_size, balanced, KEYWORDS)
        with self._applying(X) as (model, data, supervisor):
            if within is not None:
                labels = np.empty(data.rows.shape[0] + len(data.rows.dropped), np.int32)
                assign(data.rows, model, self._missing(X), within, labels, supervisor)
                return labels
            is_approximate = flag("approximate_labels", self.approximate_labels)
            return data.with_gaps(labels_of(model, data.rows, self._missing(X), supervisor, is_approximate), -1)

    def transform(self, X: Any) -> Floats:
        """Each row's distance to each center: Euclidean and not squared, or 1 - cos. A dropped row has NaN."""
        with self._applying(X) as (model, data, supervisor):
            return data.with_gaps(distances_of(model, data.rows, self._missing(X), supervisor), np.nan)

    def score(self, X: Any, y: object = None, sample_weight: Any = None) -> float:
        """The cost of X without its outliers, negated so that higher is better. `y` is not used."""
        with self._applying(X, sample_weight) as (model, data, supervisor):
            return -model.label(data.rows, self._missing(X), None, supervisor)

    def report(
        self, X: Any, path: Path, sample_weight: Any = None, *, feature_names: Iterable[str] | None = None
    ) -> None:
        """Writes the page of `soccer-bench cluster --report`, which pictures and describes the clusters of X.

        `feature_names` names the columns, as a vectorizer's `get_feature_names_out()` does its terms.
        """
        self._report(X, path, sample_weight, page_details([], feature_names))

    def _report(self, X: Any, path: Path, sample_weight: Any, details: dict[str, Any]) -> None:
        file = as_file(X)
        page = {"paths": file._paths if file else ["an array"]} | details
        with self._applying(X, sample_weight) as (model, data, supervisor):
            model.report(data.rows, self._missing(X), page, path, supervisor)

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """The names of the columns of `transform`: kmeans0, kmeans1 and so on."""
        model = self._current_model()
        if input_features is not None:
            if model.names is not None and list(input_features) != model.names:
                raise ValueError("input_features is not equal to feature_names_in_")
            if len(input_features) != model.shape[1]:
                raise ValueError(f"input_features should have length equal to the {model.shape[1]} features of fit")
        return np.array([f"{type(self).__name__.lower()}{center}" for center in range(model.shape[0])], dtype=object)

    def save(self, path: Path) -> None:
        """Writes the model as `soccer-bench cluster --model` does. Every later release reads it."""
        self._current_model().save(path)

    @classmethod
    def load(cls, path: Path) -> Self:
        """Reads what `save` or the command wrote. A model has no `labels_`, `inertia_` or `n_iter_`."""
        return cls._of_model(Model.load(path))

    @classmethod
    def _of_model(cls, model: Model) -> Self:
        scale = None if model.scale == "none" else model.scale
        missing = None if model.missing == "error" else model.missing
        estimator = cls().set_params(n_clusters=model.shape[0], metric=model.metric, scale=scale, missing=missing)
        estimator._adopt(model)
        return estimator

    def _adopt(self, model: Model) -> None:
        self._model = model
        if model.is_sparse and model.shape[0] * model.shape[1] > EAGER_CENTER_VALUES:
            vars(self).pop("cluster_centers_", None)
        else:
            self.cluster_centers_ = centers_of(model)
        self.n_features_in_, self.outlier_distance_ = model.shape[1], model.outlier_distance
        if model.names is None:
            vars(self).pop("feature_names_in_", None)
        else:
            self.feature_names_in_ = np.array(model.names, dtype=object)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name != "cluster_centers_" or "_model" not in vars(self) or not self._model.is_sparse:
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            self.cluster_centers_ = centers_of(self._model)
            return self.cluster_centers_

    def sparse_centers(self) -> Any:
        """The centers as a SciPy CSR array. For wide sparse data it takes far less memory than `cluster_centers_`."""
        return sparse_centers_of(self._current_model())

    def _current_model(self) -> Model:
        """People sort, replace or just assign `cluster_centers_`, and scikit-learn then predicts with those."""
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"this {type(self).__name__} is not fitted yet; call fit first")
        if "cluster_centers_" not in vars(self):
            return self._model
        convert = as_stored if is_sparse(self.cluster_centers_) else as_points
        centers = rows_of(convert(self.cluster_centers_, "cluster_centers_"))
        if not hasattr(self, "_model"):
            self._model = Model.of_centers(centers, word("metric", self.metric))
        elif not self._model.has_centers(centers):
            # It is kept, so that the search over the new centers is prepared only once.
            self._model = self._model.with_centers(centers)
        return self._model

    def __sklearn_is_fitted__(self) -> bool:
        return "cluster_centers_" in vars(self) or ("_model" in vars(self) and self._model.is_sparse)

    def _missing(self, X: Any) -> str | None:
        file = as_file(X)
        missing = (file and file._missing()) or self.missing
        return None if missing is None else word("missing", missing)

    def _supervisor(self, threads: int | None = None) -> Supervisor:
        return Supervisor(threads or thread_count(self.n_jobs), bool(self.verbose), KEYWORDS)

    def _size_up(self, supervisor: Supervisor, rows: Rows, k: int) -> None:
        count, dim = rows.shape
        supervisor.threads = thread_count(self.n_jobs, count * dim * k if count > FEW_ROWS else 0)

    @contextmanager
    def _applying(self, X: Any, sample_weight: Any = None) -> Iterator[tuple[Model, Data, Supervisor]]:
        model = self._current_model()
        # Counting the cores takes a good part of one row's time, and an array needs no threads to be read.
        with self._supervisor(1 if isinstance(X, np.ndarray) else None) as supervisor:
            data = Data.of(X, sample_weight, partial(model.read, missing=self._missing(X), supervisor=supervisor))
            if not data.is_from_files:
                self._check_columns(data.rows.shape[1], data.names)
            self._size_up(supervisor, data.rows, model.shape[0])
            yield model, data, supervisor

    def _check_columns(self, count: int, names: list[str] | None) -> None:
        known, expected = self._model.names, self._model.shape[1]
        check_names(names, known, "X", "fit")
        if count != expected:
            kind = type(self).__name__
            raise ValueError(f"X has {count} features, but {kind} is expecting {expected} features as input")
        if (names is None) != (known is None):
            warn("only one of X and the model has feature names, so the columns are matched by position")
