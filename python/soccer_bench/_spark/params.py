"""The parameters that the estimator and its model share."""

from collections.abc import Iterable
from typing import Any, TypeVar

from pyspark.ml.param import Param, Params, TypeConverters
from pyspark.ml.param.shared import HasFeaturesCol, HasMaxIter, HasPredictionCol, HasSeed, HasTol, HasWeightCol

from .. import _arguments
from .._arguments import OPTIONS, SEEDS, whole
from .._arrays import Floats
from .._native import Job, Model
from .starts import Start, of_start, to_start

Value = TypeVar("Value")

# The parameters whose names are not the engine's.
KEYWORDS = {
    "approximate_labels": "approximateLabels",
    "black_box": "blackBox",
    "coordinator_memory": "coordinatorMemory",
    "few_rounds": "fewRounds",
    "max_exchanges": "maxExchanges",
    "max_passes": "maxPasses",
    "max_size": "maxSize",
    "min_size": "minSize",
    "metric": "distanceMeasure",
    "tolerance": "tol",
    "weights": "weightCol",
}
# Their getters return these, as MLlib's do. The fit does not use them: `maxIter` and `tol` count only if they are set.
MLLIB_DEFAULTS = {
    "maxIter": 20,
    "tol": 1e-4,
    "initMode": "k-means||",
    "initSteps": 2,
    "solver": "auto",
    "maxBlockSizeInMB": 0.0,
    "intermediateStorageLevel": "MEMORY_AND_DISK",
}
NO_EFFECT = "MLlib's; it has no effect"


def _param(name: str, doc: str, converter: Any) -> Any:
    return Param(Params._dummy(), name, doc, converter)


def _to_size(value: object) -> str:
    return _arguments.size("coordinatorMemory", value)


def _to_outliers(value: object) -> int | float | str:
    return _arguments.outliers("outliers", value)


class KMeansParams(HasFeaturesCol, HasMaxIter, HasPredictionCol, HasSeed, HasTol, HasWeightCol):
    k: Param[int] = _param("k", "the number of centers", TypeConverters.toInt)
    distanceMeasure: Param[str] = _param("distanceMeasure", "euclidean or cosine", TypeConverters.toString)
    algorithm: Param[str] = _param("algorithm", "soccer-plus, soccer or kmeans-parallel", TypeConverters.toString)
    effort: Param[str] = _param("effort", "for soccer-plus: fast, default or best", TypeConverters.toString)
    epsilon: Param[float] = _param("epsilon", "the driver holds about k n^epsilon rows", TypeConverters.toFloat)
    rounds: Param[int] = _param("rounds", "the rounds of kmeans-parallel", TypeConverters.toInt)
    blackBox: Param[str] = _param("blackBox", "the k-means that the driver runs on a sample", TypeConverters.toString)
    fewRounds: Param[bool] = _param("fewRounds", "keeps soccer-plus to a dozen exchanges", TypeConverters.toBoolean)
    maxExchanges: Param[int] = _param("maxExchanges", "the most requests of soccer-plus", TypeConverters.toInt)
    coordinatorMemory: Param[str] = _param("coordinatorMemory", "the most that the driver's sample may take", _to_size)
    approximateLabels: Param[bool] = _param("approximateLabels", "a faster, inexact summary", TypeConverters.toBoolean)
    outliers: Param[int | float | str] = _param("outliers", "the rows to leave out, or their share", _to_outliers)
    minSize: Param[int] = _param("minSize", "the least rows of a cluster", TypeConverters.toInt)
    maxSize: Param[int] = _param("maxSize", "the most rows of a cluster", TypeConverters.toInt)
    balanced: Param[bool] = _param("balanced", "makes the sizes differ by at most 1", TypeConverters.toBoolean)
    scale: Param[str] = _param("scale", "none, standard or minmax", TypeConverters.toString)
    missing: Param[str] = _param("missing", "for null, NaN and infinity: error, drop or mean", TypeConverters.toString)
    maxPasses: Param[int] = _param("maxPasses", "the most Lloyd passes at the end of a fit", TypeConverters.toInt)
    init: Param[Start] = _param("init", "centers or a model to refine", to_start)
    initMode: Param[str] = _param("initMode", NO_EFFECT, TypeConverters.toString)
    initSteps: Param[int] = _param("initSteps", NO_EFFECT, TypeConverters.toInt)
    solver: Param[str] = _param("solver", NO_EFFECT, TypeConverters.toString)
    maxBlockSizeInMB: Param[float] = _param("maxBlockSizeInMB", NO_EFFECT, TypeConverters.toFloat)
    intermediateStorageLevel: Param[str] = _param("intermediateStorageLevel", NO_EFFECT, TypeConverters.toString)

    def __init__(self) -> None:
        super().__init__()
        self._setDefault(k=2, seed=0, distanceMeasure="euclidean", algorithm="soccer-plus", effort="default")
        self._setDefault(fewRounds=False, approximateLabels=False, balanced=False, **MLLIB_DEFAULTS)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from an earlier release lacks some parameters, so it is laid over a new instance."""
        KMeansParams.__init__(self)
        defaults = self._resetUid(state["uid"])._defaultParamMap | state["_defaultParamMap"]
        vars(self).update(state, _defaultParamMap=defaults, _params=None)

    def getK(self) -> int:
        """The number of centers."""
        return self.getOrDefault(self.k)

    def getDistanceMeasure(self) -> str:
        """Either "euclidean" or "cosine"."""
        return self.getOrDefault(self.distanceMeasure)

    def getAlgorithm(self) -> str:
        """The algorithm's name."""
        return self.getOrDefault(self.algorithm)

    def getEffort(self) -> str:
        """How much time soccer-plus trades for a lower cost."""
        return self.getOrDefault(self.effort)

    def getEpsilon(self) -> float | None:
        """The exponent of the sample's size, or None if the algorithm chooses."""
        return self._given(self.epsilon)

    def getRounds(self) -> int | None:
        """The rounds of kmeans-parallel, or None if it chooses."""
        return self._given(self.rounds)

    def getFewRounds(self) -> bool:
        """Whether soccer-plus is kept to a dozen exchanges in every case."""
        return self.getOrDefault(self.fewRounds)

    def getApproximateLabels(self) -> bool:
        """Whether the summary may count a few rows at a center that is not their nearest."""
        return self.getOrDefault(self.approximateLabels)

    def getMaxExchanges(self) -> int | None:
        """The most requests that soccer-plus may send to the partitions, or None if it chooses."""
        return self._given(self.maxExchanges)

    def getCoordinatorMemory(self) -> str | None:
        """The most that the driver's sample may take, or None for 256 MB."""
        return self._given(self.coordinatorMemory)

    def getOutliers(self) -> int | float | str | None:
        """The number or the share of the rows that a fit leaves out, or None."""
        return self._given(self.outliers)

    def getMinSize(self) -> int | None:
        """The least rows that a fit gives a cluster, or None."""
        return self._given(self.minSize)

    def getMaxSize(self) -> int | None:
        """The most rows that a fit gives a cluster, or None."""
        return self._given(self.maxSize)

    def getBalanced(self) -> bool:
        """Whether a fit makes the sizes differ by at most 1."""
        return self.getOrDefault(self.balanced)

    def getBlackBox(self) -> str | None:
        """The k-means that the driver runs on a sample, or None if the algorithm chooses."""
        return self._given(self.blackBox)

    def getScale(self) -> str | None:
        """How the columns are scaled, or None if it was not set."""
        return self._given(self.scale)

    def getMissing(self) -> str | None:
        """What is done about missing values, or None if it was not set."""
        return self._given(self.missing)

    def getMaxPasses(self) -> int | None:
        """The most Lloyd passes at the end of a fit, or None if the effort decides."""
        return self._given(self.maxPasses)

    def getInit(self) -> Start | None:
        """The starting centers as lists, or {"model": text} for a model, or None."""
        return self._given(self.init)

    def getInitMode(self) -> str:
        """MLlib's parameter, which has no effect."""
        return self.getOrDefault(self.initMode)

    def getInitSteps(self) -> int:
        """MLlib's parameter, which has no effect."""
        return self.getOrDefault(self.initSteps)

    def getSolver(self) -> str:
        """MLlib's parameter, which has no effect."""
        return self.getOrDefault(self.solver)

    def getMaxBlockSizeInMB(self) -> float:
        """MLlib's parameter, which has no effect."""
        return self.getOrDefault(self.maxBlockSizeInMB)

    def getIntermediateStorageLevel(self) -> str:
        """MLlib's parameter, which has no effect."""
        return self.getOrDefault(self.intermediateStorageLevel)

    def _given(self, param: Param[Value]) -> Value | None:
        return self.getOrDefault(param) if self.isSet(param) else None

    def _start(self) -> Model | Floats | None:
        start = self.getInit()
        return None if start is None else of_start(start)

    def _job(self, k: int | Iterable[int], start: Model | Floats | None) -> Job:
        # The partitions are the machines.
        names = {option: KEYWORDS.get(option, option) for option in OPTIONS if option != "machines"}
        params = {option: self.getParam(name) for option, name in names.items()}
        given = {
            option: self.getOrDefault(param) if self.isDefined(param) else None for option, param in params.items()
        }
        given |= {"k": k, "machines": None, "tolerance": self._given(self.tol)}
        # Scripts for MLlib set maxIter for its whole search, so here it holds only for a warm start.
        if (max_iter := self._given(self.maxIter)) is not None:
            whole("maxIter", max_iter, least=0)
        if given["max_passes"] is None and start is not None:
            given["max_passes"] = max_iter
        # Spark's seeds may be negative.
        return _arguments.job(given, KEYWORDS, self.getSeed() % SEEDS, start)
