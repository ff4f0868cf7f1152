"""Our adapters on Spark and Dask: against each system's own k-means, and SOCCER against k-means|| on Spark."""

import json
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from duels import Duel
from output import OURS, REFERENCE, Result
from running import Runner
from workloads import cost

Contenders = dict[str, dict[str, Any]]

K = 100
VECTOR_KS = (256, 1024)
SEEDS = range(3)
TABLES = ("gaussian-2m", "kdd-10percent")
PEERS = {"Spark": "Spark MLlib", "Dask": "dask-ml"}
THEIRS = {"peer": True}
BY_BLOCKS: Contenders = {f"{PEERS['Spark']}, block solver": THEIRS | {"solver": "block"}}
THE_PAPERS: Contenders = {
    **{f"{OURS} SOCCER, ε = {epsilon}": {"algorithm": "soccer", "epsilon": epsilon} for epsilon in (0.01, 0.05, 0.1)},
    **{f"{OURS} k-means‖, r = {rounds}": {"algorithm": "kmeans-parallel", "rounds": rounds} for rounds in (1, 2, 3, 5)},
}


@dataclass(frozen=True)
class Run:
    seconds: float
    cost: float
    note: str


def session(runner: Runner, system: str, points: Path, k: int, fits: list[dict[str, Any]]) -> list[Run]:
    out = runner.scratch / "session.npz"
    arguments = [system, str(points), str(k), json.dumps(fits), str(out)]
    command = [sys.executable, str(Path(__file__).with_name("session.py")), *arguments]
    lines = subprocess.run(
        command, check=True, stdout=subprocess.PIPE, text=True, env=runner.environment("numpy")
    ).stdout
    print(system, points.stem, fits, lines, flush=True)
    found = zip(map(json.loads, lines.splitlines()), np.load(out).values(), strict=True)
    return [Run(line["seconds"], cost(points, centers), line["note"]) for line, centers in found]


def summed_up(runs: list[Run]) -> Run:
    """The median time, the mean cost, and the first note."""
    return Run(statistics.median(run.seconds for run in runs), statistics.mean(run.cost for run in runs), runs[0].note)


def first_fits(runner: Runner, system: str, label: str, points: Path) -> Duel:
    """Each fit has a session of its own, in which only the caching of the data comes before it."""
    turns = [[session(runner, system, points, K, [who | {"seed": seed}])[0] for who in ({}, THEIRS)] for seed in SEEDS]
    ours, theirs = (summed_up(list(runs)) for runs in zip(*turns, strict=True))
    return Duel(f"{label}, a session's first fit", PEERS[system], ours.seconds, theirs.seconds, ours.cost / theirs.cost)


def later_fits(runner: Runner, points: Path, k: int, others: Contenders) -> dict[str, list[Run]]:
    """All in one session of Spark and in turns, after a fit by us and a short one by MLlib."""
    contenders: Contenders = {REFERENCE: {}, **others}
    warm_up: list[dict[str, Any]] = [{}, *(who | {"k": K, "maxIter": 2} for who in others.values() if "peer" in who)]
    # With many centers, one of MLlib's fits takes minutes.
    turns = [(name, seed) for seed in SEEDS for name, who in contenders.items() if seed == 0 or k == K or not who]
    fits = [contenders[name] | {"seed": seed} for name, seed in turns]
    runs = session(runner, "Spark", points, k, warm_up + fits)[len(warm_up) :]
    return {name: [run for run, (own, _) in zip(runs, turns, strict=True) if own == name] for name in contenders}


def labelled(system: str, names: Iterable[str], prepare: Callable[[str], Path], k: int) -> Iterator[tuple[str, Path]]:
    for name in names:
        try:
            points = prepare(name)
        except FileNotFoundError as error:
            print(f"leaving out {name}: there is no {error.filename}; see --data")
            continue
        rows, dim = np.load(points, mmap_mode="r").shape
        yield f"{name} on {system}, {rows:,} x {dim}, k = {k:,}", points


def run_first_fits(system: str, runner: Runner, prepare: Callable[[str], Path]) -> list[Duel]:
    return [first_fits(runner, system, label, points) for label, points in labelled(system, TABLES, prepare, K)]


def run_later_fits(runner: Runner, prepare: Callable[[str], Path]) -> list[Result]:
    on_tables: Contenders = {PEERS["Spark"]: THEIRS, f"{OURS} fast": {"effort": "fast"}, **THE_PAPERS}
    others: dict[tuple[str, int], Contenders] = {
        ("gaussian-2m", K): on_tables | BY_BLOCKS,
        # MLlib's start has fewer than k centers here, on which its block solver throws.
        ("kdd-10percent", K): on_tables,
        # On embeddings the block solver is the faster one.
        **{("glove100", k): BY_BLOCKS for k in VECTOR_KS},
    }
    return [
        Result(label, name, len(runs), *astuple(summed_up(runs)))
        for (data, k), contenders in others.items()
        for label, points in labelled("Spark", [data], prepare, k)
        for name, runs in later_fits(runner, points, k, contenders).items()
    ]
