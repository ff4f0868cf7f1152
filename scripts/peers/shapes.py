"""Seeded data sets of many shapes, on which a k-means tool should never end far above scikit-learn."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from real_sets import Array

COUNT = 200
DIMENSIONS = (1, 2, 3, 8, 16, 32, 64, 128, 256, 1000)
KS = (3, 8, 20, 64, 150, 300)
ROWS = (3000, 30_000, 100_000)
GROUPS_PER_CENTER = (0.5, 0.9, 1.1, 1.5, 3, 10)
# These keep scikit-learn to a few seconds a fit.
MOST_VALUES = 10**7
MOST_PRODUCTS = 10**9

Random = np.random.Generator


def stretched(random: Random, means: Array, groups: Array) -> Array:
    widths = 0.2 * random.lognormal(0, 1, means.shape)
    return np.asarray(means[groups] + widths[groups] * random.standard_normal(means[groups].shape))


def duplicated(random: Random, means: Array, groups: Array) -> Array:
    """Each group has a few distinct rows."""
    variants = means[:, np.newaxis] + 0.2 * random.standard_normal((len(means), 4, means.shape[1]))
    return np.asarray(variants[groups, random.integers(4, size=len(groups))])


def heavy_tailed(random: Random, means: Array, groups: Array) -> Array:
    """Multivariate t with two degrees of freedom, which has no variance."""
    radii = 0.2 / np.sqrt(random.chisquare(2, (len(groups), 1)) / 2)
    return np.asarray(means[groups] + radii * random.standard_normal(means[groups].shape))


def binary(random: Random, means: Array, groups: Array) -> Array:
    return np.asarray((means[groups] > 0.5) ^ (random.random(means[groups].shape) < 0.05))


def tf_idf(random: Random, means: Array, groups: Array) -> Array:
    """Documents of about eight words at length 1. Each group has its own twist on Zipf's law."""
    rates = np.exp(means) / np.arange(1, means.shape[1] + 1)
    counts = random.poisson(8 * (rates / rates.sum(axis=1, keepdims=True))[groups])
    scores = counts * (1 + np.log((1 + len(counts)) / (1 + (counts > 0).sum(axis=0))))
    return np.asarray(scores / np.linalg.norm(scores, axis=1, keepdims=True).clip(min=1))


def gaussian(noise: float) -> Callable[[Random, Array, Array], Array]:
    return lambda random, means, groups: means[groups] + noise * random.standard_normal(means[groups].shape)


KINDS = {
    "tight": gaussian(0.01),
    "separate": gaussian(0.2),
    "loose": gaussian(1),
    "stretched": stretched,
    "duplicated": duplicated,
    "heavy-tailed": heavy_tailed,
    "binary": binary,
    "tf-idf": tf_idf,
}


@dataclass(frozen=True)
class Shape:
    seed: int
    kind: str
    rows: int
    dim: int
    k: int
    groups: int
    is_zipf: bool

    def __str__(self) -> str:
        sizes = "Zipf" if self.is_zipf else "equal"
        return f"{self.kind}, {self.groups:,} {sizes} groups, {self.rows:,} x {self.dim:,}, k = {self.k}"

    def points(self) -> Array:
        random = np.random.default_rng([self.seed, 1])
        shares = 1 / np.arange(1, self.groups + 1) if self.is_zipf else np.ones(self.groups)
        groups = random.choice(self.groups, self.rows, p=shares / shares.sum())
        if self.seed % 3 == 0:
            # Files are often sorted.
            groups.sort()
        return KINDS[self.kind](random, random.standard_normal((self.groups, self.dim)), groups).astype(np.float32)


def shape(seed: int) -> Shape:
    random = np.random.default_rng([seed, 0])
    kind = list(KINDS)[seed % len(KINDS)]
    # In few dimensions these have fewer distinct rows than centers.
    dim = int(random.choice([dim for dim in DIMENSIONS if dim >= 16 or kind not in ("binary", "tf-idf")]))
    k = int(random.choice(KS))
    rows = min(int(random.choice(ROWS)), MOST_VALUES // dim, MOST_PRODUCTS // (dim * k))
    groups = max(2, round(k * random.choice(GROUPS_PER_CENTER)))
    return Shape(seed, kind, rows, dim, k, groups, bool(random.integers(2)))


def seventy_groups() -> Array:
    """For k = 64. The best clustering joins the six nearest pairs of groups."""
    normal = np.random.default_rng(0).standard_normal
    return (normal((70, 128))[np.arange(30_000) % 70] + 0.01 * normal((30_000, 128))).astype(np.float32)
