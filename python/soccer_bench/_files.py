"""Files, read by the command's own readers."""

import os
from collections.abc import Iterable

from ._errors import WrongTypeError, warn
from ._native import Model, Rows
from ._supervisor import Supervisor

Path = str | os.PathLike[str]


class File:
    """Files or folders that make up one data set, with the command's flags for reading them.

    Pass it wherever `KMeans` takes X. A plain path will do where no flag is needed.

    Parameters
    ----------
    *paths : str or path
        In any format that the command reads.
    **flags
        The command's reading flags, `weights` and `weight_column`, with `_` for `-`. True and False stand for
        "yes" and "no", and `columns` and `exclude` may be lists. As in the command, columns count from 1.

    Examples
    --------
    >>> KMeans(10).fit(File("sales.csv", exclude=["id", "year"], missing="drop"))  # doctest: +SKIP
    """

    def __init__(self, *paths: Path, **flags: object) -> None:
        if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
            raise WrongTypeError(f"File takes one or more paths, not {paths!r}")
        self._paths = [os.fsdecode(path) for path in paths]
        self._flags = {name: _as_text(name, value) for name, value in flags.items() if value is not None}

    def __repr__(self) -> str:
        flags = (f"{name}={value!r}" for name, value in self._flags.items())
        return f"File({', '.join([*map(repr, self._paths), *flags])})"

    def _has_weights(self) -> bool:
        return "weights" in self._flags or "weight_column" in self._flags

    def _read(self, model: Model | None, supervisor: Supervisor) -> Rows:
        flags = [f"--{name.replace('_', '-')}={value}" for name, value in self._flags.items()]
        rows = (model or Rows).read(self._paths, flags, supervisor)
        unasked = [column for column in rows.left_out if not column.endswith(": excluded")]
        if unasked and model is None and "columns" not in self._flags:
            warn(f"left out column {', '.join(unasked)}")
        return rows


def as_file(data: object) -> File | None:
    if isinstance(data, str | os.PathLike):
        return File(data)
    return data if isinstance(data, File) else None


def _as_text(name: str, value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str | os.PathLike):
        return os.fsdecode(value)
    if not isinstance(value, Iterable):
        return str(value)
    if name not in ("columns", "exclude"):
        advice = "; an array of weights goes to fit, as sample_weight" if name == "weights" else ""
        raise WrongTypeError(f"{name} takes one value, not a {type(value).__name__}{advice}")
    return ",".join(map(str, value))
