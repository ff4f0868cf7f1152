"""Sparse matrices, half floats and bytes, which are clustered as they are stored."""

import pickle
import tracemalloc
from itertools import pairwise

import ml_dtypes
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import soccer_bench
from soccer_bench import KMeans
from support import assert_same_bits, assert_same_fit, blobs, command, texts

TEXTS = texts()


def dense_cost(points, centers):
    points, centers = points.toarray().astype(np.float64), centers.astype(np.float64)
    return sum(((row - centers) ** 2).sum(axis=1).min() for row in points)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_sparse_fit_has_the_cost_and_distances_of_the_dense_copy(dtype):
    points = TEXTS.astype(dtype)
    model = KMeans(10).fit(points)
    assert (model.method_, model.cluster_centers_.dtype) == ("sparse-sweeps", dtype)
    assert model.inertia_ == pytest.approx(dense_cost(points, model.cluster_centers_), rel=1e-9)
    assert model.score(points) == -model.inertia_
    assert_same_bits(model.predict(points.toarray()), model.labels_)
    expected = np.linalg.norm(points[:50].toarray()[:, np.newaxis] - model.cluster_centers_, axis=2)
    np.testing.assert_allclose(model.transform(points[:50]), expected, rtol=1e-5)
    assert_same_bits(model.sparse_centers().toarray(), model.cluster_centers_)


def test_every_form_of_a_matrix_gives_the_same_bits_and_is_left_unchanged(tmp_path):
    expected = KMeans(10).fit(TEXTS)
    # Each value is split in two, in descending columns, and a zero is stored too.
    order = np.concatenate([np.arange(end - 1, start - 1, -1) for start, end in pairwise(TEXTS.indptr)])
    values = np.column_stack([TEXTS.data[order] / 2] * 2 + [np.zeros(len(order))]).ravel()
    messy = sparse.csr_matrix((values, np.repeat(TEXTS.indices[order], 3), 3 * TEXTS.indptr), TEXTS.shape)
    long = sparse.csr_array((TEXTS.data, TEXTS.indices.astype(np.int64), TEXTS.indptr.astype(np.int64)), TEXTS.shape)
    frame = pd.DataFrame.sparse.from_spmatrix(TEXTS).astype(pd.SparseDtype(np.float64, 0))
    sparse.save_npz(tmp_path / "texts.npz", messy)
    for form in (messy, long, TEXTS.tocsc(), TEXTS.tocoo(), frame, tmp_path / "texts.npz"):
        assert_same_fit(KMeans(10).fit(form), expected)
    assert messy.nnz == 3 * TEXTS.nnz


def test_a_wide_fit_makes_no_dense_centers_until_they_are_read(tmp_path):
    wide = sparse.csr_array(
        (TEXTS.data, TEXTS.indices.astype(np.int64) * 500_000, TEXTS.indptr), (len(TEXTS.indptr) - 1, 2**31)
    )
    model = KMeans(10).fit(wide)
    assert model.inertia_ == KMeans(10).fit(TEXTS).inertia_
    model.save(tmp_path / "model.json")
    for copy in (pickle.loads(pickle.dumps(model)), KMeans.load(tmp_path / "model.json")):
        assert_same_bits(copy.predict(wide), model.labels_)
    for start in (model, model.sparse_centers()):
        assert KMeans(10, init=start, max_passes=0).fit(wide).inertia_ == model.inertia_
    assert "cluster_centers_" not in vars(model)


def test_centers_that_were_made_late_can_be_changed():
    model = KMeans(600, effort="fast").fit(TEXTS)
    assert "cluster_centers_" not in vars(model)
    model.cluster_centers_[[0, 1]] = model.cluster_centers_[[1, 0]]
    assert (model.predict(TEXTS)[model.labels_ == 0] == 1).all()


def test_the_report_takes_the_terms_and_k_is_chosen(tmp_path):
    choice = soccer_bench.choose_k(TEXTS, range(7, 14))
    assert choice.suggested_k == 10
    names = [f"term{column}" for column in range(TEXTS.shape[1])]
    KMeans(10).fit(TEXTS).report(TEXTS, tmp_path / "page.html", feature_names=names)
    assert all(f"<td><span class=high>term{topic}:" in (tmp_path / "page.html").read_text() for topic in range(10))
    with pytest.raises(ValueError, match="feature_names must be as many"):
        KMeans(10).fit(TEXTS).report(TEXTS, tmp_path / "page.html", feature_names=names[1:])


def test_a_matrix_without_values_is_clustered_and_a_damaged_one_refused():
    assert KMeans(1).fit(sparse.csr_array((5, 200_000))).inertia_ == 0
    damaged = TEXTS.copy()
    damaged.indices[3] = -1
    with pytest.raises(ValueError, match="do not fit"):
        KMeans(2).fit(damaged)
    with pytest.raises(ValueError, match="the limit is 2,147,483,648"):
        KMeans(1).fit(sparse.csr_array((5, 2**40)))


@pytest.mark.parametrize(
    ("dtype", "shown"),
    [(np.float16, np.float32), (ml_dtypes.bfloat16, np.float32), (np.uint8, np.float64), (np.int8, np.float64)],
)
@pytest.mark.parametrize("rows", [500, 70_000])
def test_a_narrow_array_is_read_in_place_and_its_centers_keep_their_type(tmp_path, dtype, shown, rows):
    points = np.clip(np.rint(60 + 4 * blobs(rows, 64)), 1, 127).astype(dtype)
    tracemalloc.start()
    model = KMeans(6, effort="fast").fit(points)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < max(points.nbytes / 4, 100_000)
    assert model.cluster_centers_.dtype == model.transform(points[:9]).dtype == shown
    # Many bytes are computed in f32, and few in f64.
    same = KMeans(6, effort="fast").fit(points.astype(shown if rows == 500 else np.float32))
    assert_same_bits(model.cluster_centers_, same.cluster_centers_.astype(shown))
    assert_same_bits(model.predict(np.asfortranarray(points)), same.labels_)
    np.save(tmp_path / "points.npy", points)
    command("cluster", tmp_path / "points.npy", "--k=6", "--effort=fast", "--model", tmp_path / "model.json")
    assert_same_bits(KMeans.load(tmp_path / "model.json").cluster_centers_, model.cluster_centers_)
