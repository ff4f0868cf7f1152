"""KMeans in the place of scikit-learn's."""

import doctest
import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn.cluster
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils._test_common.instance_generator import _get_expected_failed_checks
from sklearn.utils.estimator_checks import check_estimator

import soccer_bench._choice
import soccer_bench._kmeans
from soccer_bench import KMeans
from support import assert_same_bits, assert_same_fit, blobs, squares, weights_for

POINTS = blobs()
FRAME = pd.DataFrame(POINTS, columns=list("abcde"))


@pytest.mark.filterwarnings("ignore")
def test_scikit_learns_own_checks_pass():
    excused = _get_expected_failed_checks(sklearn.cluster.KMeans())
    results = check_estimator(KMeans(), expected_failed_checks=excused)
    passed = {result["check_name"] for result in results if result["status"] == "passed"}
    assert {"check_clustering", "check_transformer_general", "check_estimator_sparse_matrix"} <= passed


def test_the_examples_in_the_docstrings_hold():
    assert doctest.testmod(soccer_bench._kmeans) == (0, 2)
    assert doctest.testmod(soccer_bench._choice) == (0, 1)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("scale", [1, 1e-15])
def test_the_results_agree_with_numpy(dtype, scale):
    points, weights = (scale * POINTS).astype(dtype), weights_for(POINTS)
    model = KMeans(7).fit(points, sample_weight=weights)
    expected = squares(points, model.cluster_centers_)
    assert model.cluster_centers_.dtype == model.transform(points).dtype == dtype
    assert_same_bits(model.labels_, expected.argmin(axis=1).astype(np.int32))
    assert_same_bits(model.predict(points), model.labels_)
    assert_same_bits(KMeans(7).fit_predict(points, sample_weight=weights), model.labels_)
    np.testing.assert_allclose(model.transform(points), np.sqrt(expected), rtol=1e-5)
    np.testing.assert_allclose(model.inertia_, expected.min(axis=1) @ weights, rtol=1e-5)
    np.testing.assert_allclose(model.score(points), -expected.min(axis=1).sum(), rtol=1e-5)
    assert model.score(points, sample_weight=weights) == -model.inertia_


def test_the_cosine_costs_one_minus_cos():
    model = KMeans(7, metric="cosine").fit(POINTS)
    expected = 1 - POINTS / np.linalg.norm(POINTS, axis=1, keepdims=True) @ model.cluster_centers_.T
    np.testing.assert_allclose(np.linalg.norm(model.cluster_centers_, axis=1), 1)
    np.testing.assert_allclose(model.transform(POINTS), expected, atol=1e-12)
    assert model.inertia_ == pytest.approx(expected.min(axis=1).sum())


def test_a_script_for_scikit_learn_runs_and_costs_no_more():
    arguments = sklearn.cluster.KMeans(20, random_state=3, n_init=2, algorithm="elkan").get_params()
    assert KMeans(**arguments).fit(POINTS).inertia_ <= sklearn.cluster.KMeans(**arguments).fit(POINTS).inertia_


def test_n_init_keeps_the_best_of_its_seeds():
    singles = [KMeans(30, random_state=seed).fit(POINTS) for seed in (5, 6, 7)]
    assert len({single.inertia_ for single in singles}) == 3
    assert_same_fit(KMeans(30, random_state=5, n_init=3).fit(POINTS), min(singles, key=lambda fit: fit.inertia_))


@pytest.mark.parametrize("source", [np.random.RandomState, np.random.default_rng, np.random.seed])
def test_a_generator_gives_the_seed(source):
    first, again, other = (KMeans(30, random_state=source(seed)).fit(POINTS) for seed in (1, 1, 2))
    assert first.inertia_ == again.inertia_ != other.inertia_


def test_given_centers_are_refined_as_far_as_max_iter_and_tol_say():
    def fit(**arguments):
        return KMeans(12, init=POINTS[:12], **arguments).fit(POINTS)

    one, loose, tight = fit(max_iter=1), fit(tol=0.05, max_iter=10_000), fit(tol=0, max_iter=10_000)
    nearest = squares(POINTS, POINTS[:12]).argmin(axis=1)
    np.testing.assert_allclose(one.cluster_centers_, [POINTS[nearest == center].mean(axis=0) for center in range(12)])
    assert 1 == one.n_iter_ < loose.n_iter_ < tight.n_iter_
    assert one.inertia_ > loose.inertia_ > tight.inertia_
    assert_same_fit(KMeans(12, init=lambda X, k, random_state: X[:k]).fit(POINTS), fit())


def test_too_few_distinct_points_warn_and_still_give_k_centers():
    with pytest.warns(ConvergenceWarning, match="only 2 of the 4") as warned:
        model = KMeans(4).fit([[0], [0], [1], [1], [1]])
    assert warned[0].filename == __file__
    assert (model.cluster_centers_.shape, model.inertia_) == ((4, 1), 0)
    assert_same_bits(model.predict([[0], [0], [1], [1], [1]]), model.labels_)


def test_sorted_centers_are_followed():
    model = KMeans(5).fit(POINTS)
    model.cluster_centers_[:] = model.cluster_centers_[::-1].copy()
    assert_same_bits(model.predict(POINTS), 4 - model.labels_)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_centers_that_are_only_assigned_label_rows(dtype):
    model = KMeans(3)
    for centers in (POINTS[:3], POINTS[5:9]):
        model.cluster_centers_ = centers.astype(dtype)
        assert_same_bits(model.predict(POINTS), squares(POINTS, centers).argmin(axis=1).astype(np.int32))
        assert model.transform(POINTS).dtype == dtype
    with pytest.raises(ValueError, match="expecting 5 features"):
        model.predict(POINTS[:, :2])


@pytest.mark.parametrize("dim", [2, 128])
def test_a_few_rows_get_the_labels_that_they_get_among_many(dim):
    """The values are small whole numbers, so that many centers tie."""
    points = np.random.default_rng(0).integers(3, size=(3000, dim)).astype(np.float32)
    model = KMeans(600)
    model.cluster_centers_ = points[:600]
    expected = squares(points[-60:], points[:600]).argmin(axis=1)
    assert list(model.predict(points)[-60:]) == list(expected)
    for count in (1, 3, 10):
        assert [label for rows in np.split(points[-60:], 60 // count) for label in model.predict(rows)] == list(
            expected
        )


def test_feature_names_are_kept_and_checked():
    model = KMeans(3).fit(FRAME)
    assert list(model.feature_names_in_) == list("abcde")
    with pytest.raises(ValueError, match="another order"):
        model.predict(FRAME[list("bacde")])
    with pytest.raises(ValueError, match=r"has \['z'\] and lacks \['a'\]"):
        model.predict(FRAME.rename(columns={"a": "z"}))
    with pytest.warns(UserWarning, match="by position"):
        assert_same_bits(model.predict(POINTS), model.labels_)
    FRAME.to_csv("points.csv", index=False)
    for data in (FRAME, "points.csv"):
        with pytest.raises(ValueError, match="but init has them in another order"):
            KMeans(3, init=FRAME[list("bacde")][:3]).fit(data)
    assert not hasattr(model.fit(POINTS), "feature_names_in_")


def test_pickles_clones_pipelines_and_searches():
    model = KMeans(3, effort="fast").fit(FRAME)
    assert_same_bits(pickle.loads(pickle.dumps(model)).predict(FRAME), model.labels_)
    assert_same_fit(clone(model).fit(FRAME), model)
    pipeline = make_pipeline(StandardScaler(), KMeans(2)).set_output(transform="pandas")
    assert list(pipeline.fit_transform(FRAME).columns) == ["kmeans0", "kmeans1"]
    search = GridSearchCV(pipeline, {"kmeans__n_clusters": [2, 9, 4]}, cv=2).fit(FRAME)
    assert search.best_params_ == {"kmeans__n_clusters": 9}
    with pytest.raises(NotFittedError):
        clone(model).predict(FRAME)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"n_clusters": 0}, "n_clusters must be at least 1"),
        ({"n_clusters": 2.0}, "n_clusters must be a whole number"),
        ({"n_clusters": 10**30}, "n_clusters must be at most"),
        ({"n_clusters": 2001}, "only 2000 sample"),
        ({"effort": "hard"}, "effort.*`hard`.*`fast`"),
        ({"metric": "manhattan"}, "metric.*`cosine`"),
        ({"metric": None}, "metric must be a string"),
        ({"algorithm": "hartigan"}, "algorithm.*`soccer-plus`"),
        ({"algorithm": "soccer", "effort": "best"}, "effort applies only"),
        ({"algorithm": "soccer", "init": POINTS[:8]}, "leave out one"),
        ({"epsilon": 1}, "epsilon must be above 0 and below 1"),
        ({"rounds": 2}, 'rounds applies only to algorithm="kmeans-parallel"'),
        ({"scale": "robust"}, "scale.*`minmax`"),
        ({"missing": 0}, "missing must be a string"),
        ({"black_box": "lloyd"}, "black_box.*`minibatch`"),
        ({"max_passes": -1}, "max_passes"),
        ({"init": "best"}, "init must be"),
        ({"init": POINTS[:3]}, "init has 3 centers"),
        ({"init": POINTS[:8, :2]}, "5 columns, and the centers have 2"),
        ({"init": np.full((8, 5), np.nan)}, "start is unusable"),
        ({"n_init": "many"}, "n_init"),
        ({"max_iter": 0}, "max_iter"),
        ({"tol": np.nan}, "tol"),
        ({"random_state": -1}, "random_state"),
        ({"few_rounds": "no"}, "few_rounds"),
        ({"max_exchanges": 0}, "max_exchanges"),
        ({"coordinator_memory": "lots"}, "coordinator_memory"),
        ({"coordinator_memory": 1.5}, "coordinator_memory"),
        ({"machines": 10**9}, "machines must be from 1"),
        ({"machines": [1000, 999]}, "hold 1999 rows"),
        ({"machines": []}, "hold 0 rows"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_a_bad_argument_is_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        KMeans(**arguments).fit(POINTS)
