"""What runs on Spark's executors.

A task reads the batches of one or more partitions. Once machines have memories, each batch comes with a note:
a partition's first note holds its last answer and its memory, and the others are empty.
"""

import pickle
from collections.abc import Iterable, Iterator
from itertools import groupby, repeat
from operator import itemgetter
from typing import Any

import numpy as np
import pyarrow as pa

from .._models import labels_of
from .._native import OTHER_ROWS, Model, Rows
from .._partitions import Question, one_thread, survey
from .batches import Features, Layout, points_of

# A partition's number, and its task's. Spark gives every row of a local table the first number 0.
Place = tuple[int, int]


def _partitions(stream: Iterable[bytes], layout: Layout, has_notes: bool) -> Iterator[tuple[int, list[Any], bytes]]:
    """The number, the batches and the first note of each partition that has rows."""
    schema, parts = layout.schema(), iter(stream)
    pairs = zip(parts, parts if has_notes else repeat(b""), strict=False)
    batches = ((pa.ipc.read_record_batch(pa.py_buffer(batch), schema), note) for batch, note in pairs)
    numbered = ((batch["partition"][0].as_py(), batch, note) for batch, note in batches)
    for number, group in groupby(numbered, itemgetter(0)):
        _, own, notes = zip(*group, strict=True)
        yield number, list(own), notes[0]


def look(layout: Layout, metric: str, task: int, stream: Iterable[bytes]) -> Iterator[tuple[Place, bytes | str]]:
    """A survey of each partition, or why there is none. Spark would retry an error, and bury its message."""
    for number, batches, _ in _partitions(stream, layout, has_notes=False):
        try:
            yield (number, task), survey(layout.rows(batches), metric)
        except ValueError as error:
            yield (number, task), f"in partition {number}: {error}"


class Asking:
    """A question, with all that a task needs to put it to its machines."""

    def __init__(self, question: Question, layout: Layout, machines: dict[Place, int], has_notes: bool) -> None:
        self.question, self.layout, self.machines, self.has_notes = question, layout, machines, has_notes

    def answers(self, task: int, stream: Iterable[bytes]) -> Iterator[tuple[int, bytes]]:
        return ((machine, answer) for machine, answer, _, _ in self._ask(task, stream))

    def notes(self, task: int, stream: Iterable[bytes]) -> Iterator[bytes]:
        """One for each batch, since Spark zips only what is of one length."""
        for machine, answer, memory, batches in self._ask(task, stream):
            yield pickle.dumps((machine, answer, memory))
            yield from repeat(b"", batches - 1)

    def _ask(self, task: int, stream: Iterable[bytes]) -> Iterator[tuple[int, bytes, bytes | None, int]]:
        awaited = {number: machine for (number, own), machine in self.machines.items() if own == task}
        for number, batches, note in _partitions(stream, self.layout, self.has_notes):
            if number not in awaited or (self.has_notes and not note):
                raise ValueError(OTHER_ROWS)
            machine, memory = awaited.pop(number), pickle.loads(note)[2] if note else None
            yield machine, *self.question.answer(machine, self._rows(batches), memory), len(batches)
        if awaited:
            raise ValueError(OTHER_ROWS)

    def _rows(self, batches: list[Any]) -> Rows:
        try:
            return self.layout.rows(batches)
        except ValueError as error:
            # The rows that were surveyed had no such fault.
            raise ValueError(OTHER_ROWS) from error


def answers_in(notes: Iterable[bytes]) -> Iterator[tuple[int, bytes]]:
    return (pickle.loads(note)[:2] for note in notes if note)


def merge(question: Question, group: tuple[tuple[int, int], Iterable[tuple[int, bytes]]]) -> tuple[int, bytes]:
    branch, answers = group
    return branch[0], question.merge(branch, [answer for _, answer in sorted(answers)])


def labels(model: Model, dtype: str, columns: tuple[Any, ...]) -> Any:
    if len(columns[0]) == 0:
        return pa.array(np.empty(0, np.int32))
    return pa.array(labels_of(model, Rows(points_of([Features(*columns)], dtype)), one_thread()))
