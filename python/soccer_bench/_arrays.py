"""Arrays, frames and sparse matrices as dense points: row by row, in 32-bit or 64-bit floats.

Where scikit-learn's checks look for certain words in a message, it has them.
"""

import sys
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ._errors import WrongTypeError
from ._frames import as_frame, float_type, is_dask, is_from
from ._native import DENSIFIED_VALUES, SPARSE_GROWTH

Floats = NDArray[np.floating[Any]]

# Data is converted about so many values at a time, so that Ctrl-C is heard and no second copy is ever whole.
VALUES_AT_ONCE = 2**22


def as_points(data: Any, name: str = "X") -> Floats:
    """Copies only what is not yet in that form."""
    if frame := as_frame(data, name):
        check_shape(frame.shape, name)
        return _filled(frame.shape, frame.dtype, frame.part, name)
    if is_sparse(data):
        return _of_sparse(data, name)
    array = as_array(data, name)
    check_shape(array.shape, name)
    dtype = float_type(array.dtype, name)
    if array.dtype == dtype and array.flags.c_contiguous and array.flags.aligned:
        # The view drops an explicit mark of the native byte order, such as "<", which the native half does not expect.
        return array.view(dtype)
    return _filled(array.shape, dtype, lambda rows: array[rows], name)


def is_sparse(data: Any) -> bool:
    return "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(data)


def as_weights(data: Any, rows: int) -> Floats:
    array = np.full(rows, data) if isinstance(data, Real) else as_array(data, "sample_weight")
    if array.shape != (rows,):
        raise ValueError(f"sample_weight must have shape ({rows},), one for each row, but has {array.shape}")
    return np.asarray(as_points(array[:, np.newaxis], "sample_weight"), dtype=np.float64)[:, 0]


def check_shape(shape: tuple[int, ...], name: str) -> None:
    if len(shape) != 2:
        advice = ". Reshape your data: reshape(-1, 1) makes one column, and reshape(1, -1) one row"
        raise ValueError(f"{name} must have 2 dimensions, but has shape {shape}{advice if len(shape) == 1 else ''}")
    for size, unit in zip(shape, ("sample", "feature"), strict=True):
        if size == 0:
            raise ValueError(f"{name} has 0 {unit}(s) (shape={shape}) while a minimum of 1 is required.")


def can_densify(shape: tuple[int, ...], stored: int) -> bool:
    """The command's limit on sparse data that must be made dense."""
    return shape[0] * shape[1] <= max(DENSIFIED_VALUES, SPARSE_GROWTH * stored)


def check_density(shape: tuple[int, ...], stored: int) -> None:
    if not can_densify(shape, stored):
        raise ValueError(f"made dense, {shape[0]:,} x {shape[1]:,} with {stored:,} stored values would be too large")


def as_array(data: Any, name: str) -> NDArray[Any]:
    if is_dask(data):
        raise WrongTypeError(f"{name} is a Dask collection; compute it first, or use soccer_bench.dask.KMeans")
    if is_from(data, "pyspark.sql", "DataFrame"):
        raise WrongTypeError(f"{name} is a Spark DataFrame; use soccer_bench.spark.KMeans")
    if is_from(data, "polars", "LazyFrame"):
        raise WrongTypeError(f"{name} is a LazyFrame; collect it first")
    if is_from(data, "numpy.ma", "MaskedArray") and data.mask.any():
        raise ValueError(f"{name} has masked values; fill them in, or leave out their rows")
    try:
        return np.asarray(data)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} is not a table of numbers: {error}") from None


def _filled(shape: tuple[int, ...], dtype: DTypeLike, part: Callable[[slice], Any], name: str) -> Floats:
    points = np.empty(shape, dtype)
    step = max(1, VALUES_AT_ONCE // shape[1])
    for start in range(0, shape[0], step):
        rows = slice(start, start + step)
        try:
            points[rows] = part(rows)
        except WrongTypeError:
            raise
        except (TypeError, ValueError, OverflowError) as error:
            raise WrongTypeError(f"{name} must hold numbers: {error}") from None
    return points


def _of_sparse(matrix: Any, name: str) -> Floats:
    check_shape(matrix.shape, name)
    dtype = float_type(matrix.dtype, name)
    check_density(matrix.shape, matrix.nnz)
    by_rows = matrix.tocsr()
    return _filled(matrix.shape, dtype, lambda rows: by_rows[rows].toarray(), name)
