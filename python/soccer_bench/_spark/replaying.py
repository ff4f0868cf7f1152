"""The task that gives a fitted DataFrame the labels of a fit with outliers or bounds."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from typing import Any

import pyarrow as pa
from pyspark import TaskContext

from .._models import Labels
from .._native import OTHER_ROWS
from .._partitions import Replay, survey
from .._stored import rows_of
from .packing import Packing, split_by_partition
from .tasks import Place


@dataclass(frozen=True)
class Replaying:
    """Takes Arrow batches that have the user's `columns`, and then those that `packing` takes."""

    replay: Replay
    packing: Packing
    # Each machine's place, and the fingerprint of its rows.
    machines: list[tuple[Place, int]]
    columns: int
    label_column: str

    def __call__(self, batches: Iterable[Any]) -> Iterator[Any]:
        for partition, group in groupby(split_by_partition(batches), itemgetter(0)):
            own = [batch for _, batch in group]
            labels, start = self._labels(partition, own), 0
            for batch in own:
                arrays = [*batch.columns[: self.columns], pa.array(labels[start : start + len(batch)])]
                yield pa.RecordBatch.from_arrays(arrays, [*batch.schema.names[: self.columns], self.label_column])
                start += len(batch)

    def _labels(self, partition: int, batches: list[Any]) -> Labels:
        points, weights = self.packing.gather(batch.select(range(self.columns, batch.num_columns)) for batch in batches)
        rows = rows_of(points) if weights is None else rows_of(points).weighted(weights)
        fingerprint, context = survey("", rows, self.packing.checks)[1], TaskContext.get()
        # A later step may number the tasks anew, so the place only tells apart partitions that have the same rows.
        found = {place: machine for machine, (place, known) in enumerate(self.machines) if known == fingerprint}
        if len(found) > 1:
            found = {place: machine for place, machine in found.items() if place[0] == partition}
        if len(found) > 1 and context is not None:
            found = {place: machine for place, machine in found.items() if place[1] == context.partitionId()}
        if len(found) != 1:
            raise ValueError(OTHER_ROWS)
        return self.replay.labels(next(iter(found.values())), rows)
