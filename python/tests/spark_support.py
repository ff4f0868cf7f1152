"""Spark sessions on loopback, and what the Spark tests share."""

import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet as pq
import pyspark
import pytest
from pyspark.sql import SparkSession

import soccer_bench
from support import assert_same_bits, blobs, weights_for

POINTS = blobs(30_000)
SIZES = (9000, 0, 1, 14_000, 6999, 0)
FORMATS = Path(__file__).with_name("formats")
# The JVM outlives a session and keeps the first one's settings as defaults. So whatever a module sets is also set here.
SETTINGS = {
    "spark.master": "local[2]",
    "spark.plugins": "",
    "spark.dynamicAllocation.enabled": "false",
    "spark.driver.host": "127.0.0.1",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.log.level": "OFF",
    "spark.default.parallelism": "2",
    "spark.locality.wait": "100ms",
    "spark.sql.shuffle.partitions": "5",
    "spark.sql.execution.arrow.maxRecordsPerBatch": "4000",
    # Every test runs under limits that a large model or sample would pass.
    "spark.rpc.message.maxSize": "1",
    "spark.driver.maxResultSize": "16m",
    # The JVMs are short-lived, and start sooner without their second compiler.
    "spark.executor.extraJavaOptions": "-XX:TieredStopAtLevel=1",
    "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1",
}
# Two executor processes with a core each.
CLUSTER = {"spark.master": "local-cluster[2,1,1024]"}


@contextmanager
def started(tmp_path_factory, settings=None):
    home = Path(pyspark.__file__).parent
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("spark"))
        patch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
        patch.setenv("SPARK_LOCAL_HOSTNAME", "localhost")
        patch.setenv("SPARK_HOME", str(home))
        patch.setenv("SPARK_SCALA_VERSION", "2.13" if any(home.glob("jars/spark-core_2.13*")) else "2.12")
        patch.setenv("PYSPARK_PYTHON", sys.executable)
        with SparkSession.builder.config(map=SETTINGS | (settings or {})).getOrCreate() as session:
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
    path = Path(f"points-{len(list(Path().glob('points-*')))}.parquet").absolute()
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
    assert (summary.trainingCost, summary.clusterSizes) == (
        local.inertia_,
        list(np.bincount(local.labels_[local.labels_ >= 0])),
    )
    assert (summary.rounds, summary.exchanges, summary.method) == (local.rounds_, local.exchanges_, local.method_)
    assert (summary.bytesUp, summary.bytesDown) == (local.bytes_up_, local.bytes_down_)
    return local


def predictions(model, frame):
    return [row[0] for row in model.transform(frame).select("prediction").collect()]
