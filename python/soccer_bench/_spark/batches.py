"""Spark's Arrow batches as rows. Workers import this, so it imports nothing that is slow to load."""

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

    def rows(self, batches: list[Any]) -> Rows:
        count = 3 if self.is_vector else 1
        rows = Rows(points_of([Features(*batch.columns[:count]) for batch in batches], self.dtype))
        if not self.has_weights:
            return rows
        if any(batch["weight"].null_count for batch in batches):
            raise ValueError("a weight is null")
        return rows.weighted(np.concatenate([_numbers(batch["weight"], "float64") for batch in batches]))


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


def points_of(batches: list[Features], dtype: str) -> Floats:
    widths = np.concatenate([batch.widths for batch in batches])
    least, most = int(widths.min()), int(widths.max())
    if least != most:
        raise ValueError(f"some rows have {least} values, and some {most}")
    if most == 0:
        raise ValueError("the rows have no values")
    check_density((len(widths), most), sum(len(batch.values) for batch in batches))
    points, start = np.empty((len(widths), most), dtype), 0
    for batch in batches:
        batch.fill(points[start : start + len(batch.widths)])
        start += len(batch.widths)
    return points


def _lengths(lists: Any) -> Any:
    return np.diff(_numbers(lists.offsets, f"int{lists.offsets.type.bit_width}"))


def _numbers(array: Any, dtype: str) -> Any:
    """A view of an array without nulls. Arrow's own `to_numpy` would import pandas."""
    return np.frombuffer(array.buffers()[1] or b"", dtype, len(array), array.offset * np.dtype(dtype).itemsize)
