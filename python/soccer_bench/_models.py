"""The engine's model, in terms of arrays. `missing` is the estimator's argument; None leaves it to the model."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arrays import Floats
from ._native import Model, Rows
from ._stored import Csr
from ._supervisor import Supervisor

Labels = NDArray[np.int32]


def centers_of(model: Model) -> Floats:
    if not model.is_sparse:
        return np.frombuffer(model.centers(), model.dtype).reshape(model.shape)
    # Memory that stays zero is never touched.
    centers, entries = np.zeros(model.shape, model.dtype), _entries(model)
    centers[np.repeat(np.arange(model.shape[0]), np.diff(entries.starts)), entries.columns] = entries.values
    return centers


def sparse_centers_of(model: Model) -> Any:
    from scipy.sparse import csr_array

    entries = _entries(model)
    return csr_array((entries.values.astype(model.dtype), entries.columns, entries.starts), model.shape)


def _entries(model: Model) -> Csr:
    lengths, columns, values = model.sparse_centers()
    return Csr.of_lengths(lengths, np.frombuffer(columns, np.int32), np.frombuffer(values, np.float64), model.shape[1])


def labels_of(
    model: Model, rows: Rows, missing: str | None, supervisor: Supervisor, is_approximate: bool = False
) -> Labels:
    labels = np.empty(rows.shape[0], np.int32)
    model.label(rows, missing, labels, supervisor, is_approximate)
    return labels


def distances_of(model: Model, rows: Rows, missing: str | None, supervisor: Supervisor) -> Floats:
    table = np.empty((rows.shape[0], model.shape[0]), model.computed_dtype)
    model.distances(rows, missing, table, supervisor)
    return table.astype(model.dtype, copy=False)


def page_details(candidates: list[dict[str, Any]], feature_names: Iterable[str] | None) -> dict[str, Any]:
    """What a report shows beside the model and the data."""
    return {"candidates": candidates, "names": None if feature_names is None else [str(name) for name in feature_names]}
