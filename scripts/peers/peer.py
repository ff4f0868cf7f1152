"""Runs one peer once, in a process of its own: peer.py NAME INPUT ARGUMENT SEED OUT.

It prints "ready" when its imports and its data are loaded, and then the seconds that the work took.
Every peer has its library's default settings. Those that label all rows as part of their work also write
the labels, beside OUT.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from session import cached_frame

Work = Callable[[], Any]

LLOYD_ITERATIONS = 30
SMALL_FITS = 200
QUANTIZERS = ["sq8", "lvq4", "rabitq"]


def labels_beside(out: Path) -> Path:
    return out.with_name("labels.npy")


def weights_beside(points: Path) -> Path:
    return points.with_name("weights.npy")


def load(path: str | Path) -> Any:
    """An array from a .npy, or a SciPy matrix from a .npz."""
    if Path(path).suffix != ".npz":
        return np.load(path)
    from scipy.sparse import load_npz

    return load_npz(path)


def estimator(name: str, path: str, k: str, seed: int, **more: str) -> Work:
    """scikit-learn and its kin; `fit` also labels every row."""
    module, _, kind = name.rpartition(".")
    model = getattr(__import__(module, fromlist=[kind]), kind)(n_clusters=int(k), random_state=seed, **more)
    points = load(path)
    return lambda: (model.fit(points).cluster_centers_, model.labels_)


def sparse_kmeans(kind: str, path: str, k: str, seed: int) -> Work:
    import sparsekmeans

    model, points = getattr(sparsekmeans, kind)(n_clusters=int(k), random_state=seed), load(path)

    def work() -> Any:
        labels = model.fit(points)
        return model.centroids.to_dense(fill_value=0), labels

    return work


def many_fits(name: str, path: str, k: str, _seed: int, **more: str) -> Work:
    """For data so small that one fit cannot be timed. A first fit is off the clock."""
    fits = [estimator(name, path, k, seed, **more) for seed in range(SMALL_FITS + 1)]
    fits.pop()()
    return lambda: np.array([fit()[0] for fit in fits])


def weighted(path: str, k: str, seed: int) -> Work:
    from sklearn.cluster import KMeans

    points, weights = np.load(path), np.load(weights_beside(Path(path)))
    return lambda: KMeans(int(k), random_state=seed).fit(points, sample_weight=weights).cluster_centers_


def single(path: str, spherical: bool) -> Any:
    """The points in f32. A spherical peer is given them at length 1, off the clock."""
    points = np.load(path).astype(np.float32, copy=False)
    return points / np.linalg.norm(points, axis=1, keepdims=True) if spherical else points


def faiss_kmeans(all_rows: bool, path: str, k: str, seed: int, spherical: bool = False) -> Work:
    import faiss

    points = single(path, spherical)
    options = {"max_points_per_centroid": len(points) // int(k) + 1} if all_rows else {}

    def work() -> Any:
        model = faiss.Kmeans(points.shape[1], int(k), seed=seed, spherical=spherical, **options)
        model.train(points)
        return model.centroids, model.index.search(points, 1)[1]

    return work


def e_means(epochs: int, path: str, k: str, seed: int, spherical: bool = False) -> Work:
    from faiss.contrib.e_means import NumpyEmeans

    # It would otherwise import this on the clock.
    __import__("scipy.sparse")
    points = single(path, spherical)

    def work() -> Any:
        model = NumpyEmeans(points.shape[1], int(k), nepochs=epochs, seed=seed, spherical=spherical)
        return model.train(points)[0], model.assign(points)[1]

    return work


def balanced_e_means(path: str, k: str, seed: int) -> Work:
    from faiss.contrib.e_means import NumpyEmeansBalanced

    __import__("scipy.sparse")
    points = single(path, spherical=False)

    def work() -> Any:
        model = NumpyEmeansBalanced(points.shape[1], int(k), seed=seed)
        return model.train(points)[0], model.assign(points)[1]

    return work


def constrained_kmeans(path: str, k: str, seed: int) -> Work:
    """With sizes that differ by at most 1."""
    from k_means_constrained import KMeansConstrained

    points = np.load(path)
    sizes = {"size_min": len(points) // int(k), "size_max": -(-len(points) // int(k))}
    model = KMeansConstrained(int(k), random_state=seed, n_init=1, **sizes)
    return lambda: (model.fit(points).cluster_centers_, model.labels_)


def super_kmeans(hierarchical: bool, quantizer: str, path: str, k: str, seed: int) -> Work:
    from superkmeans import SuperKMeans

    points = single(path, spherical=False)

    def work() -> Any:
        model = SuperKMeans(int(k), points.shape[1], hierarchical=hierarchical, quantizer=quantizer, seed=seed)
        centers = model.train(points)
        return centers, model.assign(points, centers)

    return work


def graph_kmeans(path: str, k: str, seed: int) -> Work:
    """Five iterations, like e-means. Its labels come from its graph, and so are approximate."""
    from rabitqlib import QGKMeans

    points = single(path, spherical=False)

    def work() -> Any:
        model = QGKMeans(points.shape[1], int(k), niter=5, seed=seed)
        model.train(points)
        return model.centroids, model.assignments

    return work


def spark(path: str, k: str, seed: int) -> Work:
    from pyspark.ml.clustering import KMeans

    frame = cached_frame(Path(path))
    return lambda: np.array(KMeans(k=int(k), seed=seed).fit(frame).clusterCenters())


def single_rows(name: str, path: str, k: str, _seed: int) -> Work:
    """Labels rows one call at a time, as a server would. The first k rows are the centers."""
    module, _, kind = name.rpartition(".")
    points = np.load(path)
    centers, rows = points[: int(k)], points[int(k) :]
    model = getattr(__import__(module, fromlist=[kind]), kind)(int(k), init=centers, n_init=1, max_iter=1).fit(centers)
    model.predict(rows[:1])
    return lambda: np.concatenate([model.predict(row[np.newaxis]) for row in rows])


def faiss_assign(path: str, centers_path: str, _seed: int) -> Work:
    import faiss

    points, centers = np.load(path), np.load(centers_path)
    return lambda: faiss.knn(points, centers, 1)[1]


def intelex_lloyd(path: str, start_path: str, _seed: int) -> Work:
    from sklearnex.cluster import KMeans

    points, start = np.load(path), np.load(start_path)
    model = KMeans(n_clusters=len(start), init=start, n_init=1, max_iter=LLOYD_ITERATIONS, tol=0)
    return lambda: model.fit(points).cluster_centers_


def polars_read(path: str, _argument: str, _seed: int) -> Work:
    import polars

    return lambda: np.array(polars.read_csv(path, has_header=False).shape)


def polars_read_json(path: str, _argument: str, _seed: int) -> Work:
    import polars

    return lambda: np.array(polars.read_ndjson(path).shape)


def read_libsvm(path: str, _argument: str, _seed: int) -> Work:
    from sklearn.datasets import load_svmlight_file

    return lambda: np.array(load_svmlight_file(path)[0].shape)


PEERS: dict[str, Callable[[str, str, int], Work]] = {
    "scikit-learn": partial(estimator, "sklearn.cluster.KMeans"),
    "scikit-learn MiniBatch": partial(estimator, "sklearn.cluster.MiniBatchKMeans"),
    "scikit-learn, many fits": partial(many_fits, "sklearn.cluster.KMeans"),
    "our package": partial(estimator, "soccer_bench.KMeans"),
    "our package, many fits": partial(many_fits, "soccer_bench.KMeans"),
    "our package, many fast fits": partial(many_fits, "soccer_bench.KMeans", effort="fast"),
    "scikit-learn, single rows": partial(single_rows, "sklearn.cluster.KMeans"),
    "our package, single rows": partial(single_rows, "soccer_bench.KMeans"),
    "intelex": partial(estimator, "sklearnex.cluster.KMeans"),
    "bkmeans": partial(estimator, "bkmeans.BKMeans"),
    "faiss": partial(faiss_kmeans, False),
    "faiss, all rows": partial(faiss_kmeans, True),
    **{f"e-means, {epochs} epochs": partial(e_means, epochs) for epochs in (2, 5, 25)},
    "e-means, balanced": balanced_e_means,
    "k-means-constrained": constrained_kmeans,
    "scikit-learn, weighted": weighted,
    "faiss, spherical": partial(faiss_kmeans, False, spherical=True),
    "e-means, 5 epochs, spherical": partial(e_means, 5, spherical=True),
    "SuperKMeans, flat": partial(super_kmeans, False, "f32"),
    "SuperKMeans, hierarchical": partial(super_kmeans, True, "f32"),
    **{f"SuperKMeans, {name}": partial(super_kmeans, True, name) for name in QUANTIZERS},
    "sparsekmeans, Lloyd": partial(sparse_kmeans, "LloydKmeans"),
    "sparsekmeans, Elkan": partial(sparse_kmeans, "ElkanKmeans"),
    "QGKMeans": graph_kmeans,
    "Spark MLlib": spark,
    "faiss assign": faiss_assign,
    "intelex lloyd": intelex_lloyd,
    "polars": polars_read,
    "polars.read_ndjson": polars_read_json,
    "load_svmlight_file": read_libsvm,
}


def main() -> None:
    name, path, argument, seed, out = sys.argv[1:]
    work = PEERS[name](path, argument, int(seed))
    print("ready", flush=True)
    started = time.perf_counter()
    result = work()
    seconds = time.perf_counter() - started
    if isinstance(result, tuple):
        result, labels = result
        np.save(labels_beside(Path(out)), np.ravel(labels))
    np.save(out, result)
    print(seconds, flush=True)


if __name__ == "__main__":
    main()
