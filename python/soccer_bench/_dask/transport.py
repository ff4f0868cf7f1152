"""The engine's requests as Dask tasks: one for each chunk.

A machine's memory is a persisted result, made from the chunk and the memory before it. So Dask's own recomputing
of a lost result replays the requests.
"""

import traceback
from operator import itemgetter
from typing import TYPE_CHECKING, Any, Self

from dask.base import compute, persist
from dask.delayed import delayed

from .._native import Plan, Settings
from .._partitions import Question, branches
from .._supervisor import Supervisor
from . import tasks

if TYPE_CHECKING:
    from .._native import Fit


def chunks_of(points: Any, weights: Any) -> list[tuple[Any, Any]]:
    """The delayed rows and weights of each chunk."""
    chunks = points.to_delayed(optimize_graph=False).ravel()
    parts = [None] * len(chunks) if weights is None else weights.to_delayed(optimize_graph=False)
    return list(zip(chunks, parts, strict=True))


class Chunks:
    """Holds the chunks on the workers until the end of a `with` block."""

    def __init__(self, points: Any, weights: Any) -> None:
        self._chunks = chunks_of(*persist(points, weights))
        self._surveys: list[bytes | None] = []
        self._memories: list[Any] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        # Dask frees a result once nothing refers to it, and the frames of a traceback would go on doing so.
        self._chunks, self._memories = [], []
        if error is not None:
            traceback.clear_frames(error.__traceback__)

    def survey(self, metric: str) -> None:
        looks = [delayed(tasks.look)(*chunk, number, metric) for number, chunk in enumerate(self._chunks)]
        self._surveys = list(compute(*looks))

    def fit(self, settings: Settings, supervisor: Supervisor) -> "Fit":
        plan = Plan.of_surveys([survey for survey in self._surveys if survey], settings)
        self._memories = [None for survey in self._surveys if survey]
        return plan.fit(settings, lambda request, _, changes: self._exchange(plan, request, changes), supervisor)

    def _exchange(self, plan: Plan, request: bytes, changes_machines: bool) -> list[bytes]:
        # As a task of its own, the request is sent once and not with each chunk's task.
        question = delayed(Question)(plan, request, [])
        chunks = [chunk for chunk, survey in zip(self._chunks, self._surveys, strict=True) if survey]
        results = [
            delayed(tasks.answer)(*chunk, machine, question, self._memories[machine])
            for machine, chunk in enumerate(chunks)
        ]
        if changes_machines:
            self._memories = results = list(persist(*results))
        answers = [delayed(itemgetter(0))(result) for result in results]
        if runs := branches(plan, len(answers)):
            answers = [delayed(Question.merge)(question, run, answers[slice(*run)]) for run in runs]
        empty = [chunk for (chunk, _), survey in zip(self._chunks, self._surveys, strict=True) if not survey]
        return list(compute(answers, [delayed(tasks.check_still_empty)(chunk) for chunk in empty])[0])
