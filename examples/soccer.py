"""SOCCER (Hess, Visbord and Sabato), written against the Python interface, and run beside the built-in one.

python examples/soccer.py && soccer-bench report results/my-soccer
"""

from math import log

import numpy as np
from numpy.typing import NDArray
from sklearn.cluster import KMeans

import soccer_bench

Points = NDArray[np.floating]


def black_box(points: Points, k: int, rng: np.random.Generator) -> KMeans:
    return KMeans(k, n_init=10, random_state=rng.integers(2**32)).fit(points)


def soccer(
    machines: soccer_bench.Machines, k: int, rng: np.random.Generator, *, epsilon: float = 0.05, delta: float = 0.1
) -> Points:
    d_k = 6.5 * log(1.1 * k / (delta * epsilon))
    k_plus = int(k + 9 * log(1.1 * k / (delta * epsilon)))
    truncated = int(1.5 * (k + 1) * d_k)
    size = max(int(36 * k * machines.rows**epsilon * log(1.1 * k / delta)), 2 * truncated)

    output, psi = [], 0.0
    while machines.remaining > size:
        alpha = size / machines.remaining
        first, second = machines.sample(size, size)
        model = black_box(first, k_plus, rng)
        # The second sample estimates the cost of the remaining rows, without its farthest points.
        distances = np.sort(model.transform(second).min(axis=1) ** 2)
        psi = max(psi, 2 * distances[:-truncated].sum() / (3 * alpha))
        machines.remove(model.cluster_centers_, psi * alpha / (k * d_k))
        output.append(model.cluster_centers_)

    leftovers = machines.collect()
    output.append(leftovers if len(leftovers) <= k else black_box(leftovers, k, rng).cluster_centers_)
    # These are more than k, so the harness weighs them on all the rows and reduces them.
    return np.concatenate(output)


if __name__ == "__main__":
    config = {
        "name": "my-soccer",
        "k": 10,
        "repetitions": 3,
        "dataset": {"generator": "gaussian", "rows": "200k"},
        "algorithm": [{"name": name, "epsilon": [0.1, 0.01]} for name in ("soccer", "mine")],
    }
    for run in soccer_bench.run(config, algorithms={"mine": soccer}, out="results/my-soccer"):
        print(*(f"{key} {run[key]:<7.5}" for key in ("algorithm", "epsilon", "cost")), "rounds", run["rounds"])
