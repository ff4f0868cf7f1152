"""Fast k-means at a low cost.

`KMeans` stands in for scikit-learn's, `choose_k` compares several k, and `run` runs an experiment, in which an
algorithm of your own reaches the data through `Machines`.
`soccer_bench.spark` and `soccer_bench.dask` have a `KMeans` each, for data that those systems hold.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._native import VERSION

if TYPE_CHECKING:
    from ._choice import choose_k
    from ._experiment import run
    from ._files import File
    from ._kmeans import KMeans
    from ._own.machines import Machines

__all__ = ["File", "KMeans", "Machines", "choose_k", "run"]
__version__ = VERSION

_HOMES = {
    "File": "._files",
    "KMeans": "._kmeans",
    "Machines": "._own.machines",
    "choose_k": "._choice",
    "run": "._experiment",
}


# The command and Spark's workers import this package too, and must not wait a second for scikit-learn.
def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted([*globals(), *_HOMES])
