"""A real cluster of worker processes on loopback."""

import doctest
import gc
import os
import pickle
import signal
import threading
from pathlib import Path

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster, futures_of, wait

import soccer_bench
import soccer_bench.dask
from soccer_bench import _supervisor
from soccer_bench._dask.inputs import as_array
from soccer_bench._dask.transport import Chunks
from soccer_bench.dask import KMeans
from support import (
    assert_same_bits,
    assert_same_fit,
    before_exchange,
    blobs,
    eventually,
    squares,
    texts,
    weights_for,
    with_gaps,
)

POINTS = blobs(30_000)
SIZES = (9000, 0, 1, 14_000, 6999, 0)
ALGORITHMS = [{}, {"algorithm": "soccer", "epsilon": 0.05}, {"algorithm": "kmeans-parallel", "rounds": 3}]


@pytest.fixture(scope="module")
def cluster():
    addresses = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **addresses) as started, Client(started) as client:
        yield client


@pytest.fixture
def client(cluster):
    # A worker that a test has killed is usually restarted by its nanny. If Dask gives it up, scaling replaces it.
    def is_whole():
        cluster.cluster.scale(2)
        return len(cluster.nthreads()) == 2

    eventually(is_whole)
    yield cluster
    gc.collect()
    assert_nothing_is_held(cluster)


def assert_nothing_is_held(client):
    eventually(lambda: not client.cluster.scheduler.tasks)


def chunked(points=POINTS, sizes=SIZES):
    return da.from_array(points, chunks=(sizes, -1))


def assert_like_local(arguments, points=POINTS, sizes=SIZES, weights=None):
    found = KMeans(8, random_state=4, **arguments).fit(chunked(points, sizes), sample_weight=weights)
    local = soccer_bench.KMeans(8, random_state=4, machines=sizes, **arguments).fit(points, sample_weight=weights)
    assert_same_fit(found, local)
    for name in ("rounds_", "exchanges_", "method_", "bytes_up_", "bytes_down_"):
        assert getattr(found, name) == getattr(local, name)
    return found


@pytest.mark.parametrize("arguments", ALGORITHMS)
def test_uneven_and_empty_chunks_give_the_local_bits(client, arguments):
    model = assert_like_local(arguments)
    assert_nothing_is_held(client)
    assert model.bytes_up_ > 0


def test_weights_the_cosine_and_other_arguments_give_the_local_bits(client):
    weights = weights_for(POINTS) * (np.arange(len(POINTS)) > 9000)
    assert_like_local({"metric": "cosine", "n_init": 2}, POINTS.astype(np.float32), weights=weights)
    assert_like_local({"init": POINTS[:8], "max_iter": 3}, weights=2)


@pytest.mark.parametrize(
    "arguments",
    [{"missing": "drop", "metric": "cosine"}, {"missing": "mean", "scale": "standard", "black_box": "minibatch"}],
)
def test_prepared_rows_give_the_local_bits(client, arguments):
    points = with_gaps(POINTS, arguments["missing"])
    assert_like_local(arguments, points, weights=weights_for(points))


def test_k_is_chosen_and_reported_as_it_is_locally(client):
    points = POINTS + 100 * np.eye(5)[np.arange(len(POINTS)) % 5]
    arguments = {"ks": range(3, 8), "effort": "fast", "scale": "minmax"}
    found, local = (
        soccer_bench.choose_k(chunked(points), **arguments),
        soccer_bench.choose_k(points, **arguments, machines=SIZES),
    )
    assert (found.candidates, found.suggested_k) == (local.candidates, 5)
    assert_same_fit(found.model, local.model)
    found.report(chunked(points, [30_000]), "dask.html")
    local.report(points, "local.html")
    assert Path("dask.html").read_text().replace("a Dask collection", "an array") == Path("local.html").read_text()


def test_the_workers_limit_on_threads_is_not_the_clients(client, monkeypatch):
    monkeypatch.delenv("RAYON_NUM_THREADS", raising=False)
    monkeypatch.setattr(_supervisor, "cores", lambda: 37)
    assert os.environ["OMP_NUM_THREADS"] == "1"
    assert _supervisor.thread_count(None) == 37
    assert set(client.run(_supervisor.thread_count, None).values()) == {1}
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    assert _supervisor.thread_count(None) == 3


def test_thousands_of_chunks_give_the_local_bits(client):
    assert_like_local({"effort": "fast"}, sizes=(15,) * 2000)


@pytest.mark.parametrize("arguments", ALGORITHMS[1:])
def test_a_killed_worker_changes_nothing(client, monkeypatch, arguments):
    killed = []

    def kill_a_holder_of_snapshots(chunks):
        [[holder, *_]] = client.who_has(futures_of(chunks._snapshots[0])).values()
        killed.append(client.run(os.getpid)[holder])
        threading.Timer(0.01, os.kill, [killed[0], signal.SIGKILL]).start()

    seen = before_exchange(monkeypatch, Chunks, 4, kill_a_holder_of_snapshots)
    assert_like_local(arguments)
    assert any(seen[:3]) and len(seen) > 4
    assert killed[0] not in client.run(os.getpid).values()


def test_steps_on_a_sample_give_the_local_bits(client):
    points, sizes = np.random.default_rng(0).standard_normal((40_000, 100)), (5000, 35_000)
    found = KMeans(50, effort="fast").fit(chunked(points, sizes))
    assert_same_fit(found, soccer_bench.KMeans(50, effort="fast", machines=sizes).fit(points))
    assert (found.method_, found.exchanges_) == ("sample-steps", 4)


def test_a_worker_that_is_killed_among_the_steps_for_many_centers_changes_nothing(client, monkeypatch):
    points, sizes = blobs(12_000, 100, dtype=np.float32), (5000, 3000, 4000)
    victim = min(client.run(os.getpid).values())
    seen = before_exchange(monkeypatch, Chunks, 12, lambda _: os.kill(victim, signal.SIGKILL))
    arguments = {"effort": "fast", "coordinator_memory": "1M"}
    found = KMeans(170, **arguments).fit(chunked(points, sizes))
    assert_same_fit(found, soccer_bench.KMeans(170, machines=sizes, **arguments).fit(points))
    assert len(seen) > 20
    assert victim not in client.run(os.getpid).values()


@pytest.mark.parametrize(("before", "after"), [(500, 500), (500, 400), (500, 0), (0, 500)])
def test_a_chunk_that_comes_back_with_other_rows_is_an_error(client, monkeypatch, tmp_path, before, after):
    np.save("part.npy", POINTS[:before])
    parts = [dask.delayed(np.load)(tmp_path / "part.npy"), dask.delayed(POINTS[:5000])]
    points = da.concatenate(
        [da.from_delayed(part, (np.nan, 5), np.float64) for part in parts], allow_unknown_chunksizes=True
    )

    def change_and_lose_it(chunks):
        np.save("part.npy", POINTS[1 : after + 1])
        # Now and then Dask does not bring one back. The other serves, and the fixture replaces it.
        client.restart_workers(list(client.nthreads()), timeout=30, raise_for_error=False)

    before_exchange(monkeypatch, Chunks, 2, change_and_lose_it)
    with pytest.raises(ValueError, match="other rows") as kept:
        KMeans(8).fit(points)
    assert_nothing_is_held(client)
    assert kept.tb


def test_an_error_names_its_chunk_and_releases_all_but_the_users_own(client):
    points = POINTS.copy()
    points[9003, 2] = np.nan
    own = chunked(points).persist()
    wait(own)
    keys = set(client.cluster.scheduler.tasks)
    for data in (own, own + 1):
        with pytest.raises(ValueError, match=r"chunk 3: the value at \[2, 2\] is NaN") as kept:
            KMeans(8).fit(data)
        eventually(lambda: client.cluster.scheduler.tasks.keys() == keys)
        assert kept.tb
    assert_same_bits(own.compute(), points)


def test_results_are_lazy_and_agree_with_the_local_ones(client):
    weights = weights_for(POINTS)
    model = KMeans(8).fit(chunked())
    assert isinstance(model.labels_, da.Array) and isinstance(model.transform(chunked()), da.Array)
    assert_same_bits(model.transform(chunked()), model.transform(POINTS))
    assert model.score(chunked(), sample_weight=da.from_array(weights, 7000)) == pytest.approx(
        model.score(POINTS, sample_weight=weights), rel=1e-12
    )
    assert len(pickle.dumps(model)) < 10_000
    assert_same_bits(pickle.loads(pickle.dumps(model)).predict(POINTS), model.labels_)


@pytest.mark.parametrize("scheduler", ["threads", "synchronous"])
def test_frames_integers_and_split_rows_work_on_the_local_schedulers(scheduler):
    whole = np.round(POINTS * 10).astype(np.int32)
    frame = dd.from_pandas(pd.DataFrame(whole, columns=list("abcde")).assign(w=weights_for(whole)), npartitions=3)
    expected = soccer_bench.KMeans(8, machines=3).fit(whole, sample_weight=weights_for(whole))
    with dask.config.set(scheduler=scheduler):
        assert_same_fit(KMeans(8).fit(da.from_array(whole, (10_000, 2)), sample_weight=weights_for(whole)), expected)
        model = KMeans(8).fit(frame[list("abcde")], sample_weight=frame.w)
        assert_same_fit(model, expected)
        assert list(model.feature_names_in_) == list("abcde")
        assert doctest.testmod(soccer_bench.dask) == (0, 3)


@pytest.mark.parametrize("types", [{0: "f4", 1: "i2"}, {0: "Float32", 1: "f4"}])
def test_a_frame_is_computed_in_the_type_that_it_would_be_locally(types):
    frame = pd.DataFrame(POINTS[:, :2]).astype(types)
    lazy = dd.from_pandas(frame, npartitions=3)
    with dask.config.set(scheduler="synchronous"):
        found = KMeans(8, init="k-means||", algorithm="full").fit(lazy.query("index >= 10_000"))
        assert_same_fit(found, soccer_bench.KMeans(8, machines=2).fit(frame[10_000:]))


@pytest.mark.parametrize(
    ("estimator", "data", "weights", "cause"),
    [
        (KMeans(), chunked()[:, 0], None, "2 dimensions"),
        (KMeans(), chunked()[:0], None, "0 sample"),
        (KMeans(), chunked()[chunked()[:, 0] > 1e9], None, "no rows"),
        (KMeans(), chunked()[:5], None, "n_clusters is 8"),
        (KMeans(), chunked(), da.ones(7), r"shape \(30000,\)"),
        (KMeans(), chunked(), 0, "every weight is 0"),
        (KMeans(), dd.from_dict({"a": [1, 2], "zip": ["02134", "10001"]}, 1), None, "'zip'"),
        (KMeans(), dd.from_pandas(pd.DataFrame({"a": [1, None]}, dtype="Int64"), 1), None, "NaN"),
        (KMeans(), dd.from_array(POINTS), np.ones(30_000), "lengths=True"),
        (KMeans(machines=3), chunked(), None, "rechunk"),
        (soccer_bench.KMeans(), chunked(), None, "soccer_bench.dask.KMeans"),
    ],
)
def test_bad_input_is_named(estimator, data, weights, cause):
    with dask.config.set(scheduler="synchronous"), pytest.raises(ValueError, match=cause):
        estimator.fit(data, sample_weight=weights)


def merged(rows=40_000):
    """Only the rows at x = 0 have weight."""
    random = np.random.default_rng(0)
    x = 100.0 * random.integers(2, size=rows)
    left = pd.DataFrame({"id": range(rows), "x": x})
    right = pd.DataFrame({"id": range(rows), "w": 1.0 * (x == 0)}).sample(frac=1, random_state=0, ignore_index=True)
    return dd.from_pandas(left, 8).merge(dd.from_pandas(right, 8), on="id")


@pytest.fixture(params=["threads", "distributed"])
def scheduler(request):
    chosen = request.getfixturevalue("cluster") if request.param == "distributed" else request.param
    with dask.config.set(
        scheduler=chosen, **({} if request.param == "distributed" else {"dataframe.shuffle.method": "disk"})
    ):
        yield


def test_weights_and_labels_stay_with_their_rows_after_a_merge(scheduler):
    frame = merged()
    model = KMeans(1).fit(frame[["x"]], sample_weight=frame.w)
    assert (model.cluster_centers_.tolist(), model.score(frame[["x"]], sample_weight=frame.w)) == ([[0]], 0)
    model = KMeans(2).fit(frame[["x"]])
    assert isinstance(model.labels_, da.Array)
    frame["again"] = model.predict(frame[["x"]])
    labelled = frame.assign(label=model.labels_).compute()
    assert len(labelled) == 40_000 and list(labelled.label) == list(labelled.again)
    assert list(model.cluster_centers_[labelled.label, 0]) == list(labelled.x)


def test_arrays_from_separate_runs_of_a_shuffle_are_refused(scheduler):
    frame = merged(4000)
    for weights in (frame.w, frame.w.to_dask_array(lengths=True), np.ones(4000)):
        with pytest.raises(ValueError, match="one run of a shuffle"):
            KMeans(1).fit(frame[["x"]].to_dask_array(lengths=True), sample_weight=weights)
    with pytest.raises(ValueError, match="made from a shuffled DataFrame"):
        frame.assign(label=KMeans(2).fit(frame[["x"]].to_dask_array()).labels_)
    frame = frame.persist()
    assert KMeans(1).fit(frame[["x"]].values, sample_weight=frame.w.values).cluster_centers_.tolist() == [[0]]


def test_a_few_columns_of_a_folder_take_its_weights_and_give_it_their_labels(scheduler, tmp_path):
    whole = pd.DataFrame(blobs(4000, 20)).add_prefix("c").assign(w=weights_for(range(4000)))
    dd.from_pandas(whole, 16).to_parquet(tmp_path / "folder")
    frame, columns = dd.read_parquet(tmp_path / "folder"), ["c0", "c1", "c2"]
    one = KMeans(1).fit(frame[columns], sample_weight=frame.w)
    np.testing.assert_allclose(one.cluster_centers_[0], np.average(whole[columns], axis=0, weights=whole.w))
    model = KMeans(5).fit(frame[columns])
    labelled = frame.assign(label=model.labels_)
    assert_same_bits(labelled.compute().label, model.predict(whole[columns]))
    assert labelled.label.sum().compute() == model.predict(whole[columns]).sum()


def sorted_by(frame, column):
    if dask.config.get("scheduler") == "threads":
        return frame.sort_values(column)
    # Under Python 3.11, Dask can deadlock while it computes a sort's divisions, if the scheduler is in this process:
    # both need the one lock of a `cached_property`. So here the divisions are given.
    return frame.set_index(column, divisions=[-(10**9), 0, 1, 4, 10**9]).reset_index()


def transformed(frame, random):
    """Each step changes which rows there are, their order or their partitions."""
    for step in random.choice(["merge", "filter", "sort", "repartition", "shuffle"], size=random.integers(1, 5)):
        if step == "merge":
            ids = random.integers(3000, size=3000)
            frame = frame.merge(dd.from_dict({"id": ids}, int(random.integers(1, 6))), on="id")
        elif step == "filter":
            frame = frame[frame.id % random.integers(3, 9) > 0]
        elif step == "sort":
            frame = sorted_by(frame, str(random.choice(["x", "w", "group"])))
        elif step == "repartition":
            frame = frame.repartition(npartitions=int(random.integers(1, 9)))
        else:
            frame = frame.shuffle("group")
    return frame


@pytest.mark.parametrize("seed", range(10))
def test_any_merges_filters_sorts_and_repartitions_agree_with_a_plain_recomputation(scheduler, seed):
    random = np.random.default_rng(seed)
    table = pd.DataFrame(blobs(3000, 2), columns=["x", "y"]).assign(id=range(3000), group=random.integers(9, size=3000))
    frame = transformed(dd.from_pandas(table.assign(w=np.exp(table.x)), 6), random)
    points = frame[["x", "y"]]
    one = KMeans(1).fit(points, sample_weight=frame.w)
    model = KMeans(4, effort="fast").fit(points, sample_weight=frame.w)
    labelled = frame.assign(label=model.labels_)
    rows, ids = labelled.compute(), labelled[["id", "label"]].compute()
    np.testing.assert_allclose(one.cluster_centers_[0], np.average(rows[["x", "y"]], axis=0, weights=rows.w))
    by_id = squares(table[["x", "y"]].to_numpy(), model.cluster_centers_)
    for found in (rows, ids):
        assert list(found.label) == list(by_id.argmin(axis=1)[found.id])
    assert model.inertia_ == pytest.approx(by_id.min(axis=1)[rows.id] @ rows.w)


def test_sparse_and_narrow_chunks_stay_as_they_are_and_give_the_local_bits(client):
    for points in (texts(), POINTS.astype(np.float16), np.rint(8 * POINTS).clip(-128, 127).astype(np.int8)):
        array = da.from_array(points, chunks=(700 if points.shape[0] < 2000 else 9000, -1), asarray=False)
        assert as_array(array).dtype == points.dtype
        model = KMeans(10, metric="cosine").fit(array)
        assert_same_fit(model, soccer_bench.KMeans(10, metric="cosine", machines=array.chunks[0]).fit(points))
        assert (model.method_ == "sparse-sweeps") == (points.shape[1] > 5)


@pytest.mark.parametrize("option", [{"outliers": 1000}, {"balanced": True}])
def test_outliers_and_bounds_give_the_local_bits_even_among_equal_rows(client, option):
    points = with_gaps(POINTS.round()[:, :2], "drop")
    weights = weights_for(points).round()
    arguments = {"n_clusters": 6, "effort": "fast", "missing": "drop", **option}
    array = da.from_array(points, chunks=(SIZES, -1))
    model = KMeans(**arguments).fit(array, sample_weight=weights)
    assert_same_fit(model, soccer_bench.KMeans(machines=SIZES, **arguments).fit(points, sample_weight=weights))
    assert (np.asarray(model.predict(array)) != np.asarray(model.labels_)).any()


def test_a_frame_gets_its_bounded_labels_from_a_fit_and_from_predict(client):
    frame = dd.from_pandas(pd.DataFrame(POINTS[:9000], columns=list("abcde")), npartitions=3)
    weights = frame.a.abs()
    model = KMeans(4, effort="fast", balanced=True).fit(frame, sample_weight=weights)
    labelled = frame.assign(fitted=model.labels_, predicted=model.predict(frame, max_size=2300)).compute()
    assert_same_bits(labelled.fitted, model.labels_.compute())
    assert list(np.bincount(labelled.fitted)) == [2250] * 4
    assert np.bincount(labelled.predicted).max() == 2300


def test_a_gap_in_new_rows_is_placed_in_its_chunk():
    frame = pd.DataFrame(blobs(30, 2), columns=["x", "y"])
    model = KMeans(2).fit(frame)
    frame.iloc[24, 1] = np.nan
    lazy = dd.from_pandas(frame, npartitions=3)
    for work in [
        lambda: model.predict(lazy).compute(),
        lambda: lazy.assign(label=model.predict(lazy)).compute(),
        lambda: model.transform(lazy).compute(),
        lambda: model.score(lazy),
    ]:
        with pytest.raises(ValueError, match=r"in chunk 2: the value at \[4, 1\]"):
            work()


def test_a_wrong_type_in_a_chunk_is_a_type_error():
    model = KMeans(2).fit(blobs(30, 2))
    # The array claims floats, so only its task can find the dictionaries.
    points = da.zeros((4, 2), chunks=2).map_blocks(lambda chunk: np.full(chunk.shape, {}), dtype=np.float64)
    with pytest.raises(TypeError, match="in chunk"):
        model.predict(points).compute()
