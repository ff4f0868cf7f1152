"""Data in the form that it is stored in, where the engine can read that: sparse rows, half floats and bytes."""

import sys
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ._arrays import as_array, as_points, check_shape, is_sparse
from ._frames import as_frame, float_type, is_from
from ._native import SPARSE_COLUMNS, Rows

# The engine's name for each type that it reads in place. bfloat16 is that of the package ml_dtypes.
ELEMENTS = {"float32": "f32", "float64": "f64", "float16": "f16", "bfloat16": "bf16", "uint8": "u8", "int8": "i8"}
# Finding a type by its name takes longer than labelling one row.
USUAL_ELEMENTS = {np.dtype(np.float32): "f32", np.dtype(np.float64): "f64"}


@dataclass(frozen=True)
class Csr:
    """Compressed sparse rows, without SciPy, which Spark's executors need not have."""

    starts: NDArray[Any]
    columns: NDArray[Any]
    values: NDArray[Any]
    dim: int

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.starts) - 1, self.dim

    @classmethod
    def of_lengths(cls, lengths: Any, columns: NDArray[Any], values: NDArray[Any], dim: int) -> Self:
        return cls(np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)]), columns, values, dim)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: slice) -> "Csr":
        start, end, _ = rows.indices(len(self))
        return Csr(self.starts[start : end + 1], self.columns, self.values, self.dim)


Stored = NDArray[Any] | Csr


def as_stored(data: Any, name: str = "X") -> Stored:
    """Copies only what the engine cannot read where it lies."""
    if isinstance(data, Csr):
        return data
    if (matrix := _as_scipy(data)) is not None:
        return _of_scipy(matrix, name)
    if as_frame(data, name):
        return as_points(data, name)
    array = as_array(data, name)
    if array.dtype.itemsize > 2 or not is_narrow(array.dtype):
        return as_points(array, name)
    check_shape(array.shape, name)
    return np.require(array, array.dtype.newbyteorder("=") if array.dtype.kind == "f" else None, ["C", "A"])


def is_narrow(dtype: np.dtype[Any]) -> bool:
    return dtype.itemsize <= 2 and dtype.name in ELEMENTS


def rows_of(points: Stored) -> Rows:
    if not isinstance(points, Csr):
        return Rows(points.view(np.uint8), USUAL_ELEMENTS.get(points.dtype) or ELEMENTS[points.dtype.name])
    columns, values = points.columns, points.values
    if len(values) == 0:
        columns, values = np.zeros(1, np.int32), np.zeros(1, values.dtype)
    # A negative number becomes a huge one, which the engine refuses.
    starts = np.require(points.starts, np.intp, ["C", "A"]).view(np.uintp)
    return Rows.sparse(starts, np.require(columns, np.int32, ["C", "A"]).view(np.uint32), values, points.dim)


def _as_scipy(data: Any) -> Any:
    """None unless the data is sparse."""
    if is_sparse(data):
        return data
    # Dask's sparse arrays have chunks from the package `sparse`.
    if is_from(data, "sparse", "SparseArray") and data.ndim == 2 and data.fill_value == 0:
        return data.asformat("coo").to_scipy_sparse()
    if is_from(data, "pandas", "DataFrame") and data.shape[1] > 0 and "scipy" in sys.modules:
        kinds = set(data.dtypes)
        if len(kinds) == 1 and all(is_from(kind, "pandas", "SparseDtype") and kind.fill_value == 0 for kind in kinds):
            return data.sparse.to_coo()
    return None


def _of_scipy(matrix: Any, name: str) -> Csr:
    check_shape(matrix.shape, name)
    dim = int(matrix.shape[1])
    if dim > SPARSE_COLUMNS:
        raise ValueError(f"{name} has {dim:,} columns, and the limit is {SPARSE_COLUMNS:,}")
    dtype = float_type(matrix.dtype, name)
    by_rows = matrix.tocsr()
    columns = by_rows.indices
    if columns.dtype != np.int32 and len(columns) > 0 and not 0 <= columns.min() <= columns.max() < dim:
        raise ValueError(f"the indices of {name} do not fit its shape")
    return Csr(by_rows.indptr, columns, np.require(by_rows.data, dtype, ["C", "A"]).view(dtype), dim)
