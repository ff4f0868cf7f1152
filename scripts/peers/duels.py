"""Single components against the peer that does the same work."""

import gzip
import json
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from peer import LLOYD_ITERATIONS
from real_sets import KDD, Array, read
from running import FAISS_AVX2, OUR_AVX2, Arguments, Runner
from workloads import HIGGS_ORIGINAL_FORMAT, cost, embeddings, higgs_stand_in

TURNS = 3
CAP = 300


@dataclass(frozen=True)
class Duel:
    work: str
    peer: str
    our_seconds: float
    peer_seconds: float
    # Ours over the peer's, where both cluster.
    cost_ratio: float | None = None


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


def labelling(runner: Runner, name: str, points: Path, k: int, on_avx2: bool) -> Duel:
    model, centers = runner.scratch / "duel-model.json", runner.scratch / "duel-centers.npy"
    runner.ours(["cluster", points, f"--k={k}", "--effort=fast", "--model", model, "--centers", centers])
    np.save(centers, np.load(centers).astype(np.float32))
    ours, theirs = (OUR_AVX2, FAISS_AVX2) if on_avx2 else ({}, {})
    return take_turns(
        f"labelling {name}, k = {k:,}{', both held to AVX2' if on_avx2 else ''}",
        "faiss.knn",
        lambda: runner.ours(["predict", points, "--model", model, "--labels", runner.labels], ours),
        lambda: runner.peer("faiss assign", [points, centers, "0"], CAP, theirs)[0],
    )


def growth(runner: Runner, rows: int, dim: int, k: int, more_rows: int, more_k: int) -> Duel:
    """Ourselves against ourselves, on a problem ten times the size."""
    paths = runner.scratch / "duel-small.npy", runner.scratch / "duel-points.npy"
    points = np.random.default_rng(0).standard_normal((more_rows, dim), dtype=np.float32)
    np.save(paths[0], points[:rows])
    np.save(paths[1], points)
    return take_turns(
        f"growth from {rows:,} x {dim}, k = {k:,}",
        f"ourselves on {more_rows:,} rows, k = {more_k:,}",
        lambda: runner.ours(["cluster", paths[0], f"--k={k}"]),
        lambda: runner.ours(["cluster", paths[1], f"--k={more_k}"]),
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


def parsing(runner: Runner, name: str, peer: str, sample: bytes, size: int) -> Duel:
    text = runner.scratch / "duel.txt"
    text.write_bytes(sample * max(1, size // len(sample)))
    convert: Arguments = ["convert", text, "--out", runner.out]
    return take_turns(
        f"{text.stat().st_size / 1e6:.0f} MB of {name}; ours also writes and syncs the .npy",
        peer,
        lambda: runner.ours(convert),
        lambda: runner.peer(peer, [text, "", "0"], CAP)[0],
    )


def lines_of(points: Array, line: Callable[[list[float]], str]) -> bytes:
    """Each value has the digits that its f32 needs."""
    return "".join(line([float(str(value)) for value in row]) + "\n" for row in points.astype(np.float32)).encode()


def as_embedding(row: list[float]) -> str:
    return json.dumps({"id": "doc", "embedding": row})


def as_record(row: list[float]) -> str:
    return json.dumps({f"feature_{index}": value for index, value in enumerate(row)})


def as_libsvm(row: list[float]) -> str:
    return " ".join(["1", *(f"{index}:{value}" for index, value in enumerate(row, 1) if value)])


def run_reading(runner: Runner, data: Path, quick: bool) -> list[Duel]:
    def unpacked(name: str) -> bytes:
        return gzip.decompress((data / name).read_bytes())

    def higgs() -> Array:
        return read(data / HIGGS_ORIGINAL_FORMAT, delimiter=",")

    def duel(name: str, peer: str, sample: Callable[[], bytes], megabytes: int) -> Callable[[], Duel]:
        return lambda: parsing(runner, name, peer, sample(), megabytes * (100_000 if quick else 1_000_000))

    return run_each(
        [
            duel("HIGGS-format text", "polars", lambda: unpacked(HIGGS_ORIGINAL_FORMAT), 1000),
            duel("KDD text", "polars", lambda: unpacked(KDD), 750),
            duel("JSON Lines, vectors", "polars.read_ndjson", lambda: lines_of(embeddings(2000), as_embedding), 500),
            duel("JSON Lines, HIGGS's rows", "polars.read_ndjson", lambda: lines_of(higgs(), as_record), 500),
            duel("LIBSVM, HIGGS's rows", "load_svmlight_file", lambda: lines_of(higgs(), as_libsvm), 500),
        ]
    )


def run_computing(runner: Runner, data: Path, quick: bool, prepare: Callable[[str], Path]) -> list[Duel]:
    scale = 10 if quick else 1

    def labelling_of(name: str, k: int, on_avx2: bool) -> Duel:
        return labelling(runner, name, prepare(name), k, on_avx2)

    vectors = [("fashion784", 256), ("wordnet256", 1024), ("glove100", 256), ("glove100", 1024)]
    duels: list[Callable[[], Duel]] = [
        *(partial(labelling_of, name, k, on_avx2) for name, k in vectors for on_avx2 in (False, True)),
        partial(labelling_of, "higgs-stand-in", 184, True),
        lambda: growth(runner, 600_000 // scale, 12, 500, 600_000 // scale, 5000),
        lambda: growth(runner, 100_000 // scale, 128, 256, 100_000 // scale, 2560),
        lambda: growth(runner, 100_000 // scale, 128, 256, 1_000_000 // scale, 256),
        lambda: lloyd(runner, data, 600_000 // scale),
    ]
    return run_each(duels)


def run_each(duels: Sequence[Callable[[], Duel | list[Duel]]]) -> list[Duel]:
    done: list[Duel] = []
    for duel in duels:
        try:
            found = duel()
        except FileNotFoundError as error:
            print(f"leaving out a duel: there is no {error.filename}; see --data")
            continue
        print(found, flush=True)
        done += found if isinstance(found, list) else [found]
    return done
