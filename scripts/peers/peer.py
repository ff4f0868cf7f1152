"""Runs one peer once, in a process of its own: peer.py NAME INPUT ARGUMENT SEED OUT.

It prints "ready" when its imports and its data are loaded, and then the seconds that the work took.
Every peer has its library's default settings.
"""

import os
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

Work = Callable[[], Any]

LLOYD_ITERATIONS = 30


def estimator(name: str, path: str, k: str, seed: int) -> Work:
    """scikit-learn and its kin; `fit` also labels every row."""
    module, _, kind = name.rpartition(".")
    model = getattr(__import__(module, fromlist=[kind]), kind)(n_clusters=int(k), random_state=seed)
    points = np.load(path)
    return lambda: model.fit(points).cluster_centers_


def faiss_kmeans(all_rows: bool, path: str, k: str, seed: int) -> Work:
    import faiss

    points = np.load(path).astype(np.float32, copy=False)
    options = {"max_points_per_centroid": len(points) // int(k) + 1} if all_rows else {}

    def work() -> Any:
        model = faiss.Kmeans(points.shape[1], int(k), seed=seed, **options)
        model.train(points)
        model.index.search(points, 1)
        return model.centroids

    return work


def spark(path: str, k: str, seed: int) -> Work:
    import pyarrow
    import pyarrow.parquet
    from pyspark.ml.clustering import KMeans
    from pyspark.ml.functions import array_to_vector
    from pyspark.sql import SparkSession

    parquet = Path(path).with_suffix(".parquet")
    if not parquet.exists():
        points = np.load(path)
        column = pyarrow.FixedSizeListArray.from_arrays(points.ravel(), points.shape[1])
        pyarrow.parquet.write_table(pyarrow.table({"x": column}), parquet, row_group_size=50_000, use_dictionary=False)
    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", SPARK_LOCAL_HOSTNAME="localhost", PYSPARK_PYTHON=sys.executable)
    builder = SparkSession.builder.master("local[*]").config("spark.ui.enabled", "false")
    builder = builder.config("spark.driver.host", "127.0.0.1").config("spark.driver.memory", "12g")
    frame = builder.getOrCreate().read.parquet(str(parquet))
    frame = frame.select(array_to_vector(frame.x).alias("features")).cache()
    frame.count()
    return lambda: np.array(KMeans(k=int(k), seed=seed).fit(frame).clusterCenters())


def faiss_assign(path: str, centers_path: str, _seed: int) -> Work:
    import faiss

    points, centers = np.load(path), np.load(centers_path)
    index = faiss.IndexFlatL2(centers.shape[1])
    index.add(centers)
    return lambda: index.search(points, 1)[1]


def intelex_lloyd(path: str, start_path: str, _seed: int) -> Work:
    from sklearnex.cluster import KMeans

    points, start = np.load(path), np.load(start_path)
    model = KMeans(n_clusters=len(start), init=start, n_init=1, max_iter=LLOYD_ITERATIONS, tol=0)
    return lambda: model.fit(points).cluster_centers_


def polars_read(path: str, _argument: str, _seed: int) -> Work:
    import polars

    return lambda: np.array(polars.read_csv(path, has_header=False).shape)


PEERS: dict[str, Callable[[str, str, int], Work]] = {
    "scikit-learn": partial(estimator, "sklearn.cluster.KMeans"),
    "scikit-learn MiniBatch": partial(estimator, "sklearn.cluster.MiniBatchKMeans"),
    "intelex": partial(estimator, "sklearnex.cluster.KMeans"),
    "bkmeans": partial(estimator, "bkmeans.BKMeans"),
    "faiss": partial(faiss_kmeans, False),
    "faiss, all rows": partial(faiss_kmeans, True),
    "Spark MLlib": spark,
    "faiss assign": faiss_assign,
    "intelex lloyd": intelex_lloyd,
    "polars": polars_read,
}


def main() -> None:
    name, path, argument, seed, out = sys.argv[1:]
    work = PEERS[name](path, argument, int(seed))
    print("ready", flush=True)
    started = time.perf_counter()
    result = work()
    seconds = time.perf_counter() - started
    np.save(out, result)
    print(seconds, flush=True)


if __name__ == "__main__":
    main()
