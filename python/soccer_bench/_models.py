"""The engine's model, in terms of arrays. `missing` is the estimator's argument; None leaves it to the model."""

import numpy as np
from numpy.typing import NDArray

from ._arrays import Floats
from ._native import Model, Rows
from ._supervisor import Supervisor

Labels = NDArray[np.int32]


def centers_of(model: Model) -> Floats:
    return np.frombuffer(model.centers(), model.dtype).reshape(model.shape)


def labels_of(
    model: Model, rows: Rows, missing: str | None, supervisor: Supervisor, is_approximate: bool = False
) -> Labels:
    labels = np.empty(rows.shape[0], np.int32)
    model.label(rows, missing, labels, supervisor, is_approximate)
    return labels


def distances_of(model: Model, rows: Rows, missing: str | None, supervisor: Supervisor) -> Floats:
    table = np.empty((rows.shape[0], model.shape[0]), model.dtype)
    model.distances(rows, missing, table, supervisor)
    return table
