"""A partition's batches as one set of rows."""

from typing import Any

import numpy as np

from .._arrays import check_density
from .._native import LISTED_COLUMNS
from .._stored import Csr, Stored
from .batches import Features


class Points:
    """Collects batches: as sparse rows if the first that has a row is thin, and else as dense ones."""

    def __init__(self, dtype: str, missing: str) -> None:
        self._dtype, self._missing = dtype, missing
        self._rows: _Dense | _Sparse | None = None
        self._dim = 0
        # The null rows before any that tells the width.
        self._leading_nulls = 0

    def add(self, batch: Features) -> None:
        if self._rows is None:
            if len(batch.widths) == 0:
                self._leading_nulls += len(batch.is_present)
                return
            self._begin(int(batch.widths[0]), batch.is_thin())
        if (others := batch.widths[batch.widths != self._dim]).size:
            raise ValueError(f"some rows have {self._dim} values, and some {others[0]}")
        assert self._rows is not None
        self._rows.add(batch)

    def stored(self, dim_of_nulls: int) -> Stored:
        """`dim_of_nulls` is the width to give the rows if every one of them was null."""
        if self._rows is None and dim_of_nulls > 0:
            self._begin(dim_of_nulls, dim_of_nulls > LISTED_COLUMNS)
        return np.empty((self._leading_nulls, 0)) if self._rows is None else self._rows.stored()

    def _begin(self, dim: int, is_sparse: bool) -> None:
        if dim == 0:
            raise ValueError("the rows have no values")
        self._dim, nulls = dim, self._leading_nulls
        self._rows = _Sparse(dim, nulls, self._missing == "mean") if is_sparse else _Dense(dim, nulls, self._dtype)


class _Dense:
    """Copies each batch into one array as it arrives. Keeping the batches until the end would double the memory."""

    def __init__(self, dim: int, nulls: int, dtype: str) -> None:
        self._points: Any = np.empty((nulls, dim), dtype)
        self._count, self._stored = nulls, nulls * dim
        if nulls > 0:
            self._allow_gaps()
            self._points[:] = np.nan

    def _allow_gaps(self) -> None:
        """Bytes have no NaN."""
        if self._points.dtype.kind != "f":
            self._points = self._points.astype(np.float64)

    def add(self, batch: Features) -> None:
        start, dim = self._count, self._points.shape[1]
        self._count += len(batch.is_present)
        self._stored += len(batch.values) + (len(batch.is_present) - len(batch.widths)) * dim
        check_density((self._count, dim), self._stored)
        if batch.has_gaps:
            self._allow_gaps()
        if self._count > len(self._points):
            room = np.empty((max(self._count, 2 * start), dim), self._points.dtype)
            room[:start] = self._points[:start]
            self._points = room
        batch.fill(self._points[start : self._count])

    def stored(self) -> Any:
        return self._points[: self._count]


class _Sparse:
    def __init__(self, dim: int, nulls: int, fills_gaps: bool) -> None:
        self._dim, self._fills_gaps = dim, fills_gaps
        self._parts: list[tuple[Any, Any, Any]] = []
        self._append(np.zeros(nulls, bool), np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))

    def add(self, batch: Features) -> None:
        self._append(batch.is_present, *batch.entries())

    def _append(self, is_present: Any, lengths: Any, columns: Any, values: Any) -> None:
        if not is_present.all():
            if self._fills_gaps and self._dim > LISTED_COLUMNS:
                raise ValueError('a whole vector is null, and is too wide to fill in; missing="drop" skips it')
            # One NaN is enough to have a null row dropped or refused.
            gaps = self._dim if self._fills_gaps else 1
            own_lengths, lengths = lengths, np.full(len(is_present), gaps)
            lengths[is_present] = own_lengths
            is_own = np.repeat(is_present, lengths)
            own_columns, own_values = columns, values
            columns, values = np.empty(len(is_own), np.int32), np.full(len(is_own), np.nan)
            columns[is_own], values[is_own] = own_columns, own_values
            columns[~is_own] = np.tile(np.arange(gaps), len(is_present) - len(own_lengths))
        self._parts.append((lengths, columns, values))

    def stored(self) -> Csr:
        lengths, columns, values = (np.concatenate(arrays) for arrays in zip(*self._parts, strict=True))
        return Csr.of_lengths(lengths, columns, values, self._dim)
