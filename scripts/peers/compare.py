"""Runs soccer-bench and its peers on the same workloads and cores, and scores all with one judge."""

import argparse
import os
import platform
import statistics
from importlib.metadata import version
from pathlib import Path

import numpy as np

import duels
import output
import workloads
from output import OURS, Result
from running import NoResultError, Runner
from workloads import Workload

EFFORTS = ["fast", "default", "best"]
PEERS = [
    "scikit-learn",
    "scikit-learn MiniBatch",
    "intelex",
    "faiss",
    "faiss, all rows",
    "bkmeans",
    "linfa",
    "Spark MLlib",
]
PACKAGES = ["scikit-learn", "scikit-learn-intelex", "faiss-cpu", "bkmeans", "pyspark", "polars"]
# A speed goal is stated against this run, so it is given the time to finish.
YARDSTICK = ("intelex", "higgs-stand-in")
SEEDS = 5
# No further seed starts once a contender's runs on a workload have taken this long.
SECONDS_FOR_SEEDS = 4


def measure(runner: Runner, workload: Workload, label: str, contender: str, cap: float) -> Result:
    """The median time and the mean cost over the seeds."""
    times: list[float] = []
    costs = []
    while len(times) < SEEDS and sum(times) < SECONDS_FOR_SEEDS:
        k, seed = str(workload.k), str(len(times))
        if contender.startswith(OURS):
            options = ["--k", k, "--seed", seed, "--effort", contender.split()[1]]
            seconds = runner.ours(["cluster", workload.path, *options, "--centers", runner.out])
            centers = np.load(runner.out)
        else:
            try:
                seconds, centers = runner.peer(contender, [workload.path, k, seed], cap)
            except NoResultError as reason:
                return Result(label, contender, 0, None, None, str(reason))
        times.append(seconds)
        costs.append(workloads.cost(workload.path, centers))
    return Result(label, contender, len(times), statistics.median(times), statistics.mean(costs))


def describe(runner: Runner) -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    cpu = next((line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.machine())
    kernels = ", ".join(f"{kernel or 'its own choice'} for {family}" for family, kernel in runner.blas.items())
    return (
        f"{cpu}, {os.cpu_count()} cores. {', '.join(f'{name} {version(name)}' for name in PACKAGES)}. "
        f"OpenBLAS kernel: {kernels}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/compare-peers", description=__doc__)
    parser.add_argument("--target", type=Path, required=True, help=argparse.SUPPRESS)
    parser.add_argument("--data", type=Path, default=Path("datasets"), help="the real files; see docs/benchmarks.md")
    parser.add_argument("--quick", action="store_true", help="smaller generated data and a cap of 5 s")
    parser.add_argument("--cap", type=float, help="seconds for one run of a peer (60)")
    parser.add_argument(
        "--only", nargs="+", metavar="NAME", help="run these workloads or 'components' and keep the rest"
    )
    parser.add_argument("--out", type=Path, help="default: results/peers, or results/peers-quick")
    arguments = parser.parse_args()

    form = "peers-quick" if arguments.quick else "peers"
    out, scratch = arguments.out or Path("results") / form, arguments.target / "peers" / form
    for folder in (out, scratch):
        folder.mkdir(parents=True, exist_ok=True)
    runner = Runner(
        arguments.target / "release/soccer-bench", arguments.target / "release/examples/peer-driver", scratch
    )
    runner.choose_blas()
    cap = arguments.cap or (5 if arguments.quick else 60)
    setting = describe(runner)

    stored, components = output.read(out) if arguments.only else ([], [])
    by_label = output.by_workload(stored)

    def save() -> None:
        output.write(out, setting, [result for group in by_label.values() for result in group], components)

    for workload in workloads.prepare(runner.program, scratch, arguments.data, arguments.quick):
        if arguments.only and workload.name not in arguments.only:
            continue
        # Read once, so that every contender finds the file in memory.
        rows, dim = np.load(workload.path).shape
        label = f"{workload.name}, {rows:,} x {dim}, k = {workload.k}"
        by_label[label] = []
        for contender in [*(f"{OURS} {effort}" for effort in EFFORTS), *PEERS]:
            is_yardstick = (contender, workload.name) == YARDSTICK
            result = measure(runner, workload, label, contender, 15 * cap if is_yardstick else cap)
            by_label[label].append(result)
            print(result, flush=True)
        save()
    if not arguments.only or "components" in arguments.only:
        components = duels.run_all(runner, arguments.data, arguments.quick)
        save()
    print(f"wrote {out / 'peers.md'}")


if __name__ == "__main__":
    main()
