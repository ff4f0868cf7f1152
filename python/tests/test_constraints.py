"""Outliers, and bounds on the sizes."""

import json
import pickle

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from soccer_bench import KMeans, choose_k
from support import assert_same_bits, blobs, command, squares, texts, with_gaps


def least_cost(costs, least, most):
    """Each cluster has `least` seats that must be taken, and more that a dummy row may take."""
    rows, k = costs.shape
    seats = np.repeat(costs, most, axis=1)
    dummies = np.tile(np.where(np.arange(most) < least, np.inf, 0), (k * most - rows, k))
    table = np.vstack([seats, dummies])
    return table[linear_sum_assignment(table)].sum()


@pytest.mark.parametrize("seed", range(40))
def test_the_labels_are_the_cheapest_within_the_bounds(seed):
    random = np.random.default_rng(seed)
    rows, k, dim = random.integers(30, 300), random.integers(2, 15), random.integers(1, 20)
    points = random.standard_normal((rows, dim)) * random.lognormal(size=(rows, 1)) ** (seed % 3)
    points = points.round() if seed % 5 == 0 else points
    weights = random.integers(0, 5, rows) if seed % 4 == 0 else None
    least, most = int(rows // k * (1 - seed % 2 / 2)), int(-(-rows // k) * (1 + seed % 7 // 4 / 2))
    model = KMeans(k, min_size=least, max_size=most, random_state=seed).fit(points, sample_weight=weights)
    distances = squares(points, model.cluster_centers_)
    costs = distances if weights is None else distances * weights[:, np.newaxis]
    assert model.inertia_ == pytest.approx(costs[np.arange(rows), model.labels_].sum())
    for labels, table in [(model.labels_, costs), (model.predict(points, min_size=least, max_size=most), distances)]:
        sizes = np.bincount(labels, minlength=k)
        assert least <= sizes.min() and sizes.max() <= most
        assert table[np.arange(rows), labels].sum() <= 1.0001 * least_cost(table, least, most)
    assert (model.predict(points) == distances.argmin(axis=1)).mean() > 0.9


@pytest.mark.parametrize("option", [{"outliers": "2%"}, {"balanced": True}, {"min_size": 900, "max_size": 1500}])
def test_the_command_gives_the_same_bits_and_dropped_rows_do_not_count(option):
    points = with_gaps(blobs(9000), "drop")
    np.save("points.npy", points)
    flags = [f"--{name.replace('_', '-')}={value}".removesuffix("=True") for name, value in option.items()]
    printed = json.loads(
        command("cluster", "points.npy", "--k=7", "--missing=drop", "--labels=l.npy", "--json", *flags)
    )
    model = KMeans(7, missing="drop", **option).fit(points)
    assert (model.inertia_, model.n_outliers_) == (printed["cost"], printed.get("outliers", 0))
    assert_same_bits(model.labels_, np.load("l.npy"))
    assert (model.labels_ == -1).sum() == 90 + model.n_outliers_


@pytest.mark.parametrize("points", [blobs(), texts()])
def test_a_model_goes_on_flagging_outliers_once_it_is_stored(points):
    model = KMeans(10, outliers=0.05).fit(points)
    model.save("model.json")
    assert model.n_outliers_ == points.shape[0] // 20 == (model.labels_ == -1).sum()
    assert model.score(points) == pytest.approx(-model.inertia_)
    assert model.transform(points).min(axis=1)[model.labels_ >= 0].max() == pytest.approx(model.outlier_distance_)
    for stored in (KMeans.load("model.json"), pickle.loads(pickle.dumps(model))):
        assert stored.outlier_distance_ == model.outlier_distance_
        assert_same_bits(stored.predict(points), model.labels_)


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"outliers": 1.0}, "a whole number, or a share below 1"),
        ({"outliers": True}, "must be a whole number"),
        ({"outliers": -1}, "at least 0"),
        ({"outliers": "many"}, "outliers: expected a number of rows"),
        ({"outliers": 8}, "2 are too few for k = 3"),
        ({"max_size": 3}, "max_size is 3, so 3 clusters would hold at most"),
        ({"balanced": 1}, "True or False"),
        ({"outliers": 1, "min_size": 1}, "outliers cannot be combined with min_size"),
    ],
)
def test_bad_arguments_are_named(arguments, reason):
    with pytest.raises(ValueError, match=reason):
        KMeans(3, **arguments).fit(blobs(10))


def test_several_k_cannot_be_compared_under_either():
    with pytest.raises(ValueError, match="balanced suits only one k"):
        choose_k(blobs(100), range(2, 5), balanced=True)
