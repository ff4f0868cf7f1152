"""The task of `transform`."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from .._models import Labels, labels_of
from .._native import Model
from .._partitions import one_thread
from .._stored import Csr, Stored, rows_of
from .batches import Features, Schema
from .gathering import Points

SHOWN_VALUES = 12


@dataclass(frozen=True)
class Labelling:
    model: Model
    missing: str | None
    schema: Schema
    # The name of the features' column, for errors.
    column: str

    def of_arrow(self, *columns: Any) -> Any:
        return pa.array(self._labels(list(columns)))

    def of_pandas(self, *columns: Any) -> Any:
        typed = zip(columns, self.schema.feature_types(), strict=True)
        return type(columns[0])(self._labels([pa.array(column, kind, from_pandas=False) for column, kind in typed]))

    def _labels(self, columns: list[Any]) -> Labels:
        if len(columns[0]) == 0:
            return np.empty(0, np.int32)
        gathered = Points(self.schema.dtype, self.missing or self.model.missing)
        # A null is refused below, as the NaN that it becomes, where the row can be shown.
        gathered.add(Features(columns, allows_nulls=True))
        points = gathered.stored(self.model.shape[1])
        if isinstance(labels := self._try(points), str):
            raise ValueError(self._blame(points, columns[0]))
        return labels

    def _try(self, points: Stored) -> Labels | str:
        """The labels, or why there are none."""
        try:
            return labels_of(self.model, rows_of(points), self.missing, one_thread())
        except ValueError as error:
            return str(error)

    def _blame(self, points: Stored, values: Any) -> str:
        """Shows the first row that is refused. Its position in a batch would mean nothing to the user."""
        start, end = 0, len(points)
        while end - start > 1:
            middle = (start + end) // 2
            start, end = (start, middle) if isinstance(self._try(points[start:middle]), str) else (middle, end)
        cause = re.sub(
            r"the value at \[0, (\d+)\] is", r"its value at index \1 is null,", str(self._try(points[start:end]))
        )
        if isinstance(points, Csr):
            own = slice(points.starts[start], points.starts[end])
            shown = [
                f"{column}: {value}" for column, value in zip(points.columns[own], points.values[own], strict=True)
            ]
        else:
            shown = [str(value) for value in points[start]]
        shown = shown[:SHOWN_VALUES] + ["..."] * (len(shown) > SHOWN_VALUES)
        row = f"[{', '.join(shown)}]" if values[start].is_valid else "null"
        return f"cannot label the row whose {self.column!r} is {row}: {cause.replace('row 0 is', 'it is')}"
