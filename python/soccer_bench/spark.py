"""k-means on a Spark DataFrame. A partition is a machine, and the driver is the coordinator.

The same build of the package must be installed on the driver and on every executor.
"""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Self

from pyspark.ml import Estimator, Model
from pyspark.ml.util import DefaultParamsReadable, DefaultParamsWritable, MLReadable, MLReader, MLWritable
from pyspark.sql import DataFrame
from pyspark.sql.types import IntegerType, StructField

from . import _native
from ._arguments import bounds, whole
from ._arrays import Floats
from ._choice import Candidate, Choice, as_ks
from ._errors import WrongTypeError, warn_of_empty_clusters
from ._files import Path
from ._models import centers_of, labels_of, page_details, sparse_centers_of
from ._partitions import one_thread
from ._spark.columns import as_rows, check_frame, columns_of, is_remote, label_function
from ._spark.labelling import Labelling
from ._spark.params import KEYWORDS, KMeansParams
from ._spark.setters import KMeansSetters
from ._spark.storing import EstimatorReader, ModelReader, ModelWriter, Writer
from ._spark.summary import KMeansSummary
from ._stored import Csr, as_stored, rows_of
from ._supervisor import Supervisor, thread_count

if TYPE_CHECKING:
    from . import _kmeans
    from ._spark.transport import Partitions

__all__ = ["KMeans", "KMeansModel", "KMeansSummary", "choose_k"]


class KMeansModel(Model, KMeansParams, MLWritable, MLReadable["KMeansModel"]):
    """What `KMeans.fit` returns. `transform` adds each row's nearest center as the column `predictionCol`."""

    _model: _native.Model
    summary: KMeansSummary
    hasSummary = True

    @property
    def numFeatures(self) -> int:
        """The length of each center."""
        return self._model.shape[1]

    def clusterCenters(self) -> list[Floats]:
        """The centers, as an array each."""
        return list(centers_of(self._model))

    def sparseCenters(self) -> Any:
        """The centers as one SciPy CSR array. For hashed text it takes far less memory than `clusterCenters`."""
        return sparse_centers_of(self._model)

    def predict(self, value: Any) -> int:
        """The number of the center that is nearest to one vector, or -1 if it is an outlier or is dropped."""
        if hasattr(value, "indices") and hasattr(value, "toArray"):
            points: Any = Csr.of_lengths([len(value.indices)], value.indices, value.values, value.size)
        else:
            points = [value.toArray() if hasattr(value, "toArray") else value]
        return int(
            labels_of(self._model, rows_of(as_stored(points, "the vector")), self.getMissing(), one_thread(KEYWORDS))[0]
        )

    def assign(
        self, frame: DataFrame, *, minSize: int | None = None, maxSize: int | None = None, balanced: bool = False
    ) -> DataFrame:
        """As `transform`, with the cheapest assignment whose clusters' sizes are within the bounds.

        It runs jobs at once, as a fit does. The rows have the weights in `weightCol`, if that is set.
        """
        within = bounds(minSize, maxSize, balanced, KEYWORDS)
        if within is None:
            return self.transform(frame)
        column = self._label_column(frame)
        with _partitions(frame, self, self._model) as partitions:
            requests = _native.assign(partitions, self._model, self.getMissing(), within, None, _supervisor())
        return partitions.labelled(requests, column)

    def report(self, frame: DataFrame, path: Path, *, featureNames: Iterable[str] | None = None) -> None:
        """Writes the page of `soccer-bench cluster --report` to a file on the driver. It uses `weightCol`, if set.

        `featureNames` names the columns, as a `CountVectorizerModel`'s `vocabulary` does its terms.
        """
        self._report(frame, path, None, page_details([], featureNames))

    def toLocal(self) -> "_kmeans.KMeans":
        """The model as a fitted `soccer_bench.KMeans`, whose `save` writes it for the command."""
        from ._kmeans import KMeans

        local = KMeans._of_model(self._model)
        local.missing = self.getMissing() or local.missing
        return local

    def setFeaturesCol(self, value: str) -> Self:
        """Names the column to read."""
        return self._set(featuresCol=value)

    def setPredictionCol(self, value: str) -> Self:
        """Names the column to add."""
        return self._set(predictionCol=value)

    def setMissing(self, value: str) -> Self:
        """Sets what `transform` and `predict` do about missing values."""
        return self._set(missing=value)

    def write(self) -> ModelWriter:
        """A writer, as for any of Spark's models."""
        return ModelWriter(self)

    @classmethod
    def read(cls) -> "MLReader[KMeansModel]":
        """A reader, as for any of Spark's models."""
        return ModelReader(cls)

    def _current_model(self) -> _native.Model:
        return self._model

    def _transform(self, dataset: DataFrame) -> DataFrame:
        columns, schema = columns_of(dataset, self.getFeaturesCol())
        column = self._label_column(dataset)
        label = label_function(Labelling(self._model, self.getMissing(), schema, self.getFeaturesCol()))
        return as_rows(dataset).select("*", label(*columns).alias(column.name, metadata=column.metadata))

    def _label_column(self, frame: DataFrame) -> StructField:
        check_frame(frame)
        if self.getPredictionCol().lower() in map(str.lower, frame.columns):
            raise ValueError(f"there is a column {self.getPredictionCol()!r} already; set another predictionCol")
        metadata = {"ml_attr": {"type": "nominal", "num_vals": self._model.shape[0]}}
        return StructField(self.getPredictionCol(), IntegerType(), metadata=metadata)

    def _report(self, frame: DataFrame, path: Path, sample_weight: Any, details: dict[str, Any]) -> None:
        if sample_weight is not None:
            raise WrongTypeError("on Spark the weights are a column; name it in weightCol, and leave out sample_weight")
        page = {"paths": ["a Spark DataFrame"]} | details
        with _partitions(frame, self, self._model) as partitions:
            self._model.report(partitions, self.getMissing(), page, path, _supervisor())


class KMeans(Estimator[KMeansModel], KMeansSetters, DefaultParamsWritable, DefaultParamsReadable["KMeans"]):
    """k-means by soccer-plus, in the place of MLlib's `KMeans`.

    The result is that of `soccer_bench.KMeans` with the partitions' sizes for `machines`, bit for bit, even if an
    executor is lost.

    Parameters
    ----------
    featuresCol : str, default "features"
        A column of dense or sparse vectors, or of arrays of numbers. Arrays of floats are computed in 32 bits.
        Sparse vectors stay sparse, and arrays of tinyint stay bytes.
    predictionCol : str, default "prediction"
        The column that the model adds.
    k : int, default 2
        The number of centers.
    seed : int, default 0
    weightCol : str, optional
        A weight acts as so many copies of its row.
    distanceMeasure : "euclidean" or "cosine"
        Under the cosine, centers have length 1 and a row costs 1 - cos.
    algorithm : str, default "soccer-plus"
        Or any other that the command has, such as "soccer" or "kmeans-parallel".
    effort : "fast", "default" or "best"
        How much time soccer-plus trades for a lower cost.
    epsilon : float, optional
        For the algorithms that sample: the driver holds on the order of k n^epsilon rows.
    rounds : int, optional
        The rounds of "kmeans-parallel".
    blackBox : str, optional
        The centralized k-means that the driver calls, such as "kmeans" or "minibatch".
    fewRounds : bool, default False
        Keeps soccer-plus to a dozen exchanges, also at the best effort and where its sample does not fit.
    maxExchanges : int, optional
        The most requests that soccer-plus may send to the partitions. It gives its best result within them.
    coordinatorMemory : int or str, optional
        The most that the driver's sample may take, in bytes or as in "64M". Unset, it is 256 MB.
    approximateLabels : bool, default False
        Lets the summary's cost and sizes count a few rows at a center that is not their nearest. With thousands of
        centers, that saves most of a fit's time. `transform` stays exact.
    outliers : int, float or str, optional
        Leaves the rows that lie farthest from their centers out of the cost and of the means, and labels them -1: so
        many, or a share below 1, or as in "1%". Under weights, it measures weight.
    minSize, maxSize : int, optional
        The least and the most rows of every cluster in `summary.predictions`. `transform` takes the nearest center.
    balanced : bool, default False
        Makes those sizes differ by at most 1.
    scale : "none", "standard" or "minmax", optional
        Scales each column first. The cost is then in scaled units, and the centers are not.
    missing : "error", "drop" or "mean", optional
        What to do about null, NaN and infinity, in `fit` and after it: raise, give the row the label -1, or fill in
        the column's mean. Unset, it raises, unless `init` is a model that fills them in.
    init : list of k centers, or a model, optional
        They are refined by Lloyd passes, and keep their order. A `KMeansModel`, or a fitted `soccer_bench.KMeans`,
        also brings its scaling and the cosine, if it has them.
    maxIter : int, optional
        The most Lloyd passes from `init`. Unset, `effort` decides. The search has its own rule, and ignores this.
    maxPasses : int, optional
        The same, but without `init` that many passes follow the algorithm. It overrides `maxIter`.
    tol : float, optional
        Those passes end when one lowers the cost by less than this share. Unset, `effort` decides.
    initMode, initSteps, solver, maxBlockSizeInMB, intermediateStorageLevel
        MLlib's. They have no effect.

    Examples
    --------
    >>> model = KMeans(k=100, featuresCol="features", seed=0).fit(frame)  # doctest: +SKIP
    >>> model.transform(frame).groupBy("prediction").count().show()  # doctest: +SKIP
    """

    def __init__(
        self,
        *,
        featuresCol: str | None = None,
        predictionCol: str | None = None,
        k: int | None = None,
        seed: int | None = None,
        weightCol: str | None = None,
        distanceMeasure: str | None = None,
        algorithm: str | None = None,
        effort: str | None = None,
        epsilon: float | None = None,
        rounds: int | None = None,
        blackBox: str | None = None,
        fewRounds: bool | None = None,
        maxExchanges: int | None = None,
        coordinatorMemory: int | str | None = None,
        approximateLabels: bool | None = None,
        outliers: int | float | str | None = None,
        minSize: int | None = None,
        maxSize: int | None = None,
        balanced: bool | None = None,
        scale: str | None = None,
        missing: str | None = None,
        maxPasses: int | None = None,
        init: Any = None,
        maxIter: int | None = None,
        tol: float | None = None,
        initMode: str | None = None,
        initSteps: int | None = None,
        solver: str | None = None,
        maxBlockSizeInMB: float | None = None,
        intermediateStorageLevel: str | None = None,
    ) -> None:
        super().__init__()
        self.setParams(featuresCol=featuresCol, predictionCol=predictionCol, weightCol=weightCol)
        self.setParams(k=k, seed=seed, distanceMeasure=distanceMeasure, scale=scale, missing=missing)
        self.setParams(algorithm=algorithm, effort=effort, epsilon=epsilon, rounds=rounds, blackBox=blackBox)
        self.setParams(fewRounds=fewRounds, maxExchanges=maxExchanges, coordinatorMemory=coordinatorMemory)
        self.setParams(init=init, maxPasses=maxPasses, maxIter=maxIter, tol=tol, approximateLabels=approximateLabels)
        self.setParams(outliers=outliers, minSize=minSize, maxSize=maxSize, balanced=balanced)
        self.setParams(initMode=initMode, initSteps=initSteps, solver=solver, maxBlockSizeInMB=maxBlockSizeInMB)
        self.setParams(intermediateStorageLevel=intermediateStorageLevel)

    def write(self) -> Writer:
        """A writer, as for any of Spark's estimators."""
        return Writer(self)

    @classmethod
    def read(cls) -> EstimatorReader:
        """A reader, as for any of Spark's estimators."""
        return EstimatorReader(cls)

    def _fit(self, dataset: DataFrame) -> KMeansModel:
        return self._search(dataset, whole("k", self.getK()))[0]

    def _search(self, frame: DataFrame, k: int | Iterable[int]) -> tuple[KMeansModel, list[Candidate]]:
        """Given several k, it returns the model of the best, and the measures of each."""
        start = self._start()
        if start is not None and start.shape[0] != k:
            raise ValueError(f"init has {start.shape[0]} centers, but k is {k}")
        job = self._job(k, start)
        with _partitions(frame, self, start if isinstance(start, _native.Model) else None) as partitions:
            fit = _native.fit(partitions, job, None, _supervisor())
        warn_of_empty_clusters(fit["sizes"])
        # A model has its estimator's uid, so that a ParamMap of the one serves the other.
        model = self._copyValues(KMeansModel()._resetUid(self.uid))
        model._model = found = fit["model"]
        # A choice among several k, or a model in `init`, may have decided these.
        decided = {"k": found.shape[0], "distanceMeasure": found.metric, "scale": found.scale}
        asked = {"k": self.getK(), "distanceMeasure": self.getDistanceMeasure(), "scale": self.getScale() or "none"}
        model._set(**{name: value for name, value in decided.items() if value != asked[name]})
        traffic = fit["rounds"], fit["exchanges"], fit["bytes_up"], fit["bytes_down"]
        later = fit["method"], fit["exact_label_share"], fit["outliers"]
        model.summary = KMeansSummary(fit["cost"], fit["sizes"], *traffic, *later)
        # The copy keeps its columns' names if the model's are set anew.
        fitted, requests = model.copy(), fit["labelling"]

        def labelled() -> DataFrame:
            if requests is None:
                return fitted.transform(frame)
            return partitions.labelled(requests, fitted._label_column(frame))

        model.summary._describe(model, labelled)
        return model, [Candidate(**measures) for measures in fit["candidates"]]


def choose_k(frame: DataFrame, ks: Iterable[int], **params: Any) -> Choice[KMeansModel]:
    """Compares several numbers of clusters, and suggests one, as `soccer_bench.choose_k` does.

    Parameters
    ----------
    frame : DataFrame
    ks : range or list of int
        The k of a range share one summary of the data, which is much faster. In a list, each gets a run of its own.
    **params
        Those of `KMeans`, but for `k` and `init`.
    """
    if refused := params.keys() & {"k", "init"}:
        raise WrongTypeError(f"choose_k takes no {min(refused)}")
    model, candidates = KMeans().setParams(**params)._search(frame, as_ks(ks))
    return Choice(candidates, model)


def _supervisor() -> Supervisor:
    return Supervisor(thread_count(None), keywords=KEYWORDS)


def _partitions(frame: DataFrame, params: KMeansParams, model: _native.Model | None) -> "Partitions":
    """`model` says what to do about missing values, if the parameters do not."""
    check_frame(frame)
    if frame.isStreaming:
        raise ValueError("a stream cannot be fitted; fit a stored DataFrame, and transform the stream")
    if is_remote(frame):
        raise ValueError(
            "fit, choose_k and report keep each partition's state in RDDs, which Spark Connect does not have; "
            "fit in a classic session and save the model, which a Connect client can load and transform with"
        )
    # The package for Connect clients alone, pyspark-client, could not even import this.
    from ._spark.transport import Partitions

    missing = params.getMissing() or (model.missing if model else "error")
    return Partitions(frame, params.getFeaturesCol(), params._given(params.weightCol) or None, missing)
