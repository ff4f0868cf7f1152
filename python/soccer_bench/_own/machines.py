"""The machines, as an algorithm written in Python sees them."""

import sys
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Literal, NoReturn, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._arguments import flag, share, whole
from .._errors import WrongTypeError
from .._native import Link
from .shipping import Parcel, count_points

Array = NDArray[np.floating[Any]]
# Windows counts CPU time in ticks of 16 ms, which is longer than most answers take.
_clock = time.perf_counter if sys.platform == "win32" else time.process_time


def center_bytes(name: str, centers: object, dim: int) -> bytes:
    array = np.asarray(centers)
    if array.dtype.kind not in "fiub":
        raise WrongTypeError(f"{name} must be an array of numbers, not {type(centers).__name__} of {array.dtype}")
    if array.ndim != 2 or array.shape[1] != dim or not len(array):
        raise ValueError(f"{name} must have one or more rows of {dim} values, but the shape is {array.shape}")
    return array.astype(np.float64).tobytes()


def _one_thread() -> AbstractContextManager[object]:
    """A library's idle threads spin, which would count as a machine's time."""
    try:
        from threadpoolctl import threadpool_limits
    except ImportError:
        return nullcontext()
    limits: AbstractContextManager[object] = threadpool_limits(1)
    return limits


class Machines:
    """The only way from your algorithm to the data. `soccer_bench.run` makes one for each run.

    Each call is one exchange and one round, with two exceptions: a `remove` belongs to the round of the call before it,
    and the first `collect` is no round. `len(machines)` is their number.

    Rows come as they are clustered: scaled, and of length 1 under the cosine. Distances are squared Euclidean.
    """

    def __init__(self, link: Link, package: str, rng: np.random.Generator) -> None:
        self._link, self._package, self._rng = link, package, rng
        self._count, self._rows, self._dim, precision, self._is_weighted, _ = link.overview()
        self._dtype: type[np.floating[Any]] = np.float32 if precision == "f32" else np.float64
        self._remaining = self._rows
        # An exchange that broke off was not counted, so the run that it belongs to must not be stored.
        self._has_failed = False

    def __len__(self) -> int:
        return self._count

    def __reduce__(self) -> NoReturn:
        raise TypeError("it refers to `machines`, which only the coordinator has; pass it the numbers that it needs")

    @property
    def rows(self) -> int:
        """The number of rows on all the machines."""
        return self._rows

    @property
    def dim(self) -> int:
        """The number of columns."""
        return self._dim

    @property
    def remaining(self) -> int:
        """The number of rows that `remove` has left."""
        return self._remaining

    @overload
    def sample(self, size: int) -> Array: ...
    @overload
    def sample(self, size: int, second_size: int) -> tuple[Array, Array]: ...
    def sample(self, size: int, second_size: int | None = None) -> Array | tuple[Array, Array]:
        """A uniform sample of the remaining rows, in random order, or all of them if they are fewer.

        With `second_size`, it returns two independent samples from one exchange. Rows that have weights are drawn by
        weight, and so may come more than once.
        """
        sizes = whole("size", size, 0), 0 if second_size is None else whole("second_size", second_size, 0)
        first, second = (self._rng.permutation(self._array(rows)) for rows, _ in self._link.sample(*sizes))
        return first if second_size is None else (first, second)

    def sample_by_distance(self, centers: ArrayLike, size: int) -> Array:
        """So many different rows, drawn from all by their squared distance to the nearest center, in random order.

        If `centers` begins with those of the last such call, only the new ones are sent and measured.
        """
        rows, _ = self._link.sample_by_distance(self._bytes(centers), whole("size", size))
        return self._rng.permutation(self._array(rows))

    def remove(self, centers: ArrayLike, threshold: float) -> int:
        """Removes the rows whose squared distance to a center is at most `threshold`, and returns how many remain."""
        self._remaining = self._link.remove(self._bytes(centers), share("threshold", threshold))
        return self._remaining

    @overload
    def collect(self, *, weights: Literal[False] = False) -> Array: ...
    @overload
    def collect(self, *, weights: Literal[True]) -> tuple[Array, Array]: ...
    def collect(self, *, weights: bool = False) -> Array | tuple[Array, Array]:
        """All the remaining rows. With `weights=True`, which weighted data needs, also their weights."""
        self._check_weights("collect", weights)
        found = self._with_weights(*self._link.collect())
        return found if weights else found[0]

    def cell_sums(self, centers: ArrayLike) -> tuple[Array, Array]:
        """For each center, the sum and the number of all the rows that are nearest to it, weighted if the rows are."""
        sums, counts = self._link.cell_sums(self._bytes(centers))
        return np.frombuffer(sums).reshape(-1, self._dim), np.frombuffer(counts)

    def cost(self, centers: ArrayLike) -> float:
        """The sum over all rows of the squared distance to the nearest center, weighted if the rows are."""
        return self._link.cost(self._bytes(centers))

    def map(self, function: Callable[..., Any], *arguments: Any, weights: bool = False) -> list[Any]:
        """Calls `function(rows, *arguments)` on each machine's remaining rows, and returns a result for each machine.

        The function returns an array or a number, or a tuple of those. `rows` may be empty. With `weights=True`, which
        weighted data needs, the call is `function(rows, weights, *arguments)`.

        Each machine gets its own copy of the arguments and of the variables that the function uses, and those count
        as bytes sent. Any NumPy `Generator` among them becomes one of that machine's own.
        """
        self._check_weights("map", weights)
        if not callable(function):
            raise WrongTypeError(f"map needs a function, not {type(function).__name__}")
        parcel, results = Parcel(function, arguments, self._package, self._dim), []

        def on_machine(rows: bytearray, own_weights: bytearray) -> tuple[int, int, float]:
            own = self._with_weights(rows, own_weights)[: 2 if weights else 1]
            copy, copied_arguments = parcel.open(self._rng.spawn(1)[0])
            # The machines take turns, so the process's time is this one's, on however many threads.
            started = _clock()
            returned = copy(*own, *copied_arguments)
            seconds = _clock() - started
            parts = [_as_reply(part) for part in (returned if isinstance(returned, tuple) else [returned])]
            results.append(tuple(parts) if isinstance(returned, tuple) else parts[0])
            return sum(part.nbytes for part in parts), sum(count_points(part, self._dim) for part in parts), seconds

        had_failed, self._has_failed = self._has_failed, True
        with _one_thread():
            self._link.map(on_machine, len(parcel.contents), parcel.points)
        self._has_failed = had_failed
        return results

    def _bytes(self, centers: ArrayLike) -> bytes:
        return center_bytes("centers", centers, self._dim)

    def _array(self, rows: bytearray) -> Array:
        return np.frombuffer(rows, self._dtype).reshape(-1, self._dim)

    def _with_weights(self, rows: bytearray, weights: bytearray) -> tuple[Array, Array]:
        points = self._array(rows)
        return points, np.frombuffer(weights) if self._is_weighted else np.ones(len(points))

    def _check_weights(self, method: str, weights: object) -> None:
        if not flag("weights", weights) and self._is_weighted:
            raise ValueError(f"the rows have weights, so {method} needs weights=True")


def _as_reply(value: object) -> Any:
    """A copy, since a view would bring the rest of the machine's rows along as its base."""
    array = np.array(value)
    if array.dtype.kind not in "fiubc":
        raise WrongTypeError(f"map's function must return arrays of numbers, or a tuple of them, not {value!r:.60}")
    return array[()]
