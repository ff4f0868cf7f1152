"""Ourselves against ourselves as k grows: ten times the centers, approximate labels, and a capped heap.

Each `run_` function returns a section of the report, in Markdown.
"""

import json
import statistics
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from dependability import markdown
from duels import take_turns
from running import OUR_AVX2, Arguments, Environment, Runner, cpu_info

HEAP_BYTES = 2_000_000_000


def paths() -> dict[str, Environment]:
    return {"widest": {}} | ({"AVX2": OUR_AVX2} if "avx2" in cpu_info() else {})


def growth(runner: Runner, points: Path, k: int, path: str) -> list[str]:
    def fit(centers: int) -> float:
        return runner.ours(["cluster", points, f"--k={centers}", "--labels", runner.labels], paths()[path])

    duel = take_turns("", "", lambda: fit(k), lambda: fit(10 * k))
    seconds = duel.our_seconds, duel.peer_seconds
    return [f"{points.stem}, k = {k:,}", path, *(f"{each:.3g}" for each in (*seconds, seconds[1] / seconds[0]))]


def approximation(runner: Runner, points: Path, model: Path, path: str) -> list[str]:
    files = runner.labels, runner.out
    predict: Arguments = ["predict", points, "--model", model, "--labels"]
    duel = take_turns(
        "",
        "",
        lambda: runner.ours([*predict, files[0]], paths()[path]),
        lambda: runner.ours([*predict, files[1], "--approximate-labels"], paths()[path]),
    )
    seconds = duel.our_seconds, duel.peer_seconds
    share = statistics.fmean(np.load(files[0]) == np.load(files[1]))
    return [path, *(f"{each:.3g}" for each in (*seconds, seconds[0] / seconds[1])), f"{share:.2%}"]


def under_a_cap(runner: Runner, points: Path, k: int, flags: list[str]) -> list[str]:
    command = ["prlimit", f"--data={HEAP_BYTES}", str(runner.program), "cluster", str(points), f"--k={k}"]
    started = time.perf_counter()
    printed = subprocess.check_output([*command, "--effort=fast", "--json", "--quiet", *flags])
    seconds, found = time.perf_counter() - started, json.loads(printed)
    return ["approximate" if flags else "exact", found["method"], f"{seconds:.3g}", f"{found['cost']:.6g}"]


def run_many_centers(runner: Runner, quick: bool, prepare: Callable[[str], Path]) -> str:
    scale = 16 if quick else 1
    points, model = prepare("embeddings128"), runner.scratch / "duel-model.json"
    grown = [
        growth(runner, prepare(name), 4096 // scale, path) for name in ("glove100", "embeddings128") for path in paths()
    ]
    k = 65_536 // scale
    runner.ours(["cluster", points, f"--k={k}", "--effort=fast", "--approximate-labels", "--model", model])
    approximated = [approximation(runner, points, model, path) for path in paths()]
    return "\n\n".join(
        [
            markdown(["the default effort", "path", "seconds", "at ten times the centers", "ratio"], grown),
            f"`predict` on {points.stem}, k = {k:,}:",
            markdown(["path", "seconds, exact", "approximate", "ratio", "labels that are exact"], approximated),
        ]
    )


def run_heap(runner: Runner, quick: bool, prepare: Callable[[str], Path]) -> str:
    k = 16_384 if quick else 262_144
    capped = [under_a_cap(runner, prepare("embeddings96"), k, flags) for flags in ([], ["--approximate-labels"])]
    caption = f"`fast` on embeddings96, k = {k:,}, under a heap of {HEAP_BYTES / 1e9:g} GB, on the widest path:"
    return "\n\n".join([caption, markdown(["labels", "method", "seconds", "cost"], capped)])
