"""What a fitted estimator can do, however it was fitted."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ._arrays import Floats, as_points
from ._data import Data
from ._errors import warn
from ._files import Path
from ._frames import check_names
from ._models import Labels, centers_of, distances_of, labels_of
from ._native import Model, Rows
from ._sklearn import Clusterer, NotFittedError
from ._supervisor import Supervisor, thread_count


class Fitted(Clusterer):
    n_jobs: int | None
    verbose: int

    cluster_centers_: Floats
    n_features_in_: int
    feature_names_in_: NDArray[np.object_]

    def predict(self, X: Any) -> Labels:
        """The number of each row's nearest center, or -1 for a row that a `File` drops."""
        with self._applying(X) as (model, data, supervisor):
            return data.with_gaps(labels_of(model, data.rows, supervisor), -1)

    def transform(self, X: Any) -> Floats:
        """Each row's distance to each center: Euclidean and not squared, or 1 - cos. A dropped row has NaN."""
        with self._applying(X) as (model, data, supervisor):
            return data.with_gaps(distances_of(model, data.rows, supervisor), np.nan)

    def score(self, X: Any, y: object = None, sample_weight: Any = None) -> float:
        """The cost of X, negated so that higher is better. `y` is not used."""
        with self._applying(X, sample_weight) as (model, data, supervisor):
            return -model.cost(data.rows, supervisor)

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
        estimator = cls().set_params(n_clusters=model.shape[0], metric=model.metric)
        estimator._adopt(model)
        return estimator

    def _adopt(self, model: Model) -> None:
        self._model = model
        self.cluster_centers_ = centers_of(model)
        self.n_features_in_ = model.shape[1]
        if model.names is None:
            vars(self).pop("feature_names_in_", None)
        else:
            self.feature_names_in_ = np.array(model.names, dtype=object)

    def _current_model(self) -> Model:
        """People sort or replace `cluster_centers_`, and scikit-learn then predicts with those."""
        if not hasattr(self, "_model"):
            raise NotFittedError(f"this {type(self).__name__} is not fitted yet; call fit first")
        if np.array_equal(self.cluster_centers_, centers_of(self._model)):
            return self._model
        return self._model.with_centers(as_points(self.cluster_centers_, "cluster_centers_").astype(np.float64))

    def _supervisor(self) -> Supervisor:
        return Supervisor(thread_count(self.n_jobs), bool(self.verbose))

    def _size_up(self, supervisor: Supervisor, rows: Rows, k: int) -> None:
        supervisor.threads = thread_count(self.n_jobs, rows.shape[0] * rows.shape[1] * k)

    @contextmanager
    def _applying(self, X: Any, sample_weight: Any = None) -> Iterator[tuple[Model, Data, Supervisor]]:
        model = self._current_model()
        with self._supervisor() as supervisor:
            data = Data.of(X, sample_weight, model, supervisor)
            if data.points is not None:
                self._check_columns(data.rows.shape[1], data.names)
            self._size_up(supervisor, data.rows, model.shape[0])
            yield model, data, supervisor

    def _check_columns(self, count: int, names: list[str] | None) -> None:
        known = self._model.names
        check_names(names, known, "X", "fit")
        if count != self.n_features_in_:
            kind = type(self).__name__
            raise ValueError(f"X has {count} features, but {kind} is expecting {self.n_features_in_} features as input")
        if (names is None) != (known is None):
            warn("only one of X and the model has feature names, so the columns are matched by position")
