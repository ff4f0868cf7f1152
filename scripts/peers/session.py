"""Runs fits one after another on one cached data set, on Spark or Dask: session.py SYSTEM INPUT K FITS OUT.

FITS is JSON: a list of each fit's arguments, with "peer": true for the system's own k-means. It prints a line of
JSON for each fit, and writes all their centers. Both systems use every core of this machine, on loopback.
"""

import json
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

# Takes whether it is the peer, k and further arguments. Returns the centers, and a note on the rounds.
Fit = Callable[[bool, int, dict[str, Any]], tuple[Any, str]]

ROW_GROUP = 50_000


def spark_session() -> Any:
    from pyspark.sql import SparkSession

    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", SPARK_LOCAL_HOSTNAME="localhost", PYSPARK_PYTHON=sys.executable)
    builder = SparkSession.builder.master("local[*]").config("spark.ui.enabled", "false")
    builder = builder.config("spark.driver.host", "127.0.0.1").config("spark.driver.memory", "12g")
    return builder.config("spark.ui.showConsoleProgress", "false").getOrCreate()


def cached_frame(path: Path) -> Any:
    import pyarrow
    import pyarrow.parquet
    from pyspark.ml.functions import array_to_vector

    parquet = path.with_suffix(".parquet")
    if not parquet.exists():
        points = np.load(path)
        column = pyarrow.FixedSizeListArray.from_arrays(points.ravel(), points.shape[1])
        table = pyarrow.table({"x": column})
        pyarrow.parquet.write_table(table, parquet, row_group_size=ROW_GROUP, use_dictionary=False)
    frame = spark_session().read.parquet(str(parquet))
    frame = frame.select(array_to_vector(frame.x).alias("features")).cache()
    frame.count()
    return frame


@contextmanager
def on_spark(path: Path) -> Iterator[Fit]:
    from pyspark.ml.clustering import KMeans as Theirs

    from soccer_bench.spark import KMeans as Ours

    frame = cached_frame(path)

    def fit(is_peer: bool, k: int, arguments: dict[str, Any]) -> tuple[Any, str]:
        if is_peer:
            theirs = Theirs(k=k, **arguments).fit(frame)
            centers = theirs.clusterCenters()
            return centers, f"{theirs.summary.numIter} Lloyd iterations, {len(centers)} centers"
        ours = Ours(k=k, **arguments).fit(frame)
        return ours.clusterCenters(), f"rounds: {ours.summary.rounds}, exchanges: {ours.summary.exchanges}"

    with frame.sparkSession:
        yield fit


@contextmanager
def on_dask(path: Path) -> Iterator[Fit]:
    import dask.array
    from dask_ml.cluster import KMeans as Theirs
    from distributed import Client, LocalCluster, wait

    from soccer_bench.dask import KMeans as Ours

    points, cores = np.load(path), os.cpu_count() or 1
    addresses: Any = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(n_workers=cores, threads_per_worker=1, **addresses) as cluster, Client(cluster):
        array = dask.array.from_array(points, chunks=(-(-len(points) // cores), -1)).persist()
        wait(array)

        def fit(is_peer: bool, k: int, arguments: dict[str, Any]) -> tuple[Any, str]:
            model = (Theirs if is_peer else Ours)(n_clusters=k, random_state=arguments["seed"]).fit(array)
            return model.cluster_centers_, f"iterations: {model.n_iter_}"

        yield fit


def main() -> None:
    system, path, k, fits, out = sys.argv[1:]
    found = []
    with {"Spark": on_spark, "Dask": on_dask}[system](Path(path)) as fit:
        for arguments in json.loads(fits):
            started = time.perf_counter()
            centers, note = fit(arguments.pop("peer", False), arguments.pop("k", int(k)), arguments)
            print(json.dumps({"seconds": time.perf_counter() - started, "note": note}), flush=True)
            found.append(np.array(centers))
    np.savez(out, *found)


if __name__ == "__main__":
    main()
