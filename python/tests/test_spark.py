"""A real cluster of two executor processes on loopback."""

import threading

import numpy as np
import pytest
from pyspark.ml import PipelineModel
from pyspark.ml.functions import array_to_vector
from pyspark.sql import functions as sql

from soccer_bench._spark import folders, transport
from soccer_bench._spark.transport import Partitions
from soccer_bench.spark import KMeans
from spark_support import CLUSTER, assert_like_local, executors, frame_of, predictions, started
from support import before_exchange, blobs, eventually

ALGORITHMS = [{}, {"algorithm": "soccer", "epsilon": 0.05}, {"algorithm": "kmeans-parallel", "rounds": 3}]


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    with started(tmp_path_factory, CLUSTER) as session:
        yield session


@pytest.fixture
def spark(session):
    status = session.sparkContext._jsc.sc().statusTracker()
    eventually(lambda: len(executors()) == 2 and len(status.getExecutorInfos()) == 3)
    yield session
    assert not session.sparkContext._jsc.getPersistentRDDs()


@pytest.mark.parametrize("arguments", ALGORITHMS)
def test_uneven_and_empty_partitions_give_the_local_bits(spark, arguments):
    model = KMeans(k=8, seed=4, **arguments).fit(frame_of(spark))
    assert_like_local(model, **arguments)
    assert model.summary.bytesUp > 0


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


def test_an_executor_that_is_killed_among_the_steps_for_many_centers_changes_nothing(spark, monkeypatch):
    points, sizes, victim = blobs(12_000, 100, dtype=np.float32), (5000, 7000), executors()[0]
    seen = before_exchange(monkeypatch, Partitions, 12, lambda _: threading.Timer(0.1, victim.kill).start())
    model = KMeans(k=170, effort="fast", coordinatorMemory="1M").fit(frame_of(spark, points, sizes))
    assert_like_local(model, points, sizes, effort="fast", coordinator_memory=10**6)
    assert len(seen) > 20
    assert victim not in executors()


@pytest.mark.parametrize(("rows", "k"), [(12_000, 170), (40_000, 50)])
def test_steps_on_a_sample_take_few_jobs_and_give_the_local_bits(spark, rows, k):
    points, sizes = np.random.default_rng(0).standard_normal((rows, 100)), (5000, rows - 5000)
    model = KMeans(k=k, effort="fast").fit(frame_of(spark, points, sizes))
    assert_like_local(model, points, sizes, effort="fast")
    assert model.summary.method == "sample-steps"
    assert model.summary.exchanges <= 4


@pytest.mark.every_spark
def test_a_sample_above_the_limit_on_results_is_fetched(spark):
    points, sizes = blobs(16_000, 256), (12_000, 4000)
    model = KMeans(k=64, maxExchanges=1).fit(frame_of(spark, points, sizes))
    assert_like_local(model, points, sizes, max_exchanges=1)
    assert model.summary.bytesUp > 2**24


@pytest.mark.every_spark
def test_a_model_above_the_limit_on_messages_is_saved_and_used(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(folders, "BYTES_AT_ONCE", 100_000)
    points = blobs(300, 256)
    frame, estimator = frame_of(spark, points, [300]), KMeans(k=300, init=points, maxIter=1)
    PipelineModel([estimator.fit(frame)]).save(f"{tmp_path}/model")
    assert next(tmp_path.glob("model/stages/*/model/part*")).stat().st_size > 2**20
    loaded = PipelineModel.load(f"{tmp_path}/model")
    assert predictions(loaded, frame) == list(range(300))
    estimator.save(f"{tmp_path}/estimator")
    assert KMeans.load(f"{tmp_path}/estimator").getInit() == loaded.stages[0].getInit() == points.tolist()
