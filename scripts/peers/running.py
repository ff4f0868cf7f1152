"""Starting contenders, one at a time, with a time cap and the BLAS kernel that suits each."""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

import numpy as np

from peer import QUANTIZERS, labels_beside
from real_sets import Array
from workloads import cost, embeddings

Choice = TypeVar("Choice")
Environment = dict[str, str]
Arguments = list[str | Path]

OUR_AVX2 = {"SOCCER_KERNEL": "avx2"}
FAISS_AVX2 = {"FAISS_OPT_LEVEL": "AVX2", "FAISS_SIMD_LEVEL": "AVX2", "OPENBLAS_CORETYPE": "Haswell"}
BLAS_KERNELS = {"SkylakeX": "avx512f", "Haswell": "avx2"}


def cpu_info() -> str:
    path = Path("/proc/cpuinfo")
    return path.read_text() if path.exists() else ""


class NoResultError(Exception):
    """Says why: the cap, or a failure."""


@dataclass
class Runner:
    program: Path
    driver: Path
    scratch: Path
    # For each of "faiss" and "numpy", the OpenBLAS kernel to force, if one beats its own choice.
    blas: dict[str, str | None] = field(default_factory=dict)

    # The quantizer with which SuperKMeans was fastest.
    quantizer: str = QUANTIZERS[0]

    @property
    def labels(self) -> Path:
        return labels_beside(self.out)

    @property
    def out(self) -> Path:
        return self.scratch / "out.npy"

    def ours(self, arguments: Arguments, extra: Environment | None = None) -> float:
        """The seconds of the whole process."""
        started = time.perf_counter()
        command = [self.program, *arguments, "--quiet"]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, env=os.environ | (extra or {}))
        return time.perf_counter() - started

    def environment(self, family: str) -> Environment:
        environment = {key: value for key, value in os.environ.items() if not key.startswith("OPENBLAS_")}
        if kernel := self.blas.get(family):
            environment["OPENBLAS_CORETYPE"] = kernel
        return environment

    def peer(
        self, name: str, arguments: Arguments, cap: float, extra: Environment | None = None
    ) -> tuple[float, Array]:
        """The seconds of the peer's work alone, and its result."""
        in_rust = name in ("linfa", "lloyd")
        start: Arguments = [self.driver] if in_rust else [sys.executable, Path(__file__).with_name("peer.py")]
        environment = self.environment("faiss" if name.startswith(("faiss", "e-means", "SuperKMeans")) else "numpy")
        with (
            tempfile.TemporaryFile("w+") as errors,
            subprocess.Popen(
                [*start, name, *arguments, self.out],
                stdout=subprocess.PIPE,
                stderr=errors,
                text=True,
                env=environment | (extra or {}),
                start_new_session=True,
            ) as child,
        ):
            assert child.stdout is not None
            try:
                while child.stdout.readline() not in ("ready\n", ""):
                    pass
                if child.wait(cap) != 0:
                    errors.seek(0)
                    print(errors.read()[-1000:], file=sys.stderr)
                    raise NoResultError("failed")
                # Some peers print warnings of their own.
                return float(next(line for line in child.stdout if line[0].isdigit())), np.load(self.out)
            except subprocess.TimeoutExpired:
                raise NoResultError(f"hit the cap of {cap:g} s") from None
            finally:
                # Spark's JVM must not go on using the cores.
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(child.pid, signal.SIGKILL)

    def choose_blas(self) -> None:
        """Tries OpenBLAS's own choice and each kernel that the CPU has, and keeps the fastest."""
        probe = self.scratch / "probe.npy"
        np.save(probe, np.random.default_rng(0).standard_normal((30_000, 64), dtype=np.float32))
        for family, peer in [("faiss", "faiss"), ("numpy", "scikit-learn")]:
            trials = []
            for kernel in [None, *(kernel for kernel, flag in BLAS_KERNELS.items() if flag in cpu_info())]:
                self.blas[family] = kernel
                with contextlib.suppress(NoResultError):
                    seconds, centers = self.peer(peer, [probe, "200", "0"], 60)
                    trials.append((seconds, cost(probe, centers), kernel))
            # Some builds compute wrong results with some kernels.
            self.blas[family] = fastest_of_the_right(trials)

    def choose_quantizer(self) -> None:
        """Tries each of SuperKMeans's quantizers, and keeps the best."""
        probe = self.scratch / "probe.npy"
        np.save(probe, embeddings(60_000, 256))
        trials = []
        for name in QUANTIZERS:
            with contextlib.suppress(NoResultError):
                seconds, centers = self.peer(f"SuperKMeans, {name}", [probe, "512", "0"], 60)
                trials.append((seconds, cost(probe, centers), name))
        self.quantizer = fastest_of_the_right(trials)


def fastest_of_the_right(trials: list[tuple[float, float, Choice]]) -> Choice:
    """Of seconds, cost and a choice each, the quickest choice whose cost is within 1% of the lowest."""
    lowest = min(found for _, found, _ in trials)
    return min((trial for trial in trials if trial[1] < 1.01 * lowest), key=lambda trial: trial[0])[2]
