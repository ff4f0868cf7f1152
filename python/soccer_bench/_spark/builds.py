"""Making sure that the executors run the driver's code, since the package is installed on each of them apart."""

import hashlib
import pickle
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

from .._native import PROTOCOL, VERSION

MISMATCH = "the driver and the workers have different builds"
# The Python files that a task runs. `PROTOCOL` stands for the native code.
TASK_FILES = (
    "_arrays.py",
    "_models.py",
    "_partitions.py",
    "_stored.py",
    "_supervisor.py",
    "_spark/batches.py",
    "_spark/fetching.py",
    "_spark/gathering.py",
    "_spark/labelling.py",
    "_spark/packing.py",
    "_spark/pieces.py",
    "_spark/replaying.py",
    "_spark/tasks.py",
)


def _build() -> str:
    source = "".join((Path(__file__).parents[1] / name).read_text("utf-8") for name in TASK_FILES)
    return f"{PROTOCOL}-{hashlib.sha256(source.encode()).hexdigest()[:8]}"


BUILD = _build()


def checked(function: Callable[..., Any]) -> Callable[..., Any]:
    """Wraps a function for an executor, which compares the builds before it unpickles anything of ours.

    Spark ships a nested function as its code, so the wrapper also runs where the package is missing. It must
    therefore use nothing of this package but strings.
    """
    module, pickled = __name__, pickle.dumps(function)
    loaded: list[Callable[..., Any]] = []

    def soccer_bench(*arguments: Any) -> Any:
        if not loaded:
            try:
                build = import_module(module).BUILD
                theirs = f"build {build}"
            except ImportError as error:
                build, theirs = None, f"an earlier release or none ({error})"
            if build != BUILD:
                both = f"the driver has soccer-bench {VERSION}, build {BUILD}, and an executor has {theirs}"
                raise ValueError(f"{MISMATCH}: {both}; install one wheel on all of them")
            loaded.append(pickle.loads(pickled))
        return loaded[0](*arguments)

    return soccer_bench
