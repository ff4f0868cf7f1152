"""Whatever is given as X, with its weights, ready for the engine."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arrays import as_weights
from ._files import as_file
from ._frames import column_names
from ._native import Rows
from ._stored import as_stored, rows_of


@dataclass(frozen=True)
class Data:
    rows: Rows
    # A file's reader matches the columns by itself.
    is_from_files: bool
    names: list[str] | None

    @classmethod
    def of(cls, X: Any, sample_weight: Any, read: Callable[[list[str], Any], Rows]) -> "Data":
        """`read` is given a file's paths and settings."""
        if file := as_file(X):
            if file._has_weights() and sample_weight is not None:
                raise ValueError("both the File and sample_weight give weights; leave out one")
            rows = read(file._paths, file._settings())
            names = rows.names
        else:
            rows, names = rows_of(as_stored(X)), column_names(X)
        if sample_weight is not None:
            dropped = rows.dropped
            weights = as_weights(sample_weight, rows.shape[0] + len(dropped))
            weights = np.delete(weights, dropped) if dropped else weights
            if not weights.any():
                raise ValueError("every weight in sample_weight is zero")
            rows = rows.weighted(weights)
        return cls(rows, file is not None, names)

    def with_gaps(self, found: NDArray[Any], filler: float) -> NDArray[Any]:
        """Gives each row that a file's reader dropped its place again."""
        dropped = self.rows.dropped
        return np.insert(found, dropped - np.arange(len(dropped)), filler, axis=0) if dropped else found
