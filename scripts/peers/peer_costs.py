"""Writes peer_costs.csv, the costs of other tools on real files, which a real-data test holds ours against.

Each tool has its defaults. scikit-learn and faiss get the mean of five seeds, and the slow bkmeans one seed.
It needs the versions in requirements.txt beside it.
"""

import argparse
import csv
import sys
from collections.abc import Callable
from pathlib import Path

import faiss
import numpy as np
from bkmeans import BKMeans
from sklearn.cluster import KMeans

from real_sets import Array, read, recipes

SEEDS = 5


def data_sets(data: Path) -> dict[str, tuple[Callable[[], Array], list[int]]]:
    """Each with its values of k, and without its column of labels or ids."""
    census, covtype = data / "census1990/USCensus1990_head.data.txt.gz", data / "covtype/covtype.20k.data.gz"
    return {
        "kddcup99-10percent": (recipes(data)["kdd-10percent"], [25, 100]),
        "skin": (recipes(data)["skin"], [25, 100]),
        "census-head": (lambda: read(census, delimiter=",", skiprows=1)[:, 1:], [25, 100]),
        "covtype-head": (lambda: read(covtype, delimiter=",")[:, :-1], [25, 100]),
        "s1": (lambda: read(data / "sipu/s1.data.gz"), [15]),
        "a3": (lambda: read(data / "sipu/a3.data.gz"), [50]),
        "unbalance": (lambda: read(data / "sipu/unbalance.data.gz"), [8]),
        "birch1": (recipes(data)["birch1"], [100]),
    }


def cost(points: Array, centers: Array) -> float:
    """Summed directly in f64. KDD's values are so large that the expanded form would choose wrong centers."""
    blocks = np.array_split(points, len(points) // 256 + 1)
    return float(sum(((block[:, np.newaxis] - centers) ** 2).sum(axis=2).min(axis=1).sum() for block in blocks))


def faiss_centers(points: Array, k: int, seed: int) -> Array:
    model = faiss.Kmeans(points.shape[1], k, seed=seed)
    model.train(np.ascontiguousarray(points, np.float32))
    return np.asarray(model.centroids)


def costs(points: Array, k: int) -> list[float]:
    centers = [
        [KMeans(k, random_state=seed).fit(points).cluster_centers_ for seed in range(SEEDS)],
        [faiss_centers(points, k, seed) for seed in range(SEEDS)],
        [BKMeans(n_clusters=k, random_state=0).fit(points).cluster_centers_],
    ]
    return [float(np.mean([cost(points, each) for each in runs])) for runs in centers]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, usage="%(prog)s --data DIR > peer_costs.csv")
    parser.add_argument("--data", type=Path, required=True, help="the folder of real files")
    parser.add_argument("--only", nargs="+", choices=list(data_sets(Path())), help="default: every data set")
    arguments = parser.parse_args()
    table = csv.writer(sys.stdout, lineterminator="\n")
    table.writerow(["dataset", "k", "sklearn_cost", "faiss_cost", "bkmeans_cost"])
    for name, (load, ks) in data_sets(arguments.data).items():
        if not arguments.only or name in arguments.only:
            points = np.ascontiguousarray(load())
            table.writerows([name, k, *(f"{each:.6g}" for each in costs(points, k))] for k in ks)


if __name__ == "__main__":
    main()
