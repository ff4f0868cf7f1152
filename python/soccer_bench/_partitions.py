"""What Spark and Dask share: the interface that the engine calls, and a machine's side of a fit."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from . import _native
from ._models import Labels
from ._native import Layout, Rows
from ._supervisor import Supervisor

# Up to so many answers go straight to the driver. More are first merged on the workers.
DIRECT_ANSWERS = 64

Branch = tuple[int, int]


class Scheduler(Protocol):
    """Runs a task on each partition that has rows, and returns the results in the order of the partitions."""

    def survey(self, checks: bytes) -> list[bytes]:
        """Each task calls `survey`. This comes before any exchange."""

    def exchange(self, layout: Layout, request: bytes, history: list[bytes], changes_machines: bool) -> list[bytes]:
        """Each task calls `Question.answer`. An empty history means new machines, whatever came before."""


def one_thread(keywords: dict[str, str] | None = None) -> Supervisor:
    """The cluster's scheduler gives each core a task of its own."""
    return Supervisor(1, keywords=keywords)


def survey(name: str, rows: Rows, checks: bytes) -> tuple[bytes, int]:
    """Also returns the fingerprint of the rows. `name` is how errors speak of the partition."""
    return _native.survey(name, rows, checks, one_thread())


def branches(layout: Layout, machines: int) -> list[Branch] | None:
    return layout.branches() if machines > DIRECT_ANSWERS else None


@dataclass(frozen=True)
class Question:
    """One request, on its way to every machine."""

    layout: Layout
    request: bytes
    # The earlier requests that changed the machines. It is empty if each machine is given its snapshot instead.
    history: list[bytes]

    def answer(
        self, machine: int, rows: Rows, fingerprint: int | None, snapshot: bytes | None
    ) -> tuple[bytes, bytes | None]:
        """Also returns the machine's new snapshot, if the request has changed it.

        The fingerprint must have been taken when these very rows were computed. With None, they are hashed again.
        """
        return self.layout.answer(machine, rows, fingerprint, snapshot, self.request, self.history, one_thread())

    def merge(self, branch: Branch, answers: list[bytes]) -> bytes:
        return self.layout.merge(self.request, answers, branch, one_thread())


@dataclass(frozen=True)
class Replay:
    """Gives each partition the labels that it had at the end of a fit with outliers or bounds.

    Those depend on the other partitions, so a model cannot give them. The fit's last requests can, at any later time.
    """

    layout: Layout
    requests: list[bytes]

    def labels(self, machine: int, rows: Rows) -> Labels:
        labels = np.empty(rows.shape[0], np.int32)
        self.layout.label(machine, rows, self.requests, labels, one_thread())
        return labels
