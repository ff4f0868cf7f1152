"""Which rows a fit sees in a DataFrame, and how it refuses bad ones."""

import pickle

import numpy as np
import pytest
from pyspark.errors import PythonException
from pyspark.ml.linalg import Vectors
from pyspark.sql import functions as sql

from soccer_bench import KMeans as LocalKMeans
from soccer_bench._partitions import one_thread
from soccer_bench._spark import pieces, tasks, transport
from soccer_bench._spark.fetching import fetch
from soccer_bench._spark.transport import Partitions
from soccer_bench._stored import as_stored, rows_of
from soccer_bench.spark import KMeans
from spark_support import POINTS, assert_like_local, frame_of, predictions, started
from support import before_exchange, blobs, eventually, squares, texts


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    with started(tmp_path_factory) as session:
        yield session


@pytest.mark.every_spark
def test_dense_and_sparse_vectors_give_the_local_bits_and_labels(spark):
    points = np.maximum(POINTS[:600], 0)
    sparse = [Vectors.sparse(5, np.flatnonzero(point), point[point > 0]) for point in points]
    rows = [(sparse[row] if row % 3 else Vectors.dense(points[row]),) for row in range(600)]
    frame = spark.createDataFrame(spark.sparkContext.parallelize(rows, 2), ["features"])
    model = KMeans(k=8).fit(frame)
    local = assert_like_local(model, points, 2)
    assert predictions(model, frame) == list(local.labels_)
    assert [model.predict(sparse[7]), model.predict(points[8])] == list(local.labels_[7:9])


@pytest.mark.parametrize("dim", [2000, 2**18])
def test_sparse_vectors_stay_sparse_and_give_the_local_bits(spark, tmp_path, dim):
    points = texts()
    points.resize((1500, dim))
    rows = [(Vectors.sparse(dim, row.indices, row.data),) for row in points]
    frame = spark.createDataFrame(spark.sparkContext.parallelize(rows, 2), ["features"])
    model = KMeans(k=10, coordinatorMemory="300k").fit(frame)
    local = assert_like_local(model, points, 2, coordinator_memory="300k")
    assert (local.method_, local.exchanges_ > 1) == ("sparse-sweeps", True)
    assert predictions(model, frame) == list(local.labels_)
    assert model.predict(rows[7][0]) == local.labels_[7]
    # The readers take what Spark writes.
    frame.coalesce(1).write.parquet(str(tmp_path / "parquet"))
    assert local.score(tmp_path / "parquet") == pytest.approx(-local.inertia_, rel=1e-12)
    with_null = frame.union(spark.createDataFrame([(None,)], frame.schema)).coalesce(1)
    assert predictions(KMeans(k=10, missing="drop").fit(with_null), with_null)[-1] == -1


@pytest.mark.parametrize("missing", ["error", "mean"])
def test_arrays_of_tinyint_give_the_local_bits(spark, missing):
    points = np.rint(8 * POINTS[:600]).clip(-128, 127)
    rows = [([int(value) for value in point],) for point in points]
    if missing == "mean":
        rows[400][0][2], points[400, 2] = None, np.nan
    frame = spark.createDataFrame(spark.sparkContext.parallelize(rows, 2), "features array<tinyint>")
    model = KMeans(k=8, missing=missing).fit(frame)
    assert predictions(model, frame) == list(assert_like_local(model, points, 2, missing=missing).labels_)


def header_of(arrays, shape, **others):
    return pieces.Header(4, shape=shape, forms=tuple((array.shape, array.dtype.name) for array in arrays), **others)


@pytest.mark.parametrize("stored", [blobs(1000, 70), blobs(9000, 70, dtype=np.int8), as_stored(texts(9000))])
def test_cached_pieces_are_no_larger_than_the_rows_and_keep_every_bit(stored):
    arrays = pieces.arrays_of(stored, None)
    packed, header = [piece for array in arrays for piece in pieces.pieces_of(array)], header_of(arrays, stored.shape)
    assert len(packed) == header.piece_count() > 1
    assert sum(map(len, packed)) == sum(array.nbytes for array in arrays)
    model = LocalKMeans(3).fit(stored)._current_model()
    assert model.label(pieces.read_rows(header, iter(packed)), None, None, one_thread()) == model.label(
        rows_of(stored), None, None, one_thread()
    )


def test_a_request_passes_on_the_fingerprint_that_was_cached_with_the_rows():
    class Echo:
        def answer(self, machine, rows, fingerprint, snapshot):
            return (rows.shape, fingerprint), None

    stream = [pickle.dumps(header_of([POINTS], POINTS.shape, fingerprint=77)), *pieces.pieces_of(POINTS)]
    assert list(tasks.Asking(Echo(), {(4, 0): 2}, False).answers(0, stream)) == [(2, (POINTS.shape, 77))]


def test_results_are_fetched_in_jobs_of_a_limited_size(spark):
    results = [(key, bytes(range(size))) for key, size in enumerate([0, 250, 3, 60, 100, 7])]
    context = spark.sparkContext
    earlier = len(context.statusTracker().getJobIdsForGroup())
    assert fetch(context.parallelize(results[::-1], 3), 100, transport.CACHED) == results
    # One job brings the small ones, and the other 410 bytes take five.
    eventually(lambda: len(context.statusTracker().getJobIdsForGroup()) == earlier + 6)


def test_too_few_distinct_points_warn(spark):
    with pytest.warns(UserWarning, match="only 2 of the 3"):
        model = KMeans(k=3).fit(spark.range(10).selectExpr("array(id % 2) as features"))
    assert model.summary.clusterSizes == [5, 5, 0]


def test_a_local_table_of_integers_is_split_as_spark_splits_it(spark):
    points = np.round(POINTS[:600] * 10).astype(np.int64)
    frame = spark.sql(
        f"select * from values {', '.join(f'(array{tuple(row)})' for row in points.tolist())} as t(features)"
    )
    assert_like_local(KMeans(k=8).fit(frame), points, frame.rdd.getNumPartitions())


@pytest.mark.every_spark
def test_the_sessions_settings_decide_the_rows_also_when_they_are_computed_again(spark, tmp_path, monkeypatch):
    (tmp_path / "days.csv").write_text("".join(f"{x},{'2020-1-5' if x % 2 else '2020-01-05'}\n" for x in range(100)))
    session, policy = spark.newSession(), "spark.sql.legacy.timeParserPolicy"
    session.conf.set(policy, "LEGACY")
    frame = session.read.csv(f"{tmp_path}/days.csv", "x double, day date", dateFormat="yyyy-MM-dd").dropna()
    frame = frame.select(sql.array("x").alias("features"))
    assert len(frame.collect()) == 100
    seen = before_exchange(monkeypatch, Partitions, 2, lambda partitions: partitions._pieces.unpersist(blocking=True))
    model = KMeans(k=1).fit(frame)
    assert (model.clusterCenters()[0].tolist(), model.summary.clusterSizes) == ([49.5], [100])
    assert len(seen) >= 2
    assert spark.sparkContext.getLocalProperty(policy) is None


def test_rows_that_depend_on_their_partition_are_those_that_collect_gives(spark):
    frame = spark.range(900, numPartitions=9).sample(0.7, seed=1)
    frame = frame.select(sql.array(sql.rand(5), sql.spark_partition_id().cast("double")).alias("features"))
    points = np.array([row.features for row in frame.collect()])
    assert_like_local(KMeans(k=3).fit(frame), points, np.bincount(points[:, 1].astype(int)).tolist())


@pytest.mark.parametrize("seed", [pytest.param(0, marks=pytest.mark.every_spark), 1, 2, 3, 4])
def test_weights_and_labels_stay_with_their_rows_after_random_operations(spark, seed):
    random, session = np.random.default_rng(seed), spark.newSession()
    session.conf.set("spark.sql.adaptive.coalescePartitions.enabled", seed % 2 == 1)
    frame = frame_of(session, POINTS[:3000], (1000, 0, 2000))

    def number(least, most):
        return int(random.integers(least, most))

    def join(frame):
        # Each key is there twice, so the rows are repeated with other weights.
        keys, hint = number(20, 50), str(random.choice(["merge", "shuffle_hash", "broadcast"]))
        other = session.range(2 * keys - 9).selectExpr(f"id % {keys} as key", "id % 4 as factor").hint(hint)
        joined = frame.withColumn("key", frame.id % keys).join(other, "key")
        return joined.selectExpr("id", "features", "weight * factor as weight")

    operations = [
        join,
        lambda frame: frame.where(f"id % {number(3, 9)} != 1 and features[{number(0, 5)}] < 4"),
        lambda frame: frame.orderBy(sql.col("features")[number(0, 5)].desc()),
        lambda frame: frame.repartition(number(2, 12)),
        lambda frame: frame.repartition(number(2, 12), sql.col("id") % 7),
    ]
    for operation in random.permutation([0, *random.integers(len(operations), size=3)]):
        frame = operations[operation](frame)
    model = KMeans(k=4, weightCol="weight", seed=seed, maxPasses=200, tol=0).fit(frame)
    rows, centers = model.transform(frame).collect(), np.array(model.clusterCenters())
    assert sorted(row[:3] for row in rows) == sorted(row[:3] for row in frame.collect())
    points, weights, labels = (np.array([row[name] for row in rows]) for name in ("features", "weight", "prediction"))
    assert list(labels) == list(squares(points, centers).argmin(axis=1))
    assert model.summary.clusterSizes == list(np.bincount(labels))
    assert model.summary.trainingCost == pytest.approx(weights @ squares(points, centers).min(axis=1))
    means = [np.average(points[labels == label], axis=0, weights=weights[labels == label]) for label in range(4)]
    np.testing.assert_allclose(centers, means, atol=1e-9)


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
        partitions._pieces.unpersist(blocking=True)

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
        ("cast(null as array<double>)", {"missing": "drop"}, "every row are null"),
        ("array(id)", {"blackBox": "other"}, "blackBox"),
        ("array(id)", {"maxPasses": -1}, "maxPasses must be at least 0"),
        ("array(id)", {"tol": -1}, "tol must be"),
        ("array(id)", {"distanceMeasure": "taxi"}, "distanceMeasure"),
        ("array(id)", {"algorithm": "soccer", "effort": "best"}, 'effort applies only to algorithm="soccer-plus"'),
        ("array(id)", {"init": [[0], [1], [2]]}, "init has 3 centers, but k is 2"),
        ("array(id)", {"init": [[0], [np.nan]]}, "init has a value that is NaN"),
        ("array(id)", {"init": "random"}, "init must be a list of centers"),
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


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        pytest.param(
            "array(id, double('nan'))",
            r"'features' is \[777.0, nan\]: its value at index 1 is null, NaN.*missing=.drop.",
            marks=pytest.mark.every_spark,
        ),
        ("null", "'features' is null"),
        ("array(0, 0)", r"'features' is \[0.0, 0.0\]: it is all zeros"),
    ],
)
def test_transform_shows_the_row_that_it_refuses(spark, bad, cause):
    ids = spark.range(1000, numPartitions=1)
    model = KMeans(distanceMeasure="cosine").fit(ids.selectExpr("array(id, 1) as features"))
    with pytest.raises(PythonException, match=cause):
        predictions(model, ids.selectExpr(f"if(id = 777, {bad}, array(id, 1)) as features"))
