"""What Spark and Dask share: a machine's side of a fit, which is all that their tasks run."""

from dataclasses import dataclass

from . import _native
from ._native import Plan, Rows
from ._supervisor import Supervisor

# Up to so many answers go straight to the driver. More are first merged on the workers.
DIRECT_ANSWERS = 64

Branch = tuple[int, int]


def one_thread() -> Supervisor:
    """The host's scheduler gives each core a task of its own."""
    return Supervisor(1)


def survey(rows: Rows, metric: str) -> bytes:
    return _native.survey(rows, metric, one_thread())


def branches(plan: Plan, machines: int) -> list[Branch] | None:
    return plan.branches() if machines > DIRECT_ANSWERS else None


@dataclass(frozen=True)
class Question:
    """One request, on its way to every machine."""

    plan: Plan
    request: bytes
    # The earlier requests that changed the machines, unless each machine is given its memory of them.
    history: list[bytes]

    def answer(self, machine: int, rows: Rows, memory: bytes | None) -> tuple[bytes, bytes | None]:
        """Also returns the machine's new memory, if the request has changed it."""
        return self.plan.answer(machine, rows, memory, self.request, self.history, one_thread())

    def merge(self, branch: Branch, answers: list[bytes]) -> bytes:
        return self.plan.merge(self.request, answers, branch, one_thread())
