"""Weights, the cosine and a range of k: against the peers that have them, and against our own plain run."""

import statistics
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from duels import CAP, Duel, run_each, take_turns
from peer import weights_beside
from real_sets import Array
from running import Arguments, Runner
from workloads import cost

SEEDS = 5
PLAIN = "our plain run"


def unit(vectors: Array) -> Array:
    vectors = np.asarray(vectors, dtype=np.float64)
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def contest(
    runner: Runner, work: str, points: Path, k: int, flags: Arguments, peers: list[str], judge: Callable[[Array], float]
) -> list[Duel]:
    """The median times and the mean costs, with the contenders in turns."""

    def ours(flags: Arguments, seed: int) -> tuple[float, Array]:
        outputs: Arguments = ["--centers", runner.out, "--labels", runner.labels]
        seconds = runner.ours(["cluster", points, f"--k={k}", f"--seed={seed}", *flags, *outputs])
        return seconds, np.load(runner.out)

    def theirs(name: str, seed: int) -> tuple[float, Array]:
        return runner.peer(name, [points, str(k), str(seed)], CAP)

    contenders = [partial(ours, flags), partial(ours, []), *(partial(theirs, name) for name in peers)]
    runs = [[contender(seed) for contender in contenders] for seed in range(SEEDS)]
    seconds = [statistics.median(seconds for seconds, _ in own) for own in zip(*runs, strict=True)]
    costs = [statistics.mean(judge(centers) for _, centers in own) for own in zip(*runs, strict=True)]
    return [
        Duel(f"{work}, k = {k:,}", name, seconds[0], seconds[place], costs[0] / costs[place])
        for place, name in enumerate([PLAIN, *peers], start=1)
    ]


def weighted(runner: Runner, name: str, points: Path, has_a_tail: bool) -> list[Duel]:
    random, rows = np.random.default_rng(0), len(np.load(points))
    weights = random.lognormal(0, 2, rows) if has_a_tail else random.random(rows)
    np.save(weights_beside(points), weights)
    work = f"{name} with {'log-normal' if has_a_tail else 'uniform'} weights"
    flags: Arguments = ["--weights", weights_beside(points)]
    return contest(runner, work, points, 100, flags, ["scikit-learn, weighted"], partial(cost, points, weights=weights))


def cosine(runner: Runner, name: str, points: Path) -> list[Duel]:
    directions = runner.scratch / "duel-points.npy"
    np.save(directions, unit(np.load(points)))
    peers = ["faiss, spherical", "e-means, 5 epochs, spherical"]
    flags: Arguments = ["--metric=cosine"]
    return contest(runner, f"{name} by cosine", points, 1024, flags, peers, lambda found: cost(directions, unit(found)))


def range_of_k(runner: Runner, name: str, points: Path) -> list[Duel]:
    ours, alone = (partial(runner.ours, ["cluster", points, f"--k={k}"]) for k in ("2..60", "60"))
    return [take_turns(f"{name}, {len(np.load(points)):,} rows, k = 2..60", "our run at k = 60", ours, alone)]


def run_options(runner: Runner, prepare: Callable[[str], Path]) -> list[Duel]:
    def on(name: str, duels: Callable[..., list[Duel]], *more: bool) -> Callable[[], list[Duel]]:
        return lambda: duels(runner, name, prepare(name), *more)

    return run_each(
        [
            *(on(name, weighted, has_a_tail) for name in ("kdd-10percent", "skin") for has_a_tail in (False, True)),
            on("glove100", cosine),
            *(on(name, range_of_k) for name in ("gaussian", "higgs-stand-in")),
        ]
    )
