"""Algorithms that are written in Python, on the engine's machines."""

import json
import runpy
import time
from pathlib import Path

import numpy as np
import pytest

import soccer_bench
from support import REPOSITORY, blobs, command, python, squares, weights_for

POINTS = blobs(3000)
CONFIG = {"k": 4, "machines": 6, "repetitions": 1}


def run(function, config=CONFIG, **options):
    np.save("points.npy", POINTS)
    return soccer_bench.run(config, algorithms={"mine": function}, data="points.npy", offline=True, **options)


def stored(folder="kept"):
    return Path(folder, "runs.jsonl").read_text().splitlines()


def sample_and_step(machines, k, rng, *, size=500):
    centers = soccer_bench.KMeans(k).fit(machines.sample(size)).cluster_centers_
    sums, counts = machines.cell_sums(centers)
    return sums / counts[:, None]


def test_the_example_matches_the_built_in_soccer():
    example = REPOSITORY / "examples" / "soccer.py"
    assert len(example.read_text().splitlines()) < 60
    # Tight clusters go in one round, and overlapping ones take several.
    for sigma, epsilon, takes_several in [(0.001, 0.1, False), (0.3, 0.01, True)]:
        config = {
            "k": 5,
            "machines": 10,
            "repetitions": 5,
            "dataset": {"generator": "gaussian", "rows": "60k", "sigma": sigma, "dim": 4},
            "algorithm": [{"name": name, "epsilon": epsilon} for name in ("soccer", "mine")],
        }
        runs = soccer_bench.run(config, algorithms={"mine": runpy.run_path(str(example))["soccer"]}, offline=True)
        ours, mine = ([run for run in runs if run["algorithm"] == name] for name in ("soccer", "mine"))
        assert len(ours) == len(mine) == 5
        # Each round adds a fixed number of centers. How many rows are left over at the end, up to k, is chance.
        for key, by_chance in ("rounds", 0), ("output_size", config["k"] if takes_several else 0):
            assert abs(np.median([run[key] for run in mine]) - np.median([run[key] for run in ours])) <= by_chance
        assert all((run["rounds"] > 1) == takes_several for run in mine)
        costs = np.array([[run["cost"] for run in each] for each in (ours, mine)])
        standard_error = np.sqrt(costs.var(axis=1, ddof=1).sum() / 5)
        assert abs(costs[0].mean() - costs[1].mean()) < max(4 * standard_error, 1e-3 * costs.mean())


def test_each_request_gives_what_numpy_does():
    centers = POINTS[:4]
    distances = squares(POINTS, centers)
    nearest, labels = distances.min(axis=1), distances.argmin(axis=1)
    known = {row.tobytes() for row in POINTS}

    def check(machines, k, rng):
        assert (len(machines), machines.rows, machines.dim, machines.remaining, k) == (6, 3000, 5, 3000, 4)
        drawn = {row.tobytes() for row in machines.sample(200)}
        assert len(drawn) == 200 and drawn <= known
        far = machines.sample_by_distance(centers, 300)
        assert len(far) == 300
        assert squares(far, centers).min(axis=1).mean() == pytest.approx((nearest**2).sum() / nearest.sum(), rel=0.15)
        sums, counts = machines.cell_sums(centers)
        np.testing.assert_allclose(sums, [POINTS[labels == cell].sum(axis=0) for cell in range(4)])
        assert list(counts) == list(np.bincount(labels))
        assert machines.cost(centers) == pytest.approx(nearest.sum())
        assert machines.remove(centers, 30.0) == machines.remaining == (nearest > 30).sum()
        np.testing.assert_array_equal(np.concatenate(machines.map(lambda rows: rows)), POINTS[nearest > 30])
        np.testing.assert_array_equal(machines.collect(), POINTS[nearest > 30])
        return centers

    [record] = run(check)
    assert (record["rounds"], record["exchanges"], record["output_size"]) == (5, 7, 4)
    assert record["cost"] == pytest.approx(nearest.sum())


def test_weights_reach_the_algorithm_or_it_is_stopped():
    weights = weights_for(POINTS)
    np.save("weights.npy", weights)

    def mean(machines, k, rng):
        parts = machines.map(lambda rows, own: (own @ rows, own.sum()), weights=True)
        sums, counts = machines.cell_sums(POINTS[:1])
        np.testing.assert_allclose(sum(part[0] for part in parts), sums[0])
        assert counts[0] == pytest.approx(weights.sum())
        return sums / counts

    [record] = run(mean, weights="weights.npy", k=1)
    center = np.average(POINTS, axis=0, weights=weights)
    assert record["cost"] == pytest.approx(weights @ ((POINTS - center) ** 2).sum(axis=1))
    with pytest.raises(ValueError, match="needs weights=True"):
        run(lambda machines, k, rng: machines.collect(), weights="weights.npy")


def test_map_counts_what_a_function_captures_and_returns_and_its_time():
    def algorithm(machines, k, rng):
        captured, smuggled = np.zeros((1000, 5)), []

        def work(rows):
            smuggled.append(rows)
            started = time.process_time()
            while time.process_time() < started + 0.02:
                pass
            return rows[:10] + captured[0], rng.random()

        results = machines.map(work)
        assert not smuggled and all(rows.base is None or rows.base.size == 50 for rows, _ in results)
        assert len({draw for _, draw in results}) == 6
        return results[0][0][:k]

    [record] = run(algorithm)
    assert (record["rounds"], record["points_down"], record["points_up"]) == (1, 1000, 60)
    assert 40_000 < record["bytes_down"] < 41_000 and record["bytes_up"] == 6 * (400 + 8)
    assert record["machine_seconds"] >= 0.02


def test_no_request_can_be_repeated_for_free():
    def algorithm(machines, k, rng):
        for threshold in (1.0, 2.0, 3.0):
            machines.remove(POINTS[:1], threshold)
        return np.concatenate([machines.collect()[:2] for _ in range(2)])

    [record] = run(algorithm)
    assert (record["rounds"], record["exchanges"]) == (4, 5)


def test_lost_machines_are_out_of_reach():
    def everything(machines, k, rng):
        assert sorted(machines.map(len)) == [0, 0, 500, 500, 500, 500]
        assert len(machines.collect()) == machines.rows == 2000
        return POINTS[:k]

    [record] = run(everything, CONFIG | {"lost_machines": 2})
    assert record["cost"] == pytest.approx(squares(POINTS, POINTS[:4]).min(axis=1).sum())


def test_its_parameters_are_axes_and_it_stands_in_the_report():
    config = CONFIG | {"algorithm": [{"name": "uniform"}, {"name": "mine", "size": [100, "1k"], "polish": [0, 1]}]}
    records = [record for record in run(sample_and_step, config, out="kept") if record["algorithm"] == "mine"]
    found = sorted((record["size"], record["polish"], record["rounds"], record["points_up"]) for record in records)
    assert [each[:3] for each in found] == [(100, 0, 2), (100, 1, 3), (1000, 0, 2), (1000, 1, 3)]
    assert found[2][3] - found[0][3] == 900
    command("report", "kept")
    for name in ("tables.md", "summary.csv", "report/report.tex", "report/plots/overview.svg"):
        assert "mine" in Path("kept", name).read_text()
    with pytest.raises(ValueError, match="`sise` is an unknown key"):
        run(sample_and_step, CONFIG | {"algorithm": {"name": "mine", "sise": 3}})


SCRIPT = """
    import soccer_bench

    SIZE = {size}
    def draw(machines):
        return machines.sample(SIZE)
    def mine(machines, k, rng):  # {comment}
        return rng.permutation(draw(machines))[:k]

    config = {{"k": 3, "repetitions": 2, "dataset": {{"generator": "gaussian", "rows": 1000}}}}
    print([run["cost"] for run in soccer_bench.run(config, algorithms={{"mine": mine}}, out="{out}")])
"""


def test_it_resumes_until_its_code_or_a_constant_changes():
    first = python(SCRIPT.format(size=50, comment="", out="kept"))
    assert python(SCRIPT.format(size=50, comment="", out="again")) == first
    assert python(SCRIPT.format(size=50, comment="reworded", out="kept")) == first and len(stored()) == 2
    assert len(json.loads(python(SCRIPT.format(size=60, comment="", out="kept")))) == 2 and len(stored()) == 4
    assert len(Path("kept/summary.csv").read_text().splitlines()) == 3


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_an_exception_comes_through_and_loses_no_stored_run(error):
    calls = []

    def fragile(machines, k, rng):
        calls.append(k)
        if len(calls) == 3:
            raise error
        return machines.sample(k)

    with pytest.raises(error):
        run(fragile, repetitions=4, out="kept")
    before = stored()
    assert len(before) == 2
    assert len(run(fragile, repetitions=4, out="kept")) == 4
    assert len(calls) == 5 and stored()[:2] == before


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda machines, k, rng: None, "must be an array of numbers"),
        (lambda machines, k, rng: np.zeros((k, 2)), "rows of 5 values"),
        (lambda machines, k, rng: np.full((k, 5), np.nan), "NaN"),
        (lambda machines, k, rng: machines.sample(-1), "size"),
        (lambda machines, k, rng: machines.remove(POINTS[:1], float("nan")), "threshold"),
        (lambda machines, k, rng: machines.map(lambda rows: "text"), "arrays of numbers"),
        (lambda machines, k, rng: machines.map(lambda rows: machines.rows), "only the coordinator"),
        (lambda machines, k, rng, *, size: None, "`size`, which has no default"),
        (lambda machines, k, rng, *, polish=1: None, "rename it"),
        (lambda machines: None, "a function of"),
    ],
)
def test_a_mistake_is_named(function, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        run(function)


def test_machines_refuse_to_work_after_their_run():
    kept = []
    run(lambda machines, k, rng: kept.append(machines) or POINTS[:k])
    with pytest.raises(RuntimeError, match="has ended"):
        kept[0].sample(1)
