"""A real cluster of two executor processes on loopback."""

import json
import os
import sys
import threading
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet as pq
import pyspark
import pytest
from pyspark.ml import Pipeline, PipelineModel
from pyspark.ml.feature import VectorAssembler
from pyspark.ml.functions import array_to_vector
from pyspark.ml.linalg import Vectors
from pyspark.sql import SparkSession
from pyspark.sql import functions as sql

import soccer_bench
from soccer_bench._spark import transport
from soccer_bench._spark.transport import Partitions
from soccer_bench.spark import KMeans, KMeansModel
from support import assert_same_bits, before_exchange, blobs, command, eventually, weights_for

POINTS = blobs(30_000)
SIZES = (9000, 0, 1, 14_000, 6999, 0)
ALGORITHMS = [{}, {"algorithm": "soccer", "epsilon": 0.05}, {"algorithm": "kmeans-parallel", "rounds": 3}]
SETTINGS = {
    "spark.master": "local-cluster[2,1,1024]",
    "spark.driver.host": "127.0.0.1",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.log.level": "OFF",
    "spark.default.parallelism": "2",
    "spark.locality.wait": "100ms",
    "spark.sql.execution.arrow.maxRecordsPerBatch": "4000",
    # The JVMs are short-lived, and start sooner without their second compiler.
    "spark.executor.extraJavaOptions": "-XX:TieredStopAtLevel=1",
    "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1",
}


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("spark"))
        patch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
        patch.setenv("SPARK_LOCAL_HOSTNAME", "localhost")
        patch.setenv("SPARK_HOME", os.path.dirname(pyspark.__file__))
        patch.setenv("SPARK_SCALA_VERSION", "2.13")
        patch.setenv("PYSPARK_PYTHON", sys.executable)
        with SparkSession.builder.config(map=SETTINGS).getOrCreate() as started:
            yield started


@pytest.fixture
def spark(session):
    status = session.sparkContext._jsc.sc().statusTracker()
    eventually(lambda: len(executors()) == 2 and len(status.getExecutorInfos()) == 3)
    yield session
    assert not session.sparkContext._jsc.getPersistentRDDs()


def executors():
    def is_executor(process):
        try:
            return "org.apache.spark.executor.CoarseGrainedExecutorBackend" in process.cmdline()
        except psutil.Error:
            return False

    return [child for child in psutil.Process().children(recursive=True) if is_executor(child)]


def frame_of(spark, points=POINTS, sizes=SIZES):
    """A partition for each size, with the columns id, features and weight."""
    features = pa.ListArray.from_arrays(np.arange(0, points.size + 1, points.shape[1]), points.ravel())
    table = pa.table({"id": np.arange(len(points)), "features": features, "weight": weights_for(points)})
    path = Path("points.parquet").absolute()
    pq.write_table(table, path)
    whole, ends = spark.read.parquet(str(path)), np.cumsum(sizes)
    frame, *others = [
        whole.where(whole.id.between(end - size, end - 1)) for size, end in zip(sizes, ends.tolist(), strict=True)
    ]
    for other in others:
        frame = frame.union(other)
    return frame


def assert_like_local(model, points=POINTS, sizes=SIZES, weights=None, **arguments):
    local = soccer_bench.KMeans(model.getK(), random_state=model.getSeed(), machines=sizes, **arguments)
    local.fit(points, sample_weight=weights)
    summary = model.summary
    assert_same_bits(model.clusterCenters(), local.cluster_centers_)
    assert (summary.trainingCost, summary.clusterSizes) == (local.inertia_, list(np.bincount(local.labels_)))
    assert (summary.rounds, summary.exchanges) == (local.rounds_, local.exchanges_)
    assert (summary.bytesUp, summary.bytesDown) == (local.bytes_up_, local.bytes_down_)
    return local


def predictions(model, frame):
    return [row[0] for row in model.transform(frame).select("prediction").collect()]


@pytest.mark.parametrize("arguments", ALGORITHMS)
def test_uneven_and_empty_partitions_give_the_local_bits(spark, arguments):
    model = KMeans(k=8, seed=4, **arguments).fit(frame_of(spark))
    assert_like_local(model, **arguments)
    assert model.summary.bytesUp > 0


def test_floats_weights_and_the_cosine_give_the_local_bits_and_labels(spark):
    points = POINTS.astype(np.float32)
    frame = frame_of(spark, points, (10_000, 20_000))
    model = KMeans(k=8, weightCol="weight").setDistanceMeasure("cosine").fit(frame)
    local = assert_like_local(model, points, (10_000, 20_000), weights_for(points), metric="cosine")
    assert predictions(model, frame) == list(local.labels_)


def test_dense_and_sparse_vectors_give_the_local_bits_and_labels(spark):
    points = np.maximum(POINTS[:600], 0)
    sparse = [Vectors.sparse(5, np.flatnonzero(point), point[point > 0]) for point in points]
    rows = [(sparse[row] if row % 3 else Vectors.dense(points[row]),) for row in range(600)]
    frame = spark.createDataFrame(spark.sparkContext.parallelize(rows, 2), ["features"])
    model = KMeans(k=8).fit(frame)
    local = assert_like_local(model, points, 2)
    assert predictions(model, frame) == list(local.labels_)
    assert [model.predict(sparse[7]), model.predict(points[8])] == list(local.labels_[7:9])


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_script_for_mllib_runs_on_vectors_straight_from_parquet(spark, tmp_path):
    points = POINTS[:600]
    frame_of(spark, points, [600]).select("id", array_to_vector("features").alias("a.b")).write.parquet(f"{tmp_path}/v")
    frame = spark.read.parquet(f"{tmp_path}/v")
    model = KMeans(featuresCol="a.b", maxIter=20, initMode="k-means||").setK(8).setTol(1e-4).fit(frame)
    local = assert_like_local(model, points, 1)
    assert (model.hasSummary, model.numFeatures, model.summary.k, model.summary.numIter) == (True, 5, 8, local.rounds_)
    labelled = model.transform(frame)
    assert labelled.columns == ["id", "a.b", "prediction"]
    assert labelled.schema["prediction"].metadata == {"ml_attr": {"type": "nominal", "num_vals": 8}}
    assert [row.prediction for row in labelled.collect()] == list(local.labels_)


def test_too_few_distinct_points_warn(spark):
    with pytest.warns(UserWarning, match="only 2 of the 3"):
        model = KMeans(k=3).fit(spark.range(10).selectExpr("array(id % 2) as features"))
    assert model.summary.clusterSizes == [5, 5, 0]


def test_a_local_table_of_integers_is_split_as_spark_splits_it(spark):
    points = np.round(POINTS[:600] * 10).astype(np.int64)
    frame = spark.createDataFrame(pa.table({"features": points.tolist()}))
    assert_like_local(KMeans(k=8).fit(frame), points, frame.rdd.getNumPartitions())


def test_thousands_of_partitions_give_the_local_bits(spark):
    moduli = [101, 37, 1009]
    frame = spark.range(30_000, numPartitions=2000)
    frame = frame.select(sql.array([frame.id * frame.id % modulus for modulus in moduli]).alias("features"))
    points = np.arange(30_000)[:, np.newaxis] ** 2 % moduli
    assert_like_local(KMeans(k=8, effort="fast").fit(frame), points, 2000, effort="fast")


@pytest.mark.parametrize(("arguments", "lineage"), [(ALGORITHMS[1], 32), (ALGORITHMS[2], 2)])
def test_a_killed_executor_changes_nothing(spark, monkeypatch, arguments, lineage):
    victim = executors()[0]
    monkeypatch.setattr(transport, "LONGEST_LINEAGE", lineage)
    seen = before_exchange(monkeypatch, Partitions, 4, lambda _: threading.Timer(0.1, victim.kill).start())
    frame = frame_of(spark).withColumn("features", array_to_vector("features"))
    assert_like_local(KMeans(k=8, **arguments).fit(frame), **arguments)
    assert any(seen[:3]) and len(seen) > 4
    assert victim not in executors()


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("true", "id != 5"),
        ("true", "id % 2 = 0"),
        ("true", "id < 10000"),
        ("id < 10000", "true"),
        ("id != 5", "id != 6"),
    ],
)
def test_a_partition_that_comes_back_with_other_rows_is_an_error(spark, monkeypatch, tmp_path, before, after):
    marker = tmp_path / "changed"
    frame = spark.range(20_000, numPartitions=2).selectExpr("id", "array(id % 101, id % 37) as features")
    frame = frame.select("*", sql.expr(before).alias("before"), sql.expr(after).alias("after"))
    frame = frame.mapInArrow(
        lambda batches: (batch.filter(batch["after" if marker.exists() else "before"]) for batch in batches),
        frame.schema,
    )

    def change_and_lose_it(partitions):
        marker.touch()
        partitions._cached.unpersist(blocking=True)

    before_exchange(monkeypatch, Partitions, 3, change_and_lose_it)
    with pytest.raises(ValueError, match="other rows"):
        KMeans(k=8, algorithm="kmeans-parallel").fit(frame)


@pytest.mark.parametrize(
    ("features", "arguments", "cause"),
    [
        ("array(if(id = 7, double('nan'), id))", {}, r"partition 1: the value at \[2, 0\] is NaN"),
        ("array(if(id = 7, null, id))", {}, "partition 1: .*null"),
        ("if(id = 7, null, array(id))", {}, "partition 1: .*null"),
        ("if(id = 7, array(id, id), array(id))", {}, "some rows have 1 values, and some 2"),
        ("if(id < 5, array(id, id), array(id))", {}, "some rows have 2 values, and some 1"),
        ("cast(array() as array<double>)", {}, "no values"),
        ("array(id)", {"distanceMeasure": "cosine"}, "partition 0: row 0 is all zeros"),
        ("array(id)", {"weightCol": "gaps"}, "a weight is null"),
        ("array(id)", {"weightCol": "features"}, "must hold numbers"),
        ("array(id)", {"featuresCol": "absent"}, "no single column 'absent'"),
        ("array(id)", {"k": 11}, "k is 11"),
        ("array(id)", {"k": "many"}, '"k"'),
        ("array(id)", {"algorithm": "lloyd"}, "algorithm"),
        ("id", {}, "vectors or arrays of numbers, not bigint"),
    ],
)
def test_bad_input_is_named(spark, features, arguments, cause):
    frame = spark.range(10, numPartitions=2).selectExpr(f"{features} as features", "nullif(id, 3) as gaps")
    with pytest.raises(ValueError, match=cause):
        KMeans(**arguments).fit(frame)


def test_what_is_no_stored_table_of_rows_is_refused(spark):
    with pytest.raises(ValueError, match="takes a Spark DataFrame"):
        KMeans().fit(POINTS)
    with pytest.raises(ValueError, match="stream"):
        KMeans().fit(spark.readStream.format("rate").load().selectExpr("array(value) as features"))
    with pytest.raises(ValueError, match="no rows"):
        KMeans().fit(spark.range(10).selectExpr("array(id) as features").where("false"))


def test_a_pipeline_and_its_model_are_saved_and_loaded(spark, tmp_path):
    frame = spark.range(500, numPartitions=2).selectExpr("id % 101 as a", "id % 37 as b")
    stages = [VectorAssembler(inputCols=["a", "b"], outputCol="both"), KMeans(k=5, featuresCol="both", seed=-3)]
    Pipeline(stages=stages).save(str(tmp_path / "pipeline"))
    fitted = Pipeline.load(str(tmp_path / "pipeline")).fit(frame)
    fitted.save(str(tmp_path / "model"))
    loaded = PipelineModel.load(str(tmp_path / "model"))
    model, again = fitted.stages[1], loaded.stages[1]
    assert (again.uid, again.getK(), again.getSeed(), again.summary) == (stages[1].uid, 5, -3, model.summary)
    assert_same_bits(again.clusterCenters(), model.clusterCenters())

    np.save("points.npy", np.arange(500)[:, np.newaxis] % [101, 37])
    again.toLocal().save("model.json")
    command("predict", "points.npy", "--model=model.json", "--labels=labels.npy")
    assert predictions(loaded, frame) == list(np.load("labels.npy"))
    with pytest.raises(ValueError, match="'prediction' already"):
        again.transform(loaded.transform(frame))
    with pytest.raises(ValueError, match="VectorAssembler"):
        KMeansModel.load(str(next((tmp_path / "model/stages").glob("0_*"))))


def test_the_first_format_opens_and_a_later_one_is_refused(spark, tmp_path):
    stored = Path(__file__).with_name("formats") / "spark-model-1"
    model = KMeansModel.load(str(stored))
    assert sorted(center.tolist() for center in model.clusterCenters()) == [[0.5], [10.5]]
    assert (model.getPredictionCol(), model.summary.trainingCost) == ("cluster", 1)

    metadata = json.loads((stored / "metadata/part-00000.txt").read_text())
    (tmp_path / "later/metadata").mkdir(parents=True)
    (tmp_path / "later/metadata/part-00000.txt").write_text(json.dumps(metadata | {"soccerBenchFormat": 2}))
    with pytest.raises(ValueError, match="format 2"):
        KMeansModel.load(str(tmp_path / "later"))
