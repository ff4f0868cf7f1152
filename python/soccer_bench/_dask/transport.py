"""The engine's requests as Dask tasks: one for each chunk.

A machine's snapshot is a persisted result, made from the chunk and the snapshot before it. So when Dask recomputes a
lost result, it replays the requests.
"""

import traceback
from operator import itemgetter
from typing import Any, Self

from dask.base import compute, persist
from dask.delayed import delayed

from .._native import Layout
from .._partitions import Question, Replay, branches
from . import tasks


class Chunks:
    """The engine's `Scheduler` on Dask. It holds the chunks on the workers until the end of a `with` block."""

    # That of the latest exchange.
    _layout: Layout

    def __init__(self, chunks: list[Any]) -> None:
        self._chunks = list(persist(*chunks))
        self._has_rows: list[bool] = []
        self._snapshots: list[Any] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        # Dask frees a result once nothing refers to it, and the frames of a traceback would go on doing so.
        self._chunks, self._snapshots = [], []
        if error is not None:
            traceback.clear_frames(error.__traceback__)

    def survey(self, checks: bytes) -> list[bytes]:
        surveys = compute(*(delayed(tasks.look)(chunk, number, checks) for number, chunk in enumerate(self._chunks)))
        self._has_rows = [survey is not None for survey in surveys]
        return [survey for survey in surveys if survey is not None]

    def exchange(self, layout: Layout, request: bytes, history: list[bytes], changes_machines: bool) -> list[bytes]:
        chunks = [chunk for chunk, has_rows in zip(self._chunks, self._has_rows, strict=True) if has_rows]
        self._layout = layout
        if not history:
            self._snapshots = [None] * len(chunks)
        # As a task of its own, the request is sent once and not with each chunk's task.
        question = delayed(Question)(layout, request, [])
        results = [
            delayed(tasks.answer)(chunk, machine, question, self._snapshots[machine])
            for machine, chunk in enumerate(chunks)
        ]
        if changes_machines:
            self._snapshots = results = list(persist(*results))
        answers = [delayed(itemgetter(0))(result) for result in results]
        if runs := branches(layout, len(answers)):
            answers = [delayed(Question.merge)(question, run, answers[slice(*run)]) for run in runs]
        empty = [chunk for chunk, has_rows in zip(self._chunks, self._has_rows, strict=True) if not has_rows]
        return list(compute(answers, [delayed(tasks.check_still_empty)(chunk) for chunk in empty])[0])

    def replay(self, requests: list[bytes]) -> tasks.ChunkReplay:
        numbers = [number for number, has_rows in enumerate(self._has_rows) if has_rows]
        return tasks.ChunkReplay(Replay(self._layout, requests), {number: at for at, number in enumerate(numbers)})
