"""Comparing several k."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from importlib import import_module
from typing import Any, Generic, Protocol, TypeVar

from ._errors import WrongTypeError
from ._files import Path
from ._frames import is_dask
from ._models import page_details


class Reporting(Protocol):
    def _report(self, X: Any, path: Path, sample_weight: Any, details: dict[str, Any], /) -> None: ...


FittedModel = TypeVar("FittedModel", bound=Reporting)


@dataclass(frozen=True)
class Candidate:
    """How well one number of clusters suits the data. A measure is None where it is undefined, as for one cluster."""

    k: int
    cost: float
    # Whether the cost and the next two measures were taken on a summary, and not on all the rows.
    estimated: bool
    calinski_harabasz: float | None
    davies_bouldin: float | None
    silhouette: float | None
    border_share: float | None
    suggested: bool


@dataclass(frozen=True)
class Choice(Generic[FittedModel]):
    """What `choose_k` returns. `pandas.DataFrame(choice.candidates)` is the command's table."""

    candidates: list[Candidate]
    # The model of the suggested k or, if there is none, of the k that the report shows.
    _best: FittedModel = field(repr=False)

    @property
    def suggested_k(self) -> int | None:
        """None if no k gives clusters that stand apart."""
        return next((candidate.k for candidate in self.candidates if candidate.suggested), None)

    @property
    def model(self) -> FittedModel | None:
        """The fitted model of the suggested k."""
        return None if self.suggested_k is None else self._best

    def report(self, X: Any, path: Path, sample_weight: Any = None) -> None:
        """Writes the page of `soccer-bench cluster --report`, with its charts against k."""
        self._best._report(
            X, path, sample_weight, page_details([asdict(candidate) for candidate in self.candidates], None)
        )


def as_ks(ks: object) -> Iterable[int]:
    """A range stays one, since its k share a summary."""
    if not isinstance(ks, Iterable) or isinstance(ks, str):
        raise WrongTypeError(f"ks must be a range or a list of whole numbers, not {ks!r}")
    return ks if isinstance(ks, range) else list(ks)


def choose_k(X: Any, ks: Iterable[int], *, sample_weight: Any = None, **arguments: Any) -> Choice[Any]:
    """Compares several numbers of clusters, and suggests one, as `soccer-bench cluster --k 2..20` does.

    Parameters
    ----------
    X : whatever `KMeans.fit` takes, or a Dask array or DataFrame
    ks : range or list of int
        The k of a range share one summary of the data, which is much faster. In a list, each gets a run of its own.
    sample_weight : as for `KMeans.fit`
    **arguments
        Those of `KMeans`, but for `n_clusters`, `init` and `n_init`.

    Examples
    --------
    >>> choose_k([[0], [1], [2], [50], [51], [52], [90], [91], [92]], range(2, 6)).suggested_k
    3
    """
    if refused := arguments.keys() & {"n_clusters", "init", "n_init"}:
        raise WrongTypeError(f"choose_k takes no {min(refused)}")
    # Spark's adapter imports this file too, and must not wait for scikit-learn.
    module = import_module(".dask" if is_dask(X) else "._kmeans", __package__)
    estimator = module.KMeans(**arguments)
    fit = estimator._fit(X, sample_weight, as_ks(ks))
    estimator.n_clusters = len(fit["sizes"])
    return Choice([Candidate(**measures) for measures in fit["candidates"]], estimator)
