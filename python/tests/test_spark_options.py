"""The options, and MLlib's names, on Spark."""

import inspect
from pathlib import Path

import numpy as np
import pytest
from pyspark.ml import clustering
from pyspark.ml.functions import array_to_vector
from pyspark.ml.linalg import Vectors, VectorUDT
from pyspark.sql.types import ArrayType, DoubleType, StructType

import soccer_bench
from soccer_bench.spark import KMeans, KMeansModel, KMeansSummary, choose_k
from spark_support import POINTS, assert_like_local, frame_of, predictions, started
from support import (
    assert_same_bits,
    weights_for,
    with_gaps,
)


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    with started(tmp_path_factory) as session:
        yield session


def test_floats_weights_and_the_cosine_give_the_local_bits_and_labels(spark):
    points = POINTS.astype(np.float32)
    frame = frame_of(spark, points, (10_000, 20_000))
    model = KMeans(k=8, weightCol="weight").setDistanceMeasure("cosine").fit(frame)
    local = assert_like_local(model, points, (10_000, 20_000), weights_for(points), metric="cosine")
    assert predictions(model, frame) == list(local.labels_)


@pytest.mark.every_spark
@pytest.mark.filterwarnings("error::UserWarning")
def test_a_script_for_mllib_runs_on_vectors_straight_from_parquet(spark, tmp_path):
    points = POINTS[:600]
    frame_of(spark, points, [600]).select("id", array_to_vector("features").alias("a.b")).write.parquet(f"{tmp_path}/v")
    frame = spark.read.parquet(f"{tmp_path}/v")
    model = (
        KMeans(featuresCol="a.b", maxIter=20, initMode="k-means||", solver="row", maxBlockSizeInMB=1)
        .setK(8)
        .setTol(1e-4)
        .fit(frame)
    )
    local = assert_like_local(model, points, 1, tol=1e-4)
    assert (model.hasSummary, model.numFeatures, model.summary.k, model.summary.numIter) == (True, 5, 8, local.rounds_)
    labelled = model.transform(frame)
    assert labelled.columns == ["id", "a.b", "prediction"]
    assert labelled.schema["prediction"].metadata == {"ml_attr": {"type": "nominal", "num_vals": 8}}
    assert [row.prediction for row in labelled.collect()] == list(local.labels_)
    summary = model.setPredictionCol("other").summary
    assert (summary.featuresCol, summary.predictionCol) == ("a.b", "prediction")
    assert summary.predictions.collect() == labelled.collect()
    assert [tuple(row) for row in summary.cluster.collect()] == [(label,) for label in local.labels_]


@pytest.mark.every_spark
def test_every_name_and_default_of_mllib_is_there(spark):
    pairs = [(clustering.KMeans, KMeans), (clustering.KMeansModel, KMeansModel)]
    pairs.append((clustering.KMeansSummary, KMeansSummary(0, [], 0, 0, 0, 0)))
    for theirs, ours in pairs:
        names = {name for name in dir(theirs) if not name.startswith("_")}
        assert names - {*dir(ours), *getattr(ours, "__annotations__", ())} == set()
    theirs, ours = clustering.KMeans(seed=0), KMeans()
    assert set(inspect.signature(clustering.KMeans).parameters) <= set(inspect.signature(KMeans).parameters)
    for param, value in theirs.extractParamMap().items():
        assert ours.getOrDefault(param.name) == value


@pytest.mark.parametrize(
    ("weighted", "metric", "scale", "missing"),
    [
        pytest.param(True, "euclidean", "standard", "mean", marks=pytest.mark.every_spark),
        (True, "cosine", None, "drop"),
        (False, "cosine", "minmax", "mean"),
        (False, "euclidean", "minmax", "drop"),
    ],
)
def test_preparing_the_rows_gives_the_local_bits_and_labels(spark, weighted, metric, scale, missing):
    points, sizes = with_gaps(POINTS[:3000], missing), (1, 1999, 1000)
    frame, arguments = frame_of(spark, points, sizes), {"scale": scale, "missing": missing}
    model = KMeans(k=8, weightCol="weight" if weighted else None, distanceMeasure=metric, **arguments).fit(frame)
    local = assert_like_local(
        model, points, sizes, weights_for(points) if weighted else None, metric=metric, **arguments
    )
    assert predictions(model, frame) == list(local.labels_) == list(model.toLocal().predict(points))
    assert model.predict(points[0]) == local.labels_[0]
    assert (local.labels_[0] == -1) == (missing == "drop")


@pytest.mark.parametrize(
    ("missing", "is_vector"), [("mean", False), pytest.param("drop", True, marks=pytest.mark.every_spark)]
)
def test_a_null_is_a_missing_value(spark, missing, is_vector):
    # The first partition has only nulls, and the second starts with whole batches of them.
    points = POINTS[:90].copy()
    points[:40], points[77], points[50, 1] = np.nan, np.nan, np.nan
    rows = [None if np.isnan(point).all() else point.tolist() for point in points]
    if is_vector:
        rows = [row and Vectors.dense(row) for row in rows]
    else:
        rows[50][1] = None
    session = spark.newSession()
    session.conf.set("spark.sql.execution.arrow.maxRecordsPerBatch", 4)
    schema = StructType().add("features", VectorUDT() if is_vector else ArrayType(DoubleType()))
    frame = session.createDataFrame(spark.sparkContext.parallelize([(row,) for row in rows], 3), schema)
    model = KMeans(k=3, missing=missing).fit(frame)
    assert predictions(model, frame) == list(assert_like_local(model, points, (30, 30, 30), missing=missing).labels_)


@pytest.mark.parametrize(
    ("params", "arguments"),
    [
        ({"algorithm": "soccer", "blackBox": "minibatch"}, {"algorithm": "soccer", "black_box": "minibatch"}),
        ({"maxPasses": 2, "maxIter": 1, "init": POINTS[:8]}, {"max_passes": 2, "init": POINTS[:8]}),
        ({"maxIter": 1, "init": list(map(Vectors.dense, POINTS[:8]))}, {"max_iter": 1, "init": POINTS[:8]}),
        ({"tol": 0.1, "init": POINTS[:8].tolist()}, {"tol": 0.1, "init": POINTS[:8]}),
    ],
)
def test_the_black_box_the_start_and_the_passes_give_the_local_bits(spark, params, arguments):
    points, sizes = POINTS[:3000], (1000, 2000)
    assert_like_local(KMeans(k=8, **params).fit(frame_of(spark, points, sizes)), points, sizes, **arguments)


def test_a_model_to_refine_brings_its_scaling_and_its_metric(spark, tmp_path):
    points, sizes = POINTS[1000:4000], (1000, 2000)
    first = KMeans(k=8, scale="standard", distanceMeasure="cosine").fit(frame_of(spark, POINTS[:1000], [1000]))
    KMeans(k=8, maxIter=2).setInit(first).save(f"{tmp_path}/estimator")
    model = KMeans.load(f"{tmp_path}/estimator").fit(frame_of(spark, points, sizes))
    assert_like_local(model, points, sizes, init=first.toLocal(), max_iter=2)
    assert (model.getScale(), model.getDistanceMeasure()) == ("standard", "cosine")


def test_choosing_k_and_the_reports_are_the_local_ones(spark):
    points, sizes = POINTS[:600] + 100 * np.eye(5)[np.arange(600) % 3], (200, 400)
    frame, weights = frame_of(spark, points, sizes), weights_for(points)
    choice = choose_k(frame, range(2, 6), weightCol="weight")
    local = soccer_bench.choose_k(points, range(2, 6), sample_weight=weights, machines=sizes)
    assert (choice.candidates, choice.suggested_k, choice.model.getK()) == (local.candidates, 3, 3)
    assert_same_bits(choice.model.clusterCenters(), local.model.cluster_centers_)
    choice.report(frame, "choice.html")
    choice.model.report(frame, "model.html")
    with_charts, without = Path("choice.html").read_text(), Path("model.html").read_text()
    assert "a Spark DataFrame" in without and 0 < without.count("<svg") < with_charts.count("<svg")
    with pytest.raises(ValueError, match="takes no k"):
        choose_k(frame, [2, 3], k=2)


@pytest.mark.every_spark
@pytest.mark.parametrize("option", [{"outliers": 0.03}, {"balanced": True}])
def test_outliers_and_bounds_give_the_local_bits_and_labels_even_among_equal_rows(spark, option):
    points, sizes = POINTS[:9000, :2].round(), (4000, 0, 1, 4999)
    frame = frame_of(spark, points, sizes)
    model = KMeans(k=5, effort="fast", weightCol="weight", maxExchanges=8, **option).fit(frame)
    local = assert_like_local(model, points, sizes, weights_for(points), effort="fast", max_exchanges=8, **option)
    labelled = model.summary.predictions
    assert labelled.columns == [*frame.columns, "prediction"]
    assert [tuple(row) for row in labelled.select("id", "prediction").collect()] == list(enumerate(local.labels_))
    assert model.summary.numOutliers == local.n_outliers_
    assert predictions(model, frame) == list(local.predict(points)) != list(local.labels_)


@pytest.mark.every_spark
def test_a_model_assigns_within_bounds_even_where_partitions_are_alike(spark):
    frame = spark.createDataFrame([(Vectors.dense([value]), "kept") for value in [0, 0, 0, 9] * 2], ["features", "x y"])
    model = KMeans(k=2).fit(frame)
    rows = model.assign(frame, balanced=True).collect()
    assert sorted(row.prediction for row in rows) == [0] * 4 + [1] * 4
    assert {(row.prediction, row["x y"]) for row in rows if row.features[0] == 9} == {(model.predict([9]), "kept")}
    with pytest.raises(ValueError, match="maxSize is 3, so 2 clusters"):
        model.assign(frame, maxSize=3)
