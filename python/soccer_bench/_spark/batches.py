"""Spark's Arrow batches as rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from .._arrays import Floats
from .._native import LISTED_COLUMNS

# The size that a dense vector is given, since Spark is slow to pack nulls.
DENSE = -1


@dataclass(frozen=True)
class Schema:
    """The columns of a batch: the values, then a vector's size and indices, then the weight."""

    dtype: str
    is_vector: bool
    has_weights: bool

    def feature_types(self) -> list[Any]:
        values = pa.list_(pa.type_for_alias(self.dtype))
        return [values, pa.int32(), pa.list_(pa.int32())] if self.is_vector else [values]


class Features:
    """One batch of a column of arrays or vectors. A null among a row's values becomes NaN."""

    def __init__(self, columns: list[Any], allows_nulls: bool) -> None:
        if not allows_nulls and (columns[0].null_count or columns[0].flatten().null_count):
            raise ValueError(
                'the features of a row are null, or hold a null; missing="drop" skips such rows, '
                'and missing="mean" fills them in'
            )
        self.is_present = np.ones(len(columns[0]), bool)
        if columns[0].null_count:
            self.is_present = columns[0].is_valid().to_numpy(zero_copy_only=False)
            columns = [column.filter(self.is_present) for column in columns]
        # From here on, everything describes only the rows that are present.
        values = columns[0].flatten()
        self.has_gaps = values.null_count > 0 or not self.is_present.all()
        if self.has_gaps and pa.types.is_integer(values.type):
            values = values.cast(pa.float64())
        self.values = values.fill_null(np.nan) if values.null_count else values
        self.widths = self._lengths = _lengths(columns[0])
        self._is_sparse = np.zeros(len(self.widths), bool)
        if len(columns) > 1:
            sizes, self._indices = numbers(columns[1], "int32"), columns[2]
            self._is_sparse = sizes != DENSE
            self.widths = np.where(self._is_sparse, sizes, self._lengths)

    def is_thin(self) -> bool:
        """Whether its rows take less room as sparse ones, or are too wide for dense ones."""
        is_wide = self.widths[0] > LISTED_COLUMNS
        return bool(self._is_sparse.any() and (is_wide or 2 * len(self.values) < self.widths.sum(dtype=np.int64)))

    def entries(self) -> tuple[Any, Any, Any]:
        """The rows that are present, as their lengths, columns and values."""
        values, is_listed = numbers(self.values, "float64"), np.repeat(self._is_sparse, self._lengths)
        starts = np.cumsum(self._lengths) - self._lengths
        columns = (np.arange(len(values)) - np.repeat(starts, self._lengths)).astype(np.int32)
        columns[is_listed] = self._listed_columns(is_listed)
        return self._lengths, columns, values

    def _listed_columns(self, is_listed: Any) -> Any:
        columns = numbers(self._indices.flatten(), "int32")
        are_paired = (_lengths(self._indices) == np.where(self._is_sparse, self._lengths, 0)).all()
        if not are_paired or ((columns < 0) | (columns >= np.repeat(self.widths, self._lengths)[is_listed])).any():
            raise ValueError("a sparse vector's indices do not fit its values or its size")
        return columns

    def fill(self, points: Floats) -> None:
        """A row that is null is filled with NaN."""
        if self.is_present.all():
            return self._fill_present(points)
        present = np.empty((len(self.widths), points.shape[1]), points.dtype)
        self._fill_present(present)
        points[:] = np.nan
        points[self.is_present] = present

    def _fill_present(self, points: Floats) -> None:
        values = numbers(self.values, "int8" if pa.types.is_int8(self.values.type) else points.dtype.name)
        if not self._is_sparse.any():
            points[:] = values.reshape(points.shape)
            return
        is_listed = np.repeat(self._is_sparse, self._lengths)
        points[~self._is_sparse] = values[~is_listed].reshape(-1, points.shape[1])
        points[self._is_sparse] = 0
        rows = np.repeat(np.arange(len(points)), _lengths(self._indices))
        points[rows, self._listed_columns(is_listed)] = values[is_listed]


def _lengths(lists: Any) -> Any:
    if len(lists) == 0:
        return np.empty(0, np.int32)
    return np.diff(numbers(lists.offsets, f"int{lists.offsets.type.bit_width}"))


def numbers(array: Any, dtype: str) -> Any:
    """A view of an array without nulls. Arrow's own `to_numpy` would import pandas, which is slow to load."""
    if len(array) == 0:
        return np.empty(0, dtype)
    return np.frombuffer(array.buffers()[1], dtype, len(array), array.offset * np.dtype(dtype).itemsize)
