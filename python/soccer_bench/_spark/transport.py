"""The engine's requests as Spark jobs, over a DataFrame that is packed once into cached pieces.

The machines' snapshots are a cached RDD, made from the pieces and the snapshots before them. So when Spark recomputes
a lost block, it replays the requests.
"""

import pickle
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, Self

from pyspark import RDD, StorageLevel
from pyspark.serializers import NoOpSerializer
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql
from pyspark.sql.types import StructField, StructType

from .._native import OTHER_ROWS, Layout
from .._partitions import Question, Replay, branches
from . import settings, tasks
from .builds import MISMATCH, checked
from .columns import as_rows, columns_of
from .fetching import fetch
from .packing import Packing
from .pieces import Header
from .replaying import Replaying

# The blocks are arrays of bytes already, so serializing them would only copy them at each pass.
CACHED = StorageLevel(useDisk=True, useMemory=True, useOffHeap=False, deserialized=True)
# The JVM serializes a lineage by recursion. After so many changes, the snapshots are made anew from the history.
LONGEST_LINEAGE = 32
# Spark's complaint when a partition has another number of pieces than before.
UNEVEN_ZIP = "Can only zip RDDs with same number of elements"


class Partitions:
    """The engine's `Scheduler` on Spark. It holds the rows on the executors until the end of a `with` block."""

    # Those of the latest survey and exchange.
    _surveyed: tuple[Packing, list[tuple[tasks.Place, int]]]
    _layout: Layout

    def __init__(self, frame: DataFrame, features: str, weights: str | None, missing: str) -> None:
        columns, schema = columns_of(frame, features, weights)
        self._session, self._context = frame.sparkSession, frame.sparkSession.sparkContext
        named = [column.alias(f"c{place}") for place, column in enumerate([*columns, sql.spark_partition_id()])]
        self._source, self._named, self._tasks = frame, named, settings.most_tasks(self._context)
        self._frame: Any = frame.select(named).coalesce(self._tasks)
        self._packing = partial(Packing, schema, missing)
        self._most_result_bytes = settings.most_result_bytes(self._context)
        self._pieces: Any = None
        self._notes: list[RDD[bytes]] = []
        self._machines: dict[tasks.Place, int] = {}
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        # Any job may have to compute a lost partition again, so the settings hold for them all.
        self._cleanup.enter_context(settings.sql_settings_in_tasks(self._session))
        self._cleanup.callback(self._release)
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def survey(self, checks: bytes) -> list[bytes]:
        with _plain_errors():
            headers = self._pack(self._packing(checks, 0))
            dims = {header.shape[1] for header in headers.values()}
            if dims == {0}:
                raise ValueError("the features of every row are null")
            if 0 in dims:
                # A partition has only nulls, and needs the width of the others' rows.
                headers = self._pack(self._packing(checks, max(dims)))
        self._machines = {place: machine for machine, place in enumerate(headers)}
        return [header.survey for header in headers.values()]

    def exchange(self, layout: Layout, request: bytes, history: list[bytes], changes_machines: bool) -> list[bytes]:
        self._layout = layout
        has_notes = bool(history) and not (changes_machines and len(history) % LONGEST_LINEAGE == 0)
        question = Question(layout, request, [] if has_notes else history)
        asking = tasks.Asking(question, self._machines, has_notes)
        stream = self._of_bytes(self._pieces._jrdd.zip(self._notes[-1]._jrdd)) if has_notes else self._pieces
        if not changes_machines:
            return self._collect(question, stream.mapPartitionsWithIndex(checked(asking.answers)))
        self._notes.append(self._as_bytes(stream.mapPartitionsWithIndex(checked(asking.notes))).persist(CACHED))
        answers = self._collect(question, self._notes[-1].mapPartitions(checked(tasks.answers_in)))
        while len(self._notes) > 1:
            self._notes.pop(0).unpersist()
        return answers

    def labelled(self, requests: list[bytes], column: StructField) -> DataFrame:
        """The DataFrame with the labels that these requests have left. It is computed when it is used."""
        source = self._source
        task = Replaying(Replay(self._layout, requests), *self._surveyed, len(source.columns), column.name)
        # The task takes its columns by position, but Spark finds them by name.
        own = [f"own{place}" for place in range(len(source.columns))]
        both = as_rows(source.select("*", *self._named).toDF(*own, *(f"c{place}" for place in range(len(self._named)))))
        fields = [
            StructField(name, field.dataType, True, field.metadata)
            for name, field in zip(own, source.schema, strict=True)
        ]
        labelled = both.coalesce(self._tasks).mapInArrow(checked(task), StructType([*fields, column]))
        return labelled.toDF(*source.columns, column.name)

    def _pack(self, packing: Packing) -> dict[tasks.Place, Header]:
        self._release()
        # The JVM makes the batches by itself, as for `toArrow`. The workers of `mapInArrow` are much slower to start.
        batches = self._of_bytes(self._frame._jdf.toArrowBatchRdd().toJavaRDD())
        self._pieces = self._as_bytes(batches.mapPartitions(checked(packing))).persist(CACHED)
        found = fetch(self._pieces.mapPartitionsWithIndex(checked(tasks.headers)), self._most_result_bytes, CACHED)
        headers: dict[tasks.Place, Header] = {place: pickle.loads(header) for place, header in found}
        if faults := [header.fault for header in headers.values() if header.fault]:
            raise ValueError(faults[0])
        self._surveyed = packing, [(place, header.fingerprint) for place, header in headers.items()]
        return headers

    def _collect(self, question: Question, answers: "RDD[tuple[int, bytes]]") -> list[bytes]:
        if runs := branches(question.layout, len(self._machines)):
            run_of = [run for run in runs for _ in range(*run)]
            groups = answers.groupBy(lambda pair: run_of[pair[0]], min(len(runs), self._context.defaultParallelism))
            answers = groups.map(checked(partial(tasks.merge, question)))
        with _plain_errors():
            return [answer for _, answer in fetch(answers, self._most_result_bytes, CACHED)]

    def _release(self) -> None:
        cached, self._pieces, self._notes = [*self._notes, self._pieces], None, []
        for each in filter(None, cached):
            each.unpersist()

    def _as_bytes(self, made_in_python: Any) -> "RDD[bytes]":
        """The JVM gets the elements as they are, and not pickled in batches."""
        made_in_python._bypass_serializer = True
        return self._of_bytes(made_in_python._jrdd)

    def _of_bytes(self, java_rdd: Any) -> "RDD[bytes]":
        """Python gets its elements as they are, and a pair as two in a row."""
        return RDD(java_rdd, self._context, NoOpSerializer())


@contextmanager
def _plain_errors() -> Iterator[None]:
    """Digs our own errors out of the stack traces in which Spark reports a failed task."""
    try:
        yield
    except Exception as error:
        text = str(error)
        if mismatch := re.search(f"{MISMATCH}: .*", text):
            raise ValueError(mismatch[0]) from None
        if OTHER_ROWS in text or UNEVEN_ZIP in text:
            raise ValueError(OTHER_ROWS) from error
        raise
