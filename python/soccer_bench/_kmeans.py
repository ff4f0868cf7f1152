"""The estimator's arguments, and fitting in this process."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np

from . import _arguments, _native
from ._arguments import OPTIONS, SEEDS, seed_of, whole, word
from ._arrays import Floats, as_points, can_densify, is_sparse
from ._data import Data
from ._errors import warn_of_empty_clusters
from ._files import as_file
from ._fitted import KEYWORDS, Fitted
from ._frames import check_names, column_names
from ._models import Labels
from ._native import Job, Model
from ._sklearn import ConvergenceWarning
from ._stored import Stored, as_stored

if TYPE_CHECKING:
    from ._native import Fit

# The ways of scikit-learn and dask-ml to start and to iterate. Our search takes the place of them all.
THEIR_STARTS = ("k-means++", "k-means||", "random")
THEIR_ALGORITHMS = ("lloyd", "elkan", "full")

# Data that is ready to fit: whether it is in local memory, its column names, and a function that makes one fit.
# That returns the labels too, unless they are for `predict` to compute lazily.
Opened = tuple[bool, list[str] | None, Callable[[Job], tuple["Fit", Labels | None]]]


class KMeans(Fitted):
    """k-means by soccer-plus, in the place of scikit-learn's `KMeans`.

    X may be an array, a memory map, a pandas or polars frame, a SciPy sparse matrix, a `File` or a path. A CSR matrix,
    or a row-major array of float64, float32, float16, bfloat16, uint8 or int8, is used where it lies. The same data and
    seed give the bits of `soccer-bench cluster`.

    Parameters
    ----------
    n_clusters : int
        The number of centers.
    effort : "fast", "default" or "best"
        How much time to trade for a lower cost.
    metric : "euclidean" or "cosine"
        Under the cosine, centers have length 1 and a row costs 1 - cos.
    scale : None, "standard" or "minmax"
        Scales each column first. The cost and the distances are then in scaled units, and the centers are not.
    missing : None, "error", "drop" or "mean"
        What to do about NaN and infinity, in `fit` and after it: raise, give the row the label -1, or fill in the
        column's mean. None raises, unless `init` is a model that fills them in.
    init : None, "k-means++", "random", array, callable, fitted KMeans or pathlib.Path
        None and both names mean our own search. An array of centers is refined by Lloyd passes, and keeps its
        order. So is the result of `init(X, n_clusters, random_state=...)`. A model, or the path of a saved one,
        also brings its scaling, its column names and the cosine, if it has them.
    n_init : "auto" or int
        The number of fits, with seeds that count up, of which the lowest in cost is kept. "auto" is 1.
        `effort="best"` is usually a better use of the time.
    max_iter : int or None
        The most Lloyd passes from `init`. None leaves it to `effort`. The search has its own rule, and ignores this.
    max_passes : int or None
        The same, but without `init` that many passes follow the algorithm. It overrides `max_iter`.
    tol : float or None
        Those passes end when one lowers the cost by less than this share. None leaves it to `effort`.
    random_state : int, RandomState, Generator or None
        The seed, or where to draw one. None draws from NumPy's global generator.
    algorithm : str
        "soccer-plus", or any other that the command has, such as "soccer" or "kmeans-parallel". scikit-learn's
        "lloyd" and "elkan" mean "soccer-plus".
    epsilon : float or None
        For the algorithms that sample: the coordinator holds on the order of k n^epsilon rows.
    rounds : int or None
        The rounds of "kmeans-parallel".
    black_box : str or None
        The centralized k-means that the coordinator calls, such as "kmeans" or "minibatch".
    few_rounds : bool
        Keeps soccer-plus to a dozen exchanges, also at the best effort and where its sample does not fit.
    max_exchanges : int or None
        The most requests that soccer-plus may send to the machines in one fit. It gives its best result within them.
    coordinator_memory : int, str or None
        The most that soccer-plus's sample may take, in bytes or as in "64M". None is 256 MB, or more if that holds
        all the rows and they are at most 32 to a center.
    approximate_labels : bool
        Lets a few rows get a center that is not their nearest, in `fit` and `predict`. With thousands of centers, that
        is several times as fast.
    outliers : int, float, str or None
        Leaves the rows that lie farthest from their centers out of the cost and of the means, and labels them -1: so
        many, or a share below 1, or as in "1%". Under weights, it measures weight.
    min_size, max_size : int or None
        The least and the most rows of every cluster in `labels_`, whatever their weights.
    balanced : bool
        Makes those sizes differ by at most 1.
    machines : int, sequence of int or None
        The number of logical machines, or the rows of each. Given a cluster's partitions, it repeats that fit here.
    n_jobs : int or None
        The threads; -1 is every core. So is None, unless RAYON_NUM_THREADS or OMP_NUM_THREADS says fewer.
        The result does not depend on it.
    verbose : int or bool
        Shows a progress bar and notes on standard error.
    copy_x : bool
        Has no effect, since X is never changed.

    Attributes
    ----------
    cluster_centers_ : array of shape (n_clusters, n_features_in_)
        After a fit on wide sparse rows it is made when it is first read. `sparse_centers()` takes less memory.
    labels_ : array of int32
        Each row's cluster, or -1 for an outlier or a dropped row. Unless the sizes are bounded, it is the nearest.
    inertia_ : float
        The cost: the weighted sum of squared distances, or of 1 - cos.
    n_outliers_ : int
    outlier_distance_ : float or None
        After a fit with outliers, the distance beyond which `predict` gives -1.
    exact_label_share_ : float
        The share of `labels_` that are exact. Under `approximate_labels` it is measured on a sample, and else 1.
    n_iter_ : int
        The Lloyd passes from `init`, or else the rounds, and at least 1.
    n_features_in_ : int
    feature_names_in_ : array of str
        Only if X has column names.
    rounds_, exchanges_, bytes_up_, bytes_down_ : int
        What passed between the coordinator and the machines.
    method_ : str
        "search", "sample-steps", "sweeps", "machine-steps" or "sparse-sweeps" for soccer-plus, "lloyd" from `init`,
        "trimmed" with outliers, "bounded" with bounds, or else the algorithm's name.

    Examples
    --------
    >>> from soccer_bench import KMeans
    >>> KMeans(n_clusters=2).fit([[0.0], [1.0], [10.0], [11.0]]).inertia_
    1.0
    """

    labels_: Labels
    inertia_: float
    n_outliers_: int
    exact_label_share_: float
    n_iter_: int
    rounds_: int
    exchanges_: int
    method_: str
    bytes_up_: int
    bytes_down_: int

    # An estimator from an earlier release's pickle lacks these arguments, and gets their defaults from here.
    scale: str | None = None
    missing: str | None = None
    max_passes: int | None = None
    black_box: str | None = None
    max_exchanges: int | None = None
    coordinator_memory: int | str | None = None
    approximate_labels: bool = False
    outliers: int | float | str | None = None
    min_size: int | None = None
    max_size: int | None = None
    balanced: bool = False

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        effort: Literal["fast", "default", "best"] = "default",
        metric: Literal["euclidean", "cosine"] = "euclidean",
        scale: Literal["none", "standard", "minmax"] | None = None,
        missing: Literal["error", "drop", "mean"] | None = None,
        init: Any = None,
        n_init: int | Literal["auto"] = "auto",
        max_iter: int | None = None,
        max_passes: int | None = None,
        tol: float | None = None,
        random_state: int | np.random.RandomState | np.random.Generator | None = 0,
        algorithm: str = "soccer-plus",
        epsilon: float | None = None,
        rounds: int | None = None,
        black_box: str | None = None,
        few_rounds: bool = False,
        max_exchanges: int | None = None,
        coordinator_memory: int | str | None = None,
        approximate_labels: bool = False,
        outliers: int | float | str | None = None,
        min_size: int | None = None,
        max_size: int | None = None,
        balanced: bool = False,
        machines: int | Sequence[int] | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        copy_x: bool = True,
    ) -> None:
        self.n_clusters = n_clusters
        self.effort = effort
        self.metric = metric
        self.scale = scale
        self.missing = missing
        self.init = init
        self.n_init = n_init
        self.max_iter = max_iter
        self.max_passes = max_passes
        self.tol = tol
        self.random_state = random_state
        self.algorithm = algorithm
        self.epsilon = epsilon
        self.rounds = rounds
        self.black_box = black_box
        self.few_rounds = few_rounds
        self.max_exchanges = max_exchanges
        self.coordinator_memory = coordinator_memory
        self.approximate_labels = approximate_labels
        self.outliers = outliers
        self.min_size = min_size
        self.max_size = max_size
        self.balanced = balanced
        self.machines = machines
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.copy_x = copy_x

    def fit(self, X: Any, y: object = None, sample_weight: Any = None) -> Self:
        """Finds the centers and labels every row. A weight acts as so many copies of its row. `y` is not used."""
        self._fit(X, sample_weight, whole("n_clusters", self.n_clusters))
        return self

    def fit_predict(self, X: Any, y: object = None, sample_weight: Any = None) -> Labels:
        """Fits, and returns `labels_`."""
        return self.fit(X, sample_weight=sample_weight).labels_

    def fit_transform(self, X: Any, y: object = None, sample_weight: Any = None) -> Floats:
        """Fits, and returns each row's distance to each center."""
        return self.fit(X, sample_weight=sample_weight).transform(X)

    def _fit(self, X: Any, sample_weight: Any, k: int | Iterable[int]) -> "Fit":
        """Given several k, it keeps the best."""
        seeds, model = self._seeds(), self._init_model()
        # This checks the arguments, so that a slip shows before a long file is read.
        with self._opening(X, sample_weight, k, self._job(X, k, 0, model)) as (is_in_memory, names, fit_once):
            if model is not None and as_file(X) is None:
                check_names(names, model.names, "X", "init")
            jobs = (
                self._job(X, k, seed, model or self._start(X if is_in_memory else None, names, seed)) for seed in seeds
            )
            fit, labels = min(map(fit_once, jobs), key=lambda found: found[0]["cost"])
        # A file's reader has given the model its names.
        self._keep(fit, None if as_file(X) else names)
        self.labels_ = self.predict(X) if labels is None else labels
        return fit

    @contextmanager
    def _opening(self, X: Any, sample_weight: Any, k: int | Iterable[int], job: Job) -> Iterator[Opened]:
        with self._supervisor() as supervisor:
            data = Data.of(X, sample_weight, partial(job.read, supervisor=supervisor))
            rows = data.rows.shape[0]
            # scikit-learn's checks look for these words.
            if isinstance(k, int) and k > rows:
                raise ValueError(f"n_clusters is {k}, but X has only {rows} sample(s)")
            self._size_up(supervisor, data.rows, k if isinstance(k, int) else rows)

            def fit_once(job: Job) -> tuple["Fit", Labels]:
                labels = np.empty(rows + len(data.rows.dropped), np.int32)
                return _native.fit(data.rows, job, labels, supervisor), labels

            yield not data.is_from_files, data.names, fit_once

    def _init_model(self) -> Model | None:
        if isinstance(self.init, os.PathLike):
            return Model.load(self.init)
        return self.init._current_model() if isinstance(self.init, Fitted) else None

    def _seeds(self) -> Iterable[int]:
        count = 1 if isinstance(self.n_init, str) and self.n_init == "auto" else whole("n_init", self.n_init)
        is_fixed = not (self.init is None or isinstance(self.init, str) or callable(self.init))
        first = seed_of(self.random_state)
        return ((first + later) % SEEDS for later in range(1 if is_fixed else count))

    def _start(self, X: Any, names: list[str] | None, seed: int) -> Stored | None:
        if self.init is None or (isinstance(self.init, str) and self.init in THEIR_STARTS):
            return None
        if isinstance(self.init, str):
            raise ValueError(
                f"init must be None, {THEIR_STARTS[0]!r}, centers, a callable or a model, not {self.init!r}; "
                "give a model's file as a pathlib.Path"
            )
        given = self.init
        if callable(given):
            if X is None:
                raise ValueError("a callable init needs X as an array in memory; give the centers themselves")
            points = X if is_sparse(X) and not can_densify(X.shape, X.nnz) else as_points(X)
            given = given(points, self.n_clusters, random_state=np.random.RandomState(seed % 2**32))
        check_names(column_names(given), names, "init", "X")
        start = as_stored(given, "init")
        if len(start) != self.n_clusters:
            raise ValueError(f"init has {len(start)} centers, but n_clusters is {self.n_clusters}")
        return start

    def _job(self, X: Any, k: int | Iterable[int], seed: int, init: Model | Stored | None) -> Job:
        given = {name: getattr(self, KEYWORDS.get(name, name)) for name in OPTIONS}
        given |= {"k": k, "missing": self._missing(X)}
        if word("algorithm", self.algorithm) in THEIR_ALGORITHMS:
            given["algorithm"] = "soccer-plus"
        # Scripts for scikit-learn set max_iter for its whole search, so here it holds only for a warm start.
        max_iter = None if self.max_iter is None else whole("max_iter", self.max_iter)
        if self.max_passes is None and init is not None:
            given["max_passes"] = max_iter
        return _arguments.job(given, KEYWORDS, seed, init)

    def _keep(self, fit: "Fit", names: list[str] | None) -> None:
        warn_of_empty_clusters(fit["sizes"], ConvergenceWarning)
        self._adopt(fit["model"] if names is None else fit["model"].with_names(names))
        self.inertia_, self.n_outliers_ = fit["cost"], fit["outliers"]
        self.exact_label_share_ = fit["exact_label_share"]
        self.n_iter_ = max(1, fit["passes"] or fit["rounds"])
        self.rounds_, self.exchanges_, self.method_ = fit["rounds"], fit["exchanges"], fit["method"]
        self.bytes_up_, self.bytes_down_ = fit["bytes_up"], fit["bytes_down"]
