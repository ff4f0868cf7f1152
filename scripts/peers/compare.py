"""Runs soccer-bench and its peers on the same workloads and cores, and scores all with one judge."""

import argparse
import math
import os
import platform
import statistics
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np

import adapters
import constraints
import dependability
import duels
import exchanges
import many_centers
import narrow
import options
import output
import package
import text
import workloads
from output import OURS, Result
from running import FAISS_AVX2, OUR_AVX2, Arguments, NoResultError, Runner, cpu_info
from workloads import QUANTIZED, Workload

PACKAGES = ["scikit-learn", "scikit-learn-intelex", "faiss-cpu", "superkmeans", "bkmeans", "pyspark", "polars"]
PACKAGES += ["rabitqlib", "dask", "dask-ml", "sparsekmeans", "k-means-constrained"]
# A yardstick's cap is this many times the others'.
YARDSTICK_PATIENCE = 120
# After the seeds that a workload asks for, more are run up to this many, while they take under so long in all.
MOST_SEEDS = 5
SECONDS_FOR_MORE_SEEDS = 2
# A run that takes longer is not repeated.
SECONDS_FOR_A_SEED = 60


def run_once(runner: Runner, workload: Workload, path: Path, name: str, seed: int, cap: float) -> tuple[float, float]:
    """The seconds and the cost."""
    runner.labels.unlink(missing_ok=True)
    if name.startswith(OURS):
        effort, _, kernel = name.removeprefix(f"{OURS} ").partition(", ")
        flags: Arguments = [f"--k={workload.k}", f"--seed={seed}", f"--effort={effort}", "--centers", runner.out]
        flags += ["--labels", runner.labels] if workload.is_labelled else []
        seconds = runner.ours(["cluster", path, *flags], OUR_AVX2 if kernel else None)
        centers = np.load(runner.out)
    else:
        peer = f"SuperKMeans, {runner.quantizer}" if name == QUANTIZED else name.removesuffix(", AVX2")
        held = FAISS_AVX2 if name.endswith(", AVX2") else None
        seconds, centers = runner.peer(peer, [path, str(workload.k), str(seed)], cap, held)
    return seconds, workloads.cost(path, centers, np.load(runner.labels) if workload.is_labelled else None)


def measure(runner: Runner, workload: Workload, path: Path, label: str, cap: float) -> list[Result]:
    """The median time and the mean cost of each contender.

    The contenders take turns seed by seed, so that a change in the load of a shared host falls on all.
    """
    ours = [f"{OURS} {effort}" for effort in workload.efforts if "avx2" in cpu_info() or "AVX2" not in effort]
    runs: dict[str, list[tuple[float, float]]] = {name: [] for name in (*ours, *workload.peers, *workload.yardsticks)}
    failures: dict[str, str] = {}

    def result(name: str) -> Result:
        if name in failures:
            return Result(label, name, 0, None, None, failures[name])
        times, costs = zip(*runs[name], strict=True)
        return Result(label, name, len(times), statistics.median(times), statistics.mean(costs))

    for seed in range(MOST_SEEDS):
        for name, done in runs.items():
            times = [seconds for seconds, _ in done]
            is_due = seed < workload.seeds or sum(times) < SECONDS_FOR_MORE_SEEDS
            if name in failures or not is_due or max(times, default=0) > SECONDS_FOR_A_SEED:
                continue
            our_slowest = max((seconds for own in ours for seconds, _ in runs[own]), default=0)
            allowed = max(cap * (YARDSTICK_PATIENCE if name in workload.yardsticks else 1), math.ceil(our_slowest))
            try:
                done.append(run_once(runner, workload, path, name, seed, allowed))
            except NoResultError as reason:
                failures[name] = str(reason)
            print(label, name, failures.get(name) or done[-1], sep=" | ", flush=True)
    return [result(name) for name in runs]


def describe(runner: Runner) -> str:
    lines = cpu_info().splitlines()
    cpu = next((line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.machine())
    kernels = ", ".join(f"{kernel or 'its own choice'} for {family}" for family, kernel in runner.blas.items())
    vectors = "".join(f", {flag}" for flag in ("avx2", "avx512f", "avx512_vnni") if flag in cpu_info())
    return (
        f"{cpu}, {os.cpu_count()} cores{vectors}. {', '.join(f'{name} {version(name)}' for name in PACKAGES)}. "
        f"OpenBLAS kernel: {kernels}. SuperKMeans's quantizer: {runner.quantizer}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/compare-peers", description=__doc__)
    parser.add_argument("--target", type=Path, required=True, help=argparse.SUPPRESS)
    parser.add_argument("--data", type=Path, default=Path("datasets"), help="the real files; see docs/benchmarks.md")
    parser.add_argument("--quick", action="store_true", help="smaller generated data and a cap of 5 s")
    parser.add_argument("--cap", type=float, help="seconds for one run of a peer (20); never less than ours took")
    parts = "shapes, optima, exchanges, traffic, centers, heap, text, text-forms, spark-text, narrow, "
    parts += "outliers, bounds, constrained-heap, components, reading, options, package, spark or dask"
    parser.add_argument(
        "--only", nargs="+", metavar="NAME", help=f"workloads, as in glove100 or glove100:1024; {parts}"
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
    runner.choose_quantizer()
    cap = arguments.cap or (5 if arguments.quick else 20)
    setting = describe(runner)

    stored = output.read(out) if arguments.only else output.Stored()

    def save(part: str) -> None:
        stored.note_setting(part, setting)
        output.write(out, stored)

    def prepare(name: str) -> Path:
        return workloads.prepare(name, runner.program, scratch, arguments.data, arguments.quick)

    def on_spark() -> list[duels.Duel]:
        stored.on_spark = adapters.run_later_fits(runner, prepare)
        return adapters.run_first_fits("Spark", runner, prepare)

    groups: dict[str, Callable[[], list[duels.Duel]]] = {
        "components": partial(duels.run_computing, runner, arguments.data, arguments.quick, prepare),
        "reading": partial(duels.run_reading, runner, arguments.data, arguments.quick),
        "options": partial(options.run_options, runner, prepare),
        "package": partial(package.run_package, runner, arguments.data, prepare),
        "spark": on_spark,
        "dask": partial(adapters.run_first_fits, "Dask", runner, prepare),
    }
    for name, run in groups.items():
        if not arguments.only or name in arguments.only:
            stored.duels[name] = run()
            save(name)
    sections: dict[str, Callable[[], str]] = {
        "shapes": partial(dependability.run_shapes, runner),
        "optima": partial(dependability.run_optima, arguments.data / "optima"),
        "exchanges": partial(exchanges.run_exchanges, runner, prepare),
        "traffic": partial(exchanges.run_traffic, runner, workloads.all_workloads(arguments.quick), prepare),
        "centers": partial(many_centers.run_many_centers, runner, arguments.quick, prepare),
        "heap": partial(many_centers.run_heap, runner, arguments.quick, prepare),
        "text": partial(text.run_text, runner, arguments.data, arguments.quick),
        "text-forms": partial(text.run_text_forms, runner, arguments.data, arguments.quick),
        "spark-text": partial(text.run_text_on_spark, runner, arguments.quick),
        "narrow": partial(narrow.run_narrow, runner, arguments.quick),
        "outliers": partial(constraints.run_outliers, runner, arguments.quick, prepare),
        "bounds": partial(constraints.run_bounds, runner, arguments.quick, prepare),
        "constrained-heap": partial(constraints.run_under_a_cap, runner, prepare),
    }
    for name, write in sections.items():
        if not arguments.only or name in arguments.only:
            try:
                stored.sections[name] = write()
            except FileNotFoundError as error:
                print(f"leaving out {name}: there is no {error.filename}; see --data")
            save(name)
    for workload in workloads.all_workloads(arguments.quick):
        if arguments.only and not {workload.name, f"{workload.name}:{workload.k}"} & set(arguments.only):
            continue
        try:
            path = prepare(workload.name)
        except FileNotFoundError as error:
            print(f"leaving out {workload.name}: there is no {error.filename}; see --data")
            continue
        # Read once, so that every contender finds the file in memory.
        rows, dim = np.load(path).shape
        label = f"{workload.name}, {rows:,} x {dim:,}, k = {workload.k:,}"
        by_label = output.by_workload(stored.results) | {label: measure(runner, workload, path, label, cap)}
        stored.results = [result for group in by_label.values() for result in group]
        save(f"{workload.name}:{workload.k}")
    print(f"wrote {out / 'peers.md'}")


if __name__ == "__main__":
    main()
