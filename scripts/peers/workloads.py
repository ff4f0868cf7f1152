"""The data sets of the benchmark, each written once as a .npy, and the one judge of all centers."""

import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import real_sets
from real_sets import Array, read

HIGGS_ORIGINAL_FORMAT = "higgs/higgs_test_5k.csv.gz"


E_MEANS = "e-means, 5 epochs"
E_MEANS_AVX2 = f"{E_MEANS}, AVX2"
GRAPH = "QGKMeans"
HIERARCHICAL = "SuperKMeans, hierarchical"
# Stands for the quantizer that a probe picks.
QUANTIZED = "SuperKMeans, quantized"

EFFORTS = ("fast", "default", "best", "default, AVX2")
VECTOR_EFFORTS = ("fast", "default", "fast, AVX2", "default, AVX2")
LARGE_PEERS = ("scikit-learn", "scikit-learn MiniBatch", "intelex", "faiss", "faiss, all rows")
SMALL_PEERS = (*LARGE_PEERS, "bkmeans", "linfa", "Spark MLlib")
VECTOR_PEERS = ("e-means, 2 epochs", "SuperKMeans, flat", QUANTIZED, GRAPH)
VECTOR_YARDSTICKS = (E_MEANS, E_MEANS_AVX2, HIERARCHICAL, "faiss")


@dataclass(frozen=True)
class Workload:
    name: str
    k: int
    efforts: tuple[str, ...]
    peers: tuple[str, ...]
    # Peers that the docs state ratios to, and that are given the time to finish.
    yardsticks: tuple[str, ...] = ()
    # So many seeds are run if a run takes under a minute.
    seeds: int = 1
    # Whether every contender must label all rows, and is judged by those labels.
    is_labelled: bool = False


def vectors(name: str, k: int, with_best: bool = False, peers: tuple[str, ...] = VECTOR_PEERS) -> Workload:
    efforts, yardsticks = (("best",), ("e-means, 25 epochs",)) if with_best else ((), ())
    return Workload(name, k, (*VECTOR_EFFORTS, *efforts), peers, (*VECTOR_YARDSTICKS, *yardsticks), 3, True)


def many_centers(name: str, k: int, seeds: int, *e_means: str) -> Workload:
    """faiss would take longer here than all the others together."""
    return Workload(name, k, VECTOR_EFFORTS, (), (*e_means, HIERARCHICAL, GRAPH), seeds, True)


def hard_for_lloyd(name: str, k: int) -> Workload:
    return Workload(name, k, ("default", "default, AVX2"), (), ("scikit-learn",), 5, True)


def all_workloads(quick: bool) -> list[Workload]:
    """The slowest come last."""
    return [
        Workload("gaussian", 100, EFFORTS, tuple(peer for peer in LARGE_PEERS if peer != "intelex"), ("intelex",)),
        Workload("higgs-stand-in", 100, EFFORTS, LARGE_PEERS),
        *(Workload(name, 100, EFFORTS, SMALL_PEERS) for name in ("kdd-10percent", "skin", "birch1")),
        hard_for_lloyd("sparse-binary", 30),
        hard_for_lloyd("zipf-topics", 300),
        hard_for_lloyd("wide", 10),
        Workload("uniform-plane", 6000, VECTOR_EFFORTS, (), (E_MEANS, "faiss"), 3, True),
        vectors("glove100", 64),
        vectors("fashion784", 256, with_best=True),
        vectors("wordnet256", 1024, with_best=True),
        vectors("glove100", 1024, with_best=True),
        vectors("glove100", 4096),
        many_centers("wordnet256", 8192, 3, E_MEANS, E_MEANS_AVX2),
        many_centers("glove100", 16_384, 3, E_MEANS, E_MEANS_AVX2),
        vectors("embeddings1024", 128 if quick else 2048),
        Workload("embeddings128-long", 1024, ("fast", "default"), (), (E_MEANS,), 3, True),
        many_centers("embeddings128", 1024 if quick else 16_384, 1, E_MEANS),
        many_centers("embeddings128", 4096 if quick else 65_536, 1),
    ]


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


def zipf_topics(rows: int = 60_000, dim: int = 256, topics: int = 1000) -> Array:
    """Unit vectors around separate topics, the n-th of which has a share of 1/n."""
    random = np.random.default_rng(0)
    shares = 1 / np.arange(1, topics + 1)
    points = random.standard_normal((topics, dim))[random.choice(topics, rows, p=shares / shares.sum())]
    points += 0.7 * random.standard_normal((rows, dim))
    return np.asarray(points / np.linalg.norm(points, axis=1, keepdims=True), dtype=np.float32)


def prepare(name: str, program: Path, folder: Path, data: Path, quick: bool) -> Path:
    """Writes a data set, unless it is there."""
    rows = 500_000 if quick else 10_000_000
    path = folder / f"{name}.npy"
    if name in ("gaussian", "gaussian-2m"):
        rows = rows if name == "gaussian" else rows // 5
        if not path.exists():
            subprocess.run([program, "gen-gaussian", "--quiet", "--k=100", f"--n={rows}", "--out", path], check=True)
        return path
    random = np.random.default_rng(0)
    recipes: dict[str, Callable[[], Array]] = {
        **real_sets.recipes(data),
        "higgs-stand-in": lambda: higgs_stand_in(data, rows),
        "sparse-binary": lambda: (random.random((100_000, 256)) < 0.05).astype(np.float32),
        "zipf-topics": zipf_topics,
        "wide": lambda: random.standard_normal((300, 80_000)).astype(np.float32),
        "uniform-plane": lambda: random.random((250_000, 2)).astype(np.float32),
        "embeddings128": lambda: embeddings(rows // 10),
        "embeddings128-long": lambda: embeddings(rows),
        "embeddings96": lambda: embeddings(rows * 2 // 5, 96),
        "embeddings1024": lambda: embeddings(rows // 50, 1024),
    }
    real_sets.save(path, recipes[name])
    return path


def cost(points_path: Path, centers: Array, labels: Array | None = None, weights: Array | None = None) -> float:
    """The cost on all rows, in f64, with none of the contenders' code. Without labels, the nearest center counts."""
    points, centers = np.load(points_path, mmap_mode="r"), np.asarray(centers, dtype=np.float64)
    norms, total = (centers**2).sum(axis=1), 0.0
    for start in range(0, len(points), 2048):
        block = np.asarray(points[start : start + 2048], dtype=np.float64)
        if labels is None:
            # The dot form only picks the center; the distance is then taken directly.
            scores = block @ (-2 * centers.T)
            scores += norms
            chosen = scores.argmin(axis=1)
        else:
            chosen = labels[start : start + 2048]
        squares = ((block - centers[chosen]) ** 2).sum(axis=1)
        total += float(squares.sum() if weights is None else squares @ weights[start : start + 2048])
    return total
