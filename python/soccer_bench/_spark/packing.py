"""The first job's task, which turns a DataFrame's Arrow batches into the pieces that are cached."""

import pickle
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise
from operator import itemgetter
from typing import Any

import numpy as np
import pyarrow as pa

from .._arrays import Floats
from .._partitions import survey
from .._stored import Stored, rows_of
from .batches import Features, Schema, numbers
from .gathering import Points
from .pieces import Header, arrays_of, pieces_of


@dataclass(frozen=True)
class Packing:
    """Takes serialized Arrow batches, which have the columns of the schema and then the partition's number."""

    schema: Schema
    missing: str
    checks: bytes
    # The width of the rows of a partition that has only nulls, or 0 until another partition has told it.
    dim_of_nulls: int

    def __call__(self, messages: Iterable[bytes]) -> Iterator[bytes]:
        types = [*self.schema.feature_types(), *([pa.float64()] if self.schema.has_weights else []), pa.int32()]
        schema = pa.schema([(f"c{place}", kind) for place, kind in enumerate(types)])
        batches = (pa.ipc.read_record_batch(pa.py_buffer(message), schema) for message in messages)
        for partition, group in groupby(split_by_partition(batches), itemgetter(0)):
            yield from self._pack(partition, map(itemgetter(1), group))

    def _pack(self, partition: int, batches: Iterable[Any]) -> Iterator[bytes]:
        try:
            points, weights = self.gather(batches)
            if points.shape[1] == 0:
                yield pickle.dumps(Header(partition, shape=(len(points), 0)))
                return
            rows = rows_of(points) if weights is None else rows_of(points).weighted(weights)
            surveyed = survey(f"partition {partition}", rows, self.checks)
        except ValueError as error:
            # If it were raised here, Spark would try the task again, and then bury the message in a stack trace.
            yield pickle.dumps(Header(partition, f"in partition {partition}: {error}"))
            return
        arrays = arrays_of(points, weights)
        forms = tuple((array.shape, array.dtype.name) for array in arrays)
        yield pickle.dumps(Header(partition, None, rows.shape, forms, weights is not None, *surveyed))
        for array in arrays:
            yield from pieces_of(array)

    def gather(self, batches: Iterable[Any]) -> tuple[Stored, Floats | None]:
        points, weights = Points(self.schema.dtype, self.missing), []
        feature_columns = len(self.schema.feature_types())
        for batch in batches:
            points.add(Features(batch.columns[:feature_columns], self.missing != "error"))
            if self.schema.has_weights:
                if (column := batch.column(feature_columns)).null_count:
                    raise ValueError("a weight is null")
                weights.append(numbers(column, "float64").copy())
        return points.stored(self.dim_of_nulls), np.concatenate(weights) if weights else None


def split_by_partition(batches: Iterable[Any]) -> Iterator[tuple[int, Any]]:
    """A task may read several partitions, and then a batch can span them."""
    for batch in batches:
        partitions = numbers(batch.columns[-1], "int32")
        starts = np.flatnonzero(np.diff(partitions, prepend=-1)).tolist()
        for start, end in pairwise([*starts, len(partitions)]):
            yield int(partitions[start]), batch.slice(start, end - start)
