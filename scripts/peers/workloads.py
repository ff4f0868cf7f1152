"""The data sets of the benchmark, each written once as a .npy, and the one judge of all centers."""

import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import real_sets
from real_sets import Array, read

HIGGS_ORIGINAL_FORMAT = "higgs/higgs_test_5k.csv.gz"


@dataclass(frozen=True)
class Workload:
    name: str
    k: int
    path: Path


def higgs_stand_in(data: Path, rows: int) -> Array:
    """Real HIGGS rows, resampled, plus noise of a fifth of each column's spread. Not HIGGS."""
    real = np.vstack(
        [
            read(data / HIGGS_ORIGINAL_FORMAT, delimiter=",")[:, 1:],
            read(data / "higgs/higgs_sas_sample.csv.gz", delimiter=",", skiprows=1)[:, :-1],
            read(data / "higgs/higgs_head7000_lightgbm.tsv.gz")[:, 1:],
        ]
    ).astype(np.float32)
    random = np.random.default_rng(0)
    points = random.standard_normal((rows, real.shape[1]), dtype=np.float32)
    points *= 0.2 * real.std(axis=0)
    points += real[random.integers(len(real), size=rows)]
    return points


def embeddings(rows: int, dim: int = 128, topics: int = 2000) -> Array:
    """Unit vectors around overlapping topics of unequal size, with a decaying spectrum."""
    random = np.random.default_rng(0)
    shares = 1 / np.sqrt(np.arange(1, topics + 1))
    points = random.standard_normal((rows, dim), dtype=np.float32)
    points += random.standard_normal((topics, dim), dtype=np.float32)[
        random.choice(topics, rows, p=shares / shares.sum())
    ]
    points /= np.sqrt(np.arange(1, dim + 1, dtype=np.float32))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    return points


def prepare(program: Path, folder: Path, data: Path, quick: bool) -> list[Workload]:
    """Those whose source files are under `data`; the others are named and left out."""
    rows = 500_000 if quick else 10_000_000

    def gaussian(path: Path) -> None:
        subprocess.run([program, "gen-gaussian", "--quiet", "--k=100", f"--n={rows}", "--out", path], check=True)

    def saving(make: Callable[[], Array]) -> Callable[[Path], None]:
        return lambda path: np.save(path, np.ascontiguousarray(make()))

    recipes = [
        ("gaussian", 100, gaussian),
        ("higgs-stand-in", 100, saving(lambda: higgs_stand_in(data, rows))),
        *((name, 100, saving(real_sets.recipes(data)[name])) for name in ("kdd-10percent", "skin", "birch1")),
        ("embeddings", 1000, saving(lambda: embeddings(rows // 10))),
    ]
    found = []
    for name, k, make in recipes:
        path, partial = folder / f"{name}.npy", folder / "partial.npy"
        try:
            if not path.exists():
                make(partial)
                partial.rename(path)
            found.append(Workload(name, k, path))
        except FileNotFoundError as error:
            print(f"leaving out {name}: there is no {error.filename}; see --data")
    return found


def cost(points_path: Path, centers: Array) -> float:
    """The cost on all rows, in f64, with none of the contenders' code."""
    points, centers = np.load(points_path, mmap_mode="r"), np.asarray(centers, dtype=np.float64)
    norms, total = (centers**2).sum(axis=1), 0.0
    for start in range(0, len(points), 2048):
        block = np.asarray(points[start : start + 2048], dtype=np.float64)
        # The dot form only picks the center; the distance is then taken directly.
        scores = block @ (-2 * centers.T)
        scores += norms
        total += float(((block - centers[scores.argmin(axis=1)]) ** 2).sum())
    return total
