"""A partition as the executors cache it: a pickled `Header`, then its arrays in pieces of bytes."""

import pickle
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._native import Rows
from .._stored import Csr, Stored, rows_of

# The JVM copies each piece whole several times, so they are kept small.
BYTES_IN_A_PIECE = 2**18

# An array's shape and type.
Form = tuple[tuple[int, ...], str]


@dataclass(frozen=True)
class Header:
    partition: int
    # Why the rows cannot be used. No pieces follow such a header, nor one whose rows have no width.
    fault: str | None = None
    shape: tuple[int, int] = (0, 0)
    # Those of the dense rows or of the three arrays of sparse ones, and then of any weights.
    forms: tuple[Form, ...] = ()
    has_weights: bool = False
    survey: bytes = b""
    # It is cached with the rows that it was taken of. If Spark computes them again, it takes this again too.
    fingerprint: int = 0

    def piece_count(self) -> int:
        sizes = (int(np.prod(shape)) * np.dtype(dtype).itemsize for shape, dtype in self.forms)
        return sum(len(range(0, size, BYTES_IN_A_PIECE)) for size in sizes)


def arrays_of(points: Stored, weights: NDArray[Any] | None) -> list[NDArray[Any]]:
    arrays = [points.starts, points.columns, points.values] if isinstance(points, Csr) else [points]
    return arrays if weights is None else [*arrays, weights]


def pieces_of(array: NDArray[Any]) -> Iterator[bytes]:
    return (part.tobytes() for part in _parts(array))


def headers_in(stream: Iterator[bytes]) -> Iterator[Header]:
    for pickled in stream:
        header = pickle.loads(pickled)
        for _ in range(header.piece_count()):
            next(stream)
        yield header


def read_rows(header: Header, stream: Iterator[bytes]) -> Rows:
    """Takes from the stream the pieces that follow this header."""
    arrays = [np.empty(shape, dtype) for shape, dtype in header.forms]
    for array in arrays:
        for part in _parts(array):
            part[:] = np.frombuffer(next(stream), np.uint8)
    weights = arrays.pop() if header.has_weights else None
    rows = rows_of(arrays[0] if len(arrays) == 1 else Csr(arrays[0], arrays[1], arrays[2], header.shape[1]))
    return rows if weights is None else rows.weighted(weights)


def _parts(array: NDArray[Any]) -> Iterator[Any]:
    flat = array.reshape(-1).view(np.uint8)
    return (flat[start : start + BYTES_IN_A_PIECE] for start in range(0, len(flat), BYTES_IN_A_PIECE))
