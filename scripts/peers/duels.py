"""Single components against the peer that does the same work."""

import gzip
import statistics
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from peer import LLOYD_ITERATIONS
from real_sets import KDD
from running import Arguments, Runner
from workloads import HIGGS_ORIGINAL_FORMAT, cost, higgs_stand_in

TURNS = 3
CAP = 300


@dataclass(frozen=True)
class Duel:
    work: str
    peer: str
    our_seconds: float
    peer_seconds: float


def take_turns(work: str, peer: str, ours: Callable[[], float], theirs: Callable[[], float]) -> Duel:
    times = [(ours(), theirs()) for _ in range(TURNS)]
    return Duel(work, peer, statistics.median(a for a, _ in times), statistics.median(b for _, b in times))


def stand_in_29(runner: Runner, data: Path, rows: int, k: int) -> tuple[Path, Path]:
    """The stand-in with a random 0/1 label in front, as the paper's HIGGS has; and k of its rows."""
    labels = np.random.default_rng(1).integers(2, size=(rows, 1)).astype(np.float32)
    points = np.hstack([labels, higgs_stand_in(data, rows)])
    paths = runner.scratch / "duel-points.npy", runner.scratch / "duel-centers.npy"
    np.save(paths[0], points)
    np.save(paths[1], points[:k])
    return paths


def assignment(runner: Runner, data: Path, rows: int) -> Duel:
    points, centers = stand_in_29(runner, data, rows, 184)
    model = runner.scratch / "duel-model.json"
    # As many clusters as rows gives a model whose centers are those rows.
    runner.ours(["cluster", centers, "--k=184", "--model", model])
    held = {"FAISS_OPT_LEVEL": "AVX2", "FAISS_SIMD_LEVEL": "AVX2", "OPENBLAS_CORETYPE": "Haswell"}
    return take_turns(
        f"assignment held to AVX2, {rows:,} x 29, k = 184",
        "faiss",
        lambda: runner.ours(["predict", points, "--model", model], {"SOCCER_KERNEL": "avx2"}),
        lambda: runner.peer("faiss assign", [points, centers, "0"], CAP, held)[0],
    )


def lloyd(runner: Runner, data: Path, rows: int) -> Duel:
    points, start = stand_in_29(runner, data, rows, 177)
    costs = []

    def run(name: str, last: str) -> float:
        seconds, centers = runner.peer(name, [points, start, last], CAP)
        costs.append(cost(points, centers))
        return seconds

    work = f"{LLOYD_ITERATIONS} Lloyd iterations from one start, {rows:,} x 29, k = 177"
    duel = take_turns(work, "intelex", lambda: run("lloyd", str(LLOYD_ITERATIONS)), lambda: run("intelex lloyd", "0"))
    if max(costs) > 1.0005 * min(costs):
        raise RuntimeError(f"the two did not do the same work: their costs are {costs}")
    return duel


def parsing(runner: Runner, name: str, source: Path, size: int) -> Duel:
    text, sample = runner.scratch / "duel.csv", gzip.decompress(source.read_bytes())
    text.write_bytes(sample * max(1, size // len(sample)))
    convert: Arguments = ["convert", text, "--out", runner.out]
    return take_turns(
        f"{text.stat().st_size / 1e6:.0f} MB of {name} text; ours also writes and syncs the .npy",
        "polars",
        lambda: runner.ours(convert),
        lambda: runner.peer("polars", [text, "", "0"], CAP)[0],
    )


def run_all(runner: Runner, data: Path, quick: bool) -> list[Duel]:
    scale = 10 if quick else 1
    duels: list[Callable[[], Duel]] = [
        lambda: assignment(runner, data, 4_000_000 // scale),
        lambda: lloyd(runner, data, 600_000 // scale),
        lambda: parsing(runner, "HIGGS-format", data / HIGGS_ORIGINAL_FORMAT, 1_000_000_000 // scale),
        lambda: parsing(runner, "KDD", data / KDD, 750_000_000 // scale),
    ]
    done = []
    for duel in duels:
        try:
            done.append(duel())
            print(done[-1], flush=True)
        except FileNotFoundError as error:
            print(f"leaving out a duel: there is no {error.filename}; see --data")
    return done
