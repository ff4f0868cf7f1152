import subprocess
import sys
import textwrap
import time
from pathlib import Path

import numpy as np

COMMAND = Path(sys.executable).with_name("soccer-bench")
REPOSITORY = Path(__file__).parents[2]


def blobs(rows=2000, dim=5, centers=12, dtype=np.float64):
    """The clusters overlap, so that another seed or another order of rows gives other centers."""
    random = np.random.default_rng(rows)
    means = 3 * random.standard_normal((centers, dim))
    return (means[random.integers(centers, size=rows)] + random.standard_normal((rows, dim))).astype(dtype)


def texts(rows=1500, dim=2000):
    """A CSR matrix. Row r has the term r % 10, and six that say nothing."""
    from scipy import sparse

    random = np.random.default_rng(rows)
    columns = np.column_stack([np.arange(rows) % 10, random.integers(10, dim, (rows, 6))])
    values = np.column_stack([np.full(rows, 2.0), random.uniform(0.1, 0.4, (rows, 6))])
    matrix = sparse.csr_matrix((values.ravel(), columns.ravel(), np.arange(0, columns.size + 1, 7)), (rows, dim))
    matrix.sum_duplicates()
    return matrix


def weights_for(points):
    return np.random.default_rng(1).lognormal(size=len(points))


def with_gaps(points, missing):
    """Some rows get what this setting of `missing` can handle."""
    points = points.copy()
    if missing != "error":
        points[::200, 0], points[100::200, 1] = np.nan, np.inf
    if missing == "drop":
        points[7] = 0
    return points


def squares(points, centers):
    return ((points[:, np.newaxis].astype(np.float64) - centers) ** 2).sum(axis=2)


def assert_same_bits(found, expected):
    found, expected = np.asarray(found), np.asarray(expected)
    assert (found.dtype, found.shape) == (expected.dtype, expected.shape)
    assert found.tobytes() == expected.tobytes()


def assert_same_fit(found, expected):
    assert_same_bits(found.cluster_centers_, expected.cluster_centers_)
    assert_same_bits(found.labels_, expected.labels_)
    assert found.inertia_ == expected.inertia_


def command(*arguments):
    return subprocess.run([COMMAND, *map(str, arguments)], check=True, stdout=subprocess.PIPE, text=True).stdout


def python(script):
    arguments = [sys.executable, "-c", textwrap.dedent(script)]
    return subprocess.run(arguments, check=True, stdout=subprocess.PIPE, text=True, timeout=120).stdout


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def before_exchange(monkeypatch, transport, number, action):
    """Returns a list that grows with each exchange."""
    original, seen = transport.exchange, []

    def exchange(self, *arguments):
        seen.append(arguments[-1])
        if len(seen) == number:
            action(self)
        return original(self, *arguments)

    monkeypatch.setattr(transport, "exchange", exchange)
    return seen
