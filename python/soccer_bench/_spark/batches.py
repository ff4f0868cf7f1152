"""Spark's Arrow batches as rows. Workers import this, so it imports nothing that is slow to load."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from .._arrays import Floats, check_density
from .._native import Rows

# The size that a dense vector is given, since Spark is slow to pack nulls.
DENSE = -1


@dataclass(frozen=True)
class Layout:
    """The columns of a batch: values, then a vector's size and indices, the weight and the partition's number."""

    dtype: str
    is_vector: bool
    has_weights: bool

    def schema(self) -> Any:
        columns = [("values", pa.list_(pa.type_for_alias(self.dtype)))]
        columns += [("size", pa.int32()), ("indices", pa.list_(pa.int32()))] if self.is_vector else []
        columns += [("weight", pa.float64())] if self.has_weights else []
        return pa.schema([*columns, ("partition", pa.int32())])

    def rows(self, batches: Iterable[Any], expected_rows: int = 0) -> Rows:
        points, weights = Points(self.dtype, expected_rows), []
        for batch in batches:
            points.add(Features(*batch.columns[: 3 if self.is_vector else 1]))
            if self.has_weights:
                if batch["weight"].null_count:
                    raise ValueError("a weight is null")
                weights.append(_numbers(batch["weight"], "float64").copy())
        return points.rows().weighted(np.concatenate(weights)) if weights else points.rows()


class Features:
    """One batch of a column of arrays or vectors."""

    def __init__(self, values: Any, sizes: Any = None, indices: Any = None) -> None:
        self.values, self.indices = values.flatten(), indices
        if values.null_count or self.values.null_count:
            raise ValueError("the features of a row are null, or hold a null")
        self.lengths = _lengths(values)
        self.widths = self.lengths
        self.is_sparse = np.zeros(len(values), bool)
        if sizes is not None:
            self.is_sparse = _numbers(sizes, "int32") != DENSE
            self.widths = np.where(self.is_sparse, _numbers(sizes, "int32"), self.lengths)

    def fill(self, points: Floats) -> None:
        values = _numbers(self.values, points.dtype.name)
        if not self.is_sparse.any():
            points[:] = values.reshape(points.shape)
            return
        is_listed = np.repeat(self.is_sparse, self.lengths)
        points[~self.is_sparse] = values[~is_listed].reshape(-1, points.shape[1])
        points[self.is_sparse] = 0
        rows = np.repeat(np.arange(len(points)), _lengths(self.indices))
        columns = _numbers(self.indices.flatten(), "int32")
        if len(columns) != is_listed.sum() or ((columns < 0) | (columns >= points.shape[1])).any():
            raise ValueError("a sparse vector's indices do not fit its values or its size")
        points[rows, columns] = values[is_listed]


class Points:
    """Takes each batch as it arrives. Holding them all would double the memory, and the time to get it."""

    def __init__(self, dtype: str, expected_rows: int = 0) -> None:
        self._points: Floats = np.empty((0, 0), dtype)
        self._expected_rows = expected_rows
        self._count = self._stored = 0

    def add(self, batch: Features) -> None:
        start, dim = self._count, self._points.shape[1] or int(batch.widths[0])
        if (others := batch.widths[batch.widths != dim]).size:
            raise ValueError(f"some rows have {dim} values, and some {others[0]}")
        if dim == 0:
            raise ValueError("the rows have no values")
        self._count += len(batch.widths)
        self._stored += len(batch.values)
        check_density((self._count, dim), self._stored)
        if self._count > len(self._points):
            room = np.empty((max(self._count, self._expected_rows, 2 * start), dim), self._points.dtype)
            room[:start] = self._points[:start].reshape(start, dim)
            self._points = room
        batch.fill(self._points[start : self._count])

    def rows(self) -> Rows:
        return Rows(self._points[: self._count])


def _lengths(lists: Any) -> Any:
    return np.diff(_numbers(lists.offsets, f"int{lists.offsets.type.bit_width}"))


def _numbers(array: Any, dtype: str) -> Any:
    """A view of an array without nulls. Arrow's own `to_numpy` would import pandas."""
    return np.frombuffer(array.buffers()[1] or b"", dtype, len(array), array.offset * np.dtype(dtype).itemsize)
