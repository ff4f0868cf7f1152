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
from .._native import Rows
from .._partitions import survey
from .batches import Features, Points, Schema, numbers
from .pieces import Header, pieces_of


@dataclass(frozen=True)
class Packing:
    """Takes serialized Arrow batches, which have the columns of the schema and then the partition's number."""

    schema: Schema
    allows_nulls: bool
    checks: bytes
    # The width of the rows of a partition that has only nulls, or 0 until another partition has told it.
    dim_of_nulls: int

    def __call__(self, messages: Iterable[bytes]) -> Iterator[bytes]:
        types = [*self.schema.feature_types(), *([pa.float64()] if self.schema.has_weights else []), pa.int32()]
        schema = pa.schema([(f"c{place}", kind) for place, kind in enumerate(types)])
        batches = (pa.ipc.read_record_batch(pa.py_buffer(message), schema) for message in messages)
        for partition, group in groupby(_split_by_partition(batches), itemgetter(0)):
            yield from self._pack(partition, map(itemgetter(1), group))

    def _pack(self, partition: int, batches: Iterable[Any]) -> Iterator[bytes]:
        try:
            points, weights = self._gather(batches)
            if points.shape[1] == 0:
                yield pickle.dumps(Header(partition, shape=(len(points), 0)))
                return
            rows = Rows(points) if weights is None else Rows(points).weighted(weights)
            surveyed = survey(f"partition {partition}", rows, self.checks)
        except ValueError as error:
            # If it were raised here, Spark would try the task again, and then bury the message in a stack trace.
            yield pickle.dumps(Header(partition, f"in partition {partition}: {error}"))
            return
        yield pickle.dumps(Header(partition, None, rows.shape, self.schema.dtype, weights is not None, *surveyed))
        yield from pieces_of(points, self.schema.is_vector)
        if weights is not None:
            yield from pieces_of(weights)

    def _gather(self, batches: Iterable[Any]) -> tuple[Floats, Floats | None]:
        points, weights = Points(self.schema.dtype), []
        feature_columns = len(self.schema.feature_types())
        for batch in batches:
            points.add(Features(batch.columns[:feature_columns], self.allows_nulls))
            if self.schema.has_weights:
                if (column := batch.column(feature_columns)).null_count:
                    raise ValueError("a weight is null")
                weights.append(numbers(column, "float64").copy())
        return points.array(self.dim_of_nulls), np.concatenate(weights) if weights else None


def _split_by_partition(batches: Iterable[Any]) -> Iterator[tuple[int, Any]]:
    """A task may read several partitions, and then a batch can span them."""
    for batch in batches:
        partitions = numbers(batch.columns[-1], "int32")
        starts = np.flatnonzero(np.diff(partitions, prepend=-1)).tolist()
        for start, end in pairwise([*starts, len(partitions)]):
            yield int(partitions[start]), batch.slice(start, end - start)
