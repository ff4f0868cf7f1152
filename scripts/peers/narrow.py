"""Half floats and bytes against the same values stored as f32: the time, the cost, and the least heap that serves."""

import json
import os
import statistics
import subprocess
import time
from pathlib import Path
from typing import Any

import ml_dtypes
import numpy as np

from dependability import markdown
from running import Runner
from workloads import embeddings

K = 256
TURNS = 3
# Each type, with the factor and the offset that spread the embeddings over its range.
TYPES: dict[str, tuple[Any, float, float]] = {
    "f16": (np.float16, 1, 0),
    "bf16": (ml_dtypes.bfloat16, 1, 0),
    "u8": (np.uint8, 127, 128),
    "i8": (np.int8, 127, 0),
}
# The least heap is found to within this factor.
HEAP_PRECISION = 1.1


def fit(runner: Runner, path: Path, metric: str, heap: int | None = None) -> tuple[float, float]:
    """The seconds and the cost. No file may be written, so a scratch file would end the run."""
    limits = ["--fsize=0", *([f"--data={heap}"] if heap else [])]
    command = ["prlimit", *limits, str(runner.program), "cluster", str(path), f"--k={K}", f"--metric={metric}"]
    started = time.perf_counter()
    printed = subprocess.check_output([*command, "--json", "--quiet"], stderr=subprocess.DEVNULL)
    return time.perf_counter() - started, json.loads(printed)["cost"]


def least_heap(runner: Runner, path: Path, metric: str) -> int:
    low, high = 25_000_000, 100_000_000
    is_shown = False
    while high > HEAP_PRECISION * low:
        middle = round((low * high) ** 0.5)
        try:
            fit(runner, path, metric, middle)
            high, is_shown = middle, True
        except subprocess.CalledProcessError:
            low = middle
    if not is_shown:
        fit(runner, path, metric, high)
    return high


def run_narrow(runner: Runner, quick: bool) -> str:
    source = embeddings(240_000 if quick else 2_400_000)
    source /= np.abs(source).max()
    paths = runner.scratch / "narrow.npy", runner.scratch / "narrow-as-f32.npy"
    lines = []
    for name, (kind, factor, offset) in TYPES.items():
        values = (source if factor == 1 else np.rint(source * factor + offset)).astype(kind)
        np.save(paths[0], values)
        np.save(paths[1], values.astype(np.float32))
        os.sync()
        for metric in ("euclidean", "cosine"):
            turns = [[fit(runner, path, metric) for path in paths] for _ in range(TURNS)]
            own, wide = (statistics.median(turn[side][0] for turn in turns) for side in (0, 1))
            ratios = [f"{own / wide:.2f}", f"{turns[0][0][1] / turns[0][1][1]:.6f}"]
            heap = least_heap(runner, paths[0], metric)
            sizes = [f"{size / 1e6:.0f}" for size in (paths[0].stat().st_size, heap)]
            lines.append([f"{name}, {metric}", f"{own:.3g}", f"{wide:.3g}", *ratios, *sizes])
            print(lines[-1], flush=True)
    header = ["stored as", "seconds", "as f32", "time ratio", "cost ratio", "file, MB", "least heap, MB"]
    return "\n\n".join(
        [f"Generated embeddings, {len(source):,} x {source.shape[1]}, k = {K}:", markdown(header, lines)]
    )
