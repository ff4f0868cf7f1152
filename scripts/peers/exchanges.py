"""Exchanges and traffic: the default's on each workload, and soccer-plus under each limit beside SOCCER and k-means||.

Each function returns a section of the report, in Markdown.
"""

import json
import statistics
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from adapters import labelled
from dependability import SEEDS, markdown
from running import Runner
from workloads import Workload

WORKLOADS = {"glove100": 64, "kdd-10percent": 100}
# As `cluster` divides the rows.
ROWS_PER_MACHINE = 32_768
DEFAULT = "soccer-plus"
CONTENDERS = {
    **{f"soccer-plus, at most {most}": [f"--max-exchanges={most}"] for most in (1, 2, 4, 8)},
    DEFAULT: [],
    "SOCCER, ε = 0.05": ["--algorithm=soccer"],
    **{f"k-means‖, r = {rounds}": ["--algorithm=kmeans-parallel", f"--rounds={rounds}"] for rounds in (2, 6, 10)},
}


def fits(runner: Runner, points: Path, flags: list[str]) -> list[dict[str, Any]]:
    command = [str(runner.program), "cluster", str(points), "--json", "--quiet", *flags]
    return [json.loads(subprocess.check_output([*command, f"--seed={seed}"])) for seed in SEEDS]


def run_exchanges(runner: Runner, prepare: Callable[[str], Path]) -> str:
    parts = [f"The most exchanges of {len(SEEDS)} seeds, and their mean bytes. Costs are over the default's."]
    for name, k in WORKLOADS.items():
        for _, points in labelled("one host", [name], prepare, k):
            found = {contender: fits(runner, points, [f"--k={k}", *flags]) for contender, flags in CONTENDERS.items()}
            means = {
                contender: {
                    key: statistics.mean(run[key] for run in runs) for key in ("cost", "bytes_up", "bytes_down")
                }
                for contender, runs in found.items()
            }
            lines = [
                [
                    contender,
                    max(run["exchanges"] for run in found[contender]),
                    f"{mean['bytes_up'] / 1e6:.1f}",
                    f"{mean['bytes_down'] / 1e6:.2f}",
                    f"{mean['cost'] / means[DEFAULT]['cost']:.4f}",
                ]
                for contender, mean in means.items()
            ]
            parts.append(markdown([f"{name}, k = {k}", "exchanges", "MB up", "MB down", "cost"], lines))
    return "\n\n".join(parts)


def measures(runner: Runner, points: Path, k: int, rows: int) -> Any:
    """The record of one run as an experiment, which counts more than `cluster` reports."""
    experiment = {"k": k, "machines": -(-rows // ROWS_PER_MACHINE), "repetitions": 1, "algorithm": [{"name": DEFAULT}]}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "traffic.json").write_text(json.dumps(experiment))
        runner.ours(["run", folder / "traffic.json", "--data", points, "--out", folder / "out"])
        return json.loads((folder / "out/runs.jsonl").read_text())["results"]


def run_traffic(runner: Runner, workloads: list[Workload], prepare: Callable[[str], Path]) -> str:
    lines = []
    for workload in workloads:
        for _, points in labelled("one host", [workload.name], prepare, workload.k):
            rows = len(np.load(points, mmap_mode="r"))
            found = measures(runner, points, workload.k, rows)
            distances = found["coordinator_distances"] + found["machine_distances"]
            shares = found["points_up"] / rows, found["coordinator_distances"] / distances
            figures = found["exchanges"], f"{found['bytes_up'] / 1e6:.1f}", *(f"{share:.0%}" for share in shares)
            lines.append([f"{workload.name}, k = {workload.k:,}", *figures])
    header = ["workload", "exchanges", "MB up", "rows sent up", "coordinator's share of the distances"]
    return "\n\n".join(["One run of the default effort, without the scoring.", markdown(header, lines)])
