"""Whether the cost can be relied on: against scikit-learn on many shapes, and against known optima.

Each function returns a section of the report, in Markdown.
"""

import csv
import statistics
import time
import warnings
from collections.abc import Iterable
from decimal import Decimal
from pathlib import Path

import numpy as np
from sklearn.cluster import KMeans as Theirs

import shapes
from real_sets import Array, read
from running import Runner
from soccer_bench import KMeans as Ours
from workloads import cost

SEEDS = range(3)
WORST_LISTED = 5
# Where both costs are below this share of the data's variance, they are zero but for rounding.
NOTHING = 1e-9


def markdown(header: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    """The first column is text, and the others are numbers."""
    names = list(header)
    lines = [names, ["---", *["--:"] * (len(names) - 1)], *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def ratios_to_scikit_learn(runner: Runner, points: Array, k: int) -> list[float]:
    """Our cost for each seed, over the mean of scikit-learn's."""
    path = runner.scratch / "shape.npy"
    np.save(path, points)
    floor = NOTHING * points.var(axis=0, dtype=np.float64).sum() * len(points)
    with warnings.catch_warnings():
        # Both warn where there are fewer distinct rows than centers.
        warnings.simplefilter("ignore")
        fits = [[kind(k, random_state=seed).fit(points) for seed in SEEDS] for kind in (Ours, Theirs)]
    ours, theirs = ([max(floor, cost(path, fit.cluster_centers_, fit.labels_)) for fit in each] for each in fits)
    return [found / statistics.mean(theirs) for found in ours]


def run_shapes(runner: Runner) -> str:
    found = {}
    for shape in map(shapes.shape, range(shapes.COUNT)):
        found[shape] = ratios_to_scikit_learn(runner, shape.points(), shape.k)
        print(shape, found[shape], flush=True)

    def line(name: str, groups: list[list[float]]) -> list[object]:
        means = [statistics.mean(ratios) for ratios in groups]
        figures = statistics.geometric_mean(means), max(means), max(map(max, groups))
        return [name, len(groups), *(f"{figure:.4f}" for figure in figures)]

    by_kind = [line(kind, [found[shape] for shape in found if shape.kind == kind]) for kind in shapes.KINDS]
    worst = sorted(found, key=lambda shape: -statistics.mean(found[shape]))[:WORST_LISTED]
    lines = [line("all", list(found.values())), *by_kind, *(line(str(shape), [found[shape]]) for shape in worst)]
    seventy = [f"{Ours(64, random_state=seed).fit(shapes.seventy_groups()).inertia_:,.0f}" for seed in SEEDS]
    return "\n\n".join(
        [
            f"The default effort's cost over the mean of scikit-learn's, with {len(SEEDS)} seeds each. "
            f"The last {WORST_LISTED} lines are our worst shapes.",
            markdown(["shapes", "count", "geometric mean", "worst mean", "worst seed"], lines),
            f"On 70 tight groups at k = 64, the seeds cost {'; '.join(seventy)}.",
        ]
    )


def run_optima(folder: Path) -> str:
    """`folder` has the sets, `values.csv` with their least known costs, and `hg-means.csv`."""
    with (folder / "values.csv").open() as file:
        cases = {(row["dataset"], int(row["k"])): row for row in csv.DictReader(file)}
    with (folder / "hg-means.csv").open() as file:
        theirs = {(row["dataset"], int(row["k"])): row for row in csv.DictReader(file)}
    sets = {name: read(folder / f"{name}.txt.gz") for name, _ in cases}

    def fits(name: str, k: int, effort: str) -> tuple[list[float], float]:
        started = time.perf_counter()
        costs = [Ours(k, random_state=seed).set_params(effort=effort).fit(sets[name]).inertia_ for seed in SEEDS]
        return costs, (time.perf_counter() - started) / len(SEEDS)

    lines, found = [], {}
    for effort in ("default", "best"):
        found = {case: fits(*case, effort) for case in cases}
        for kind in ("proven", "best-known"):
            runs = [(each, case) for case, row in cases.items() if row["kind"] == kind for each in found[case][0]]
            reached = sum(each <= as_printed(cases[case]["cost"]) for each, case in runs)
            excess, (name, k) = max((each / float(cases[case]["cost"]) - 1, case) for each, case in runs)
            lines.append([f"{effort}, {kind}", len(runs), reached, f"{excess:.3%} ({name}, k = {k})"])
    duels: list[list[object]] = [
        [f"{name}, k = {k}", f"{max(costs) / float(row['cost']):.6f}", f"{seconds:.2f}", row["seconds"]]
        for (name, k), row in theirs.items()
        for costs, seconds in [found[name, k]]
    ]
    totals = sum(found[case][1] for case in theirs), sum(float(row["seconds"]) for row in theirs.values())
    duels.append(["all", "", *(f"{total:.1f}" for total in totals)])
    return "\n\n".join(
        [
            markdown(["effort and cases", "runs", "that reach the value", "largest excess"], lines),
            "The best effort against HG-means, whose costs and seconds are from an earlier run of its own program.",
            markdown(["case", "our worst seed's cost over theirs", "our seconds", "theirs"], duels),
        ]
    )


def as_printed(text: str) -> float:
    """A published value, plus one unit in its last digit."""
    value = Decimal(text)
    return float(value + Decimal(1).scaleb(int(value.as_tuple().exponent)))
