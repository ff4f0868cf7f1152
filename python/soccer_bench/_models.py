"""The engine's model, in terms of arrays."""

import numpy as np
from numpy.typing import NDArray

from ._arrays import Floats
from ._native import Model, Rows
from ._supervisor import Supervisor

Labels = NDArray[np.int32]


def centers_of(model: Model) -> Floats:
    return np.frombuffer(model.centers()).reshape(model.shape).astype(model.dtype)


def labels_of(model: Model, rows: Rows, supervisor: Supervisor) -> Labels:
    labels = np.empty(rows.shape[0], np.int32)
    model.label(rows, labels, supervisor)
    return labels


def distances_of(model: Model, rows: Rows, supervisor: Supervisor) -> Floats:
    table = np.empty((rows.shape[0], model.shape[0]), model.dtype)
    model.distances(rows, table, supervisor)
    return table
