"""Outliers against a plain run, and bounds on the sizes against k-means-constrained and faiss's balanced e-means.

Each `run_` function returns a section of the report, in Markdown.
"""

import json
import statistics
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from dependability import markdown
from real_sets import Array
from running import Runner
from workloads import cost

SEEDS = range(3)
PEER_CAP = 1200
HEAP_BYTES = 400_000_000
Prepare = Callable[[str], Path]


def fit(runner: Runner, path: Path, flags: str, heap: int | None = None) -> tuple[float, Any]:
    """The seconds of the whole process, and what it prints. It also writes its centers and labels."""
    command = ["prlimit", *([f"--data={heap}"] if heap else []), str(runner.program), "cluster", str(path)]
    command += [*flags.split(), f"--centers={runner.out}", f"--labels={runner.labels}", "--json", "--quiet"]
    started = time.perf_counter()
    printed = subprocess.check_output(command)
    return time.perf_counter() - started, json.loads(printed)


def saved(runner: Runner, name: str, points: Array) -> Path:
    np.save(runner.scratch / f"{name}.npy", points)
    return runner.scratch / f"{name}.npy"


def trimmed_cost(path: Path, centers: Array, outliers: int) -> tuple[float, Array]:
    """The cost without the farthest rows, and which those are, by none of our code."""
    points = np.load(path).astype(np.float64)
    squares = np.min([((points - center) ** 2).sum(axis=1) for center in centers], axis=0)
    order = np.argsort(-squares, kind="stable")
    return float(squares[order[outliers:]].sum()), order[:outliers]


def against_a_plain_run(runner: Runner, path: Path, outliers: int, noise: Array | None) -> list[list[str]]:
    lines = []
    for seed in SEEDS:
        plain_seconds, _ = fit(runner, path, f"--k=25 --seed={seed}")
        afterwards, _ = trimmed_cost(path, np.load(runner.out), outliers)
        seconds, printed = fit(runner, path, f"--k=25 --seed={seed} --outliers={outliers}")
        found, flagged = trimmed_cost(path, np.load(runner.out), outliers)
        figures = [f"{found:.6g}", f"{afterwards:.6g}", f"{seconds:.3g}", f"{seconds / plain_seconds:.2f}"]
        share = "" if noise is None else f"{np.isin(noise, flagged).mean():.2%}"
        lines.append([path.stem, str(seed), *figures, str(printed["exchanges"]), share])
    return lines


def run_outliers(runner: Runner, quick: bool, prepare: Prepare) -> str:
    kdd = np.load(prepare("kdd-10percent")).astype(np.float64)
    deviations = kdd.std(axis=0)
    standard = saved(runner, "kdd-standardised", (kdd - kdd.mean(axis=0)) / np.where(deviations > 0, deviations, 1))
    lines = against_a_plain_run(runner, standard, len(kdd) // 100, None)

    clean, rows = runner.scratch / "gaussian-25.npy", 100_000 if quick else 1_000_000
    runner.ours(["gen-gaussian", "--k=25", f"--n={rows}", "--out", clean])
    optimum, random = fit(runner, clean, "--k=25 --effort=best")[1]["cost"], np.random.default_rng(0)
    points = np.load(clean)
    noise, order = random.uniform(-4.5, 5.5, (rows // 100, points.shape[1])), random.permutation(rows + rows // 100)
    noisy = saved(runner, "gaussian-and-noise", np.vstack([points, noise.astype(np.float32)])[order])
    lines += against_a_plain_run(runner, noisy, len(noise), np.flatnonzero(order >= rows))
    header = ["k = 25, 1% left out", "seed", "trimmed cost", "a plain run's, trimmed afterwards", "seconds"]
    header += ["over a plain run's", "exchanges", "noise flagged"]
    return "\n\n".join([markdown(header, lines), f"Without its noise, the mixture costs {optimum:.6g}."])


def against_peers(runner: Runner, path: Path, k: int, peers: list[str], bounds: list[str]) -> list[list[str]]:
    """Speeds and costs are over the first peer's. Each contender is judged by its own labels."""
    runs: dict[str, list[tuple[float, float, Array, int]]] = {}

    def record(name: str, seconds: float, exchanges: int) -> None:
        labels = np.load(runner.labels)
        found = seconds, cost(path, np.load(runner.out), labels), np.bincount(labels, minlength=k), exchanges
        runs.setdefault(name, []).append(found)
        print(path.stem, name, found[:2], flush=True)

    for seed in SEEDS:
        for peer in peers:
            record(peer, runner.peer(peer, [path, str(k), str(seed)], PEER_CAP)[0], 0)
        for flags in bounds:
            seconds, printed = fit(runner, path, f"--k={k} --seed={seed} {flags}")
            record(f"soccer-bench {flags}".strip(), seconds, printed["exchanges"])
    means = {
        name: (statistics.median(run[0] for run in own), statistics.mean(run[1] for run in own))
        for name, own in runs.items()
    }
    lines = []
    for name, own in runs.items():
        (seconds, found), (their_seconds, theirs) = means[name], means[peers[0]]
        sizes = f"{min(run[2].min() for run in own):,} to {max(run[2].max() for run in own):,}"
        figures = [f"{seconds:.3g}", f"{their_seconds / seconds:.3g}", f"{found:,.0f}", f"{found / theirs:.4f}"]
        lines.append([f"{path.stem}, k = {k:,}", name, *figures, sizes, str(max(run[3] for run in own) or "")])
    return lines


def run_bounds(runner: Runner, quick: bool, prepare: Prepare) -> str:
    glove, e_means = prepare("glove100"), "e-means, balanced"
    head = saved(runner, "glove100-head", np.load(glove)[: 2000 if quick else 20_000])
    lines = against_peers(runner, head, 50, ["k-means-constrained", e_means], ["--balanced"])
    if not quick:
        lines += against_peers(runner, glove, 1024, [e_means], ["--min-size=308 --max-size=358", "--balanced", ""])
        lines += against_peers(runner, prepare("skin"), 100, [e_means], ["--balanced"])
    header = ["data", "contender", "seconds", "speed", "cost", "cost ratio", "sizes", "most exchanges"]
    return markdown(header, lines)


def run_under_a_cap(runner: Runner, prepare: Prepare) -> str:
    path, lines = prepare("higgs-stand-in"), []
    for flags in ("", "--outliers=1%", "--balanced"):
        seconds, printed = fit(runner, path, f"--k=100 {flags}", HEAP_BYTES)
        sizes = f"{min(printed['sizes']):,} to {max(printed['sizes']):,}"
        lines.append([flags or "plain", f"{seconds:.3g}", f"{printed['cost']:.6g}", sizes, str(printed["exchanges"])])
    caption = f"The HIGGS stand-in at k = 100, under a heap of {HEAP_BYTES / 1e6:g} MB:"
    return "\n\n".join([caption, markdown(["options", "seconds", "cost", "sizes", "exchanges"], lines)])
