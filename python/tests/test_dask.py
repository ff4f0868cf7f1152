"""A real cluster of worker processes on loopback."""

import doctest
import gc
import os
import pickle
import signal
import threading

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster, futures_of, wait

import soccer_bench
import soccer_bench.dask
from soccer_bench._dask.transport import Chunks
from soccer_bench.dask import KMeans
from support import assert_same_bits, assert_same_fit, before_exchange, blobs, eventually, weights_for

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
    cluster.wait_for_workers(2, timeout=120)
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
    for name in ("rounds_", "exchanges_", "bytes_up_", "bytes_down_"):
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


def test_thousands_of_chunks_give_the_local_bits(client):
    assert_like_local({"effort": "fast"}, sizes=(15,) * 2000)


@pytest.mark.parametrize("arguments", ALGORITHMS[1:])
def test_a_killed_worker_changes_nothing(client, monkeypatch, arguments):
    killed = []

    def kill_a_holder_of_memories(chunks):
        [[holder, *_]] = client.who_has(futures_of(chunks._memories[0])).values()
        killed.append(client.run(os.getpid)[holder])
        threading.Timer(0.01, os.kill, [killed[0], signal.SIGKILL]).start()

    seen = before_exchange(monkeypatch, Chunks, 4, kill_a_holder_of_memories)
    assert_like_local(arguments)
    assert any(seen[:3]) and len(seen) > 4
    assert killed[0] not in client.run(os.getpid).values()


@pytest.mark.parametrize(("before", "after"), [(500, 500), (500, 400), (500, 0), (0, 500)])
def test_a_chunk_that_comes_back_with_other_rows_is_an_error(client, monkeypatch, tmp_path, before, after):
    np.save("part.npy", POINTS[:before])
    parts = [dask.delayed(np.load)(tmp_path / "part.npy"), dask.delayed(POINTS[:5000])]
    points = da.concatenate(
        [da.from_delayed(part, (np.nan, 5), np.float64) for part in parts], allow_unknown_chunksizes=True
    )

    def change_and_lose_it(chunks):
        np.save("part.npy", POINTS[1 : after + 1])
        for pid in client.run(os.getpid).values():
            os.kill(pid, signal.SIGKILL)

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
        (KMeans(), chunked()[:5], None, "k is 8"),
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
