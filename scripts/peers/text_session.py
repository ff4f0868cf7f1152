"""Our fits and MLlib's on one cached frame of hashed text: text_session.py FILE, with a text on each line.

It prints a line of JSON for each fit. The first is also the session's first, and so pays for starting the workers.
"""

import json
import sys
import time
from typing import Any

import numpy as np
from scipy import sparse

from session import spark_session

K = 100
# Whose fit, and its seed. One of MLlib's takes minutes.
FITS = (("soccer-bench", 0), ("Spark MLlib", 0), ("soccer-bench", 1), ("soccer-bench", 2))


def main() -> None:
    from pyspark.ml import Pipeline
    from pyspark.ml.clustering import KMeans as Theirs
    from pyspark.ml.feature import IDF, HashingTF, Tokenizer

    from soccer_bench.spark import KMeans as Ours

    with spark_session() as spark:
        texts = spark.read.text(sys.argv[1])
        stages: list[Any] = [
            Tokenizer(inputCol="value", outputCol="words"),
            HashingTF(inputCol="words", outputCol="counts"),
            IDF(inputCol="counts", outputCol="features"),
        ]
        frame = Pipeline(stages=stages).fit(texts).transform(texts).select("features").cache()
        vectors = [row.features for row in frame.collect()]
        starts = np.cumsum([0, *(len(vector.indices) for vector in vectors)])
        values, columns = (
            np.concatenate([getattr(vector, part) for vector in vectors]) for part in ("values", "indices")
        )
        points = sparse.csr_matrix((values, columns, starts), (len(vectors), vectors[0].size))
        for name, seed in FITS:
            started = time.perf_counter()
            model = (Ours if name == "soccer-bench" else Theirs)(k=K, seed=seed).fit(frame)
            seconds, centers = time.perf_counter() - started, np.array(model.clusterCenters())
            cost = (values**2).sum() + ((centers**2).sum(axis=1) - 2 * (points @ centers.T)).min(axis=1).sum()
            print(json.dumps({"name": name, "seed": seed, "seconds": seconds, "cost": cost}), flush=True)


if __name__ == "__main__":
    main()
