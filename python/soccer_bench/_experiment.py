"""Running an experiment."""

import json
import os
import tempfile
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arguments import SEEDS, flag, whole, word
from ._errors import WrongTypeError
from ._files import File, Path
from ._own.algorithm import OwnAlgorithm
from ._supervisor import Supervisor, thread_count


def run(
    config: Path | Mapping[str, Any],
    *,
    algorithms: Mapping[str, Callable[..., ArrayLike]] | None = None,
    out: Path | None = None,
    data: Path | File | None = None,
    k: int | Iterable[int] = (),
    repetitions: int | None = None,
    seed: int | None = None,
    metric: str | None = None,
    scale: str | None = None,
    missing: str | None = None,
    weights: Path | None = None,
    weight_column: str | None = None,
    force: bool = False,
    offline: bool = False,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> list[dict[str, Any]]:
    """Runs an experiment as `soccer-bench run` does, and returns a record for each run.

    Parameters
    ----------
    config : path, name or dict
        A config's file, the name of a built-in one, or a dict with a config's keys.
    algorithms : dict or None
        Your own algorithms by name. Each is a function `(machines, k, rng)` that returns centers; see `Machines`.
        Its further parameters are axes of the grid, if the config has an `[[algorithm]]` of its name. Otherwise it
        joins the grid with their defaults.
    out : path or None
        The folder for `runs.jsonl` and its tables. Runs that it holds are returned without being run again.
        With None, nothing is kept.
    data : path, File or None
        A file or folder in the place of the config's data. A `File` brings the reading flags.
    k, repetitions, seed, metric, scale, missing, weights, weight_column, force, offline
        The command's flags of these names.
    n_jobs, verbose
        As for `KMeans`.

    Returns
    -------
    list of dict
        Each has the columns of `runs.csv`, with None for an empty cell. `pandas.DataFrame` takes the list as it is.
    """
    if not isinstance(algorithms, Mapping | None):
        raise WrongTypeError(f"algorithms must be a dict of functions by name, not {type(algorithms).__name__}")
    text = json.dumps(dict(config), default=_as_json) if isinstance(config, Mapping) else None
    arguments = {
        "config": "experiment" if text else _path("config", config),
        "text": text,
        "k": [whole("k", each) for each in (k if isinstance(k, Iterable) else [k])],
        "repetitions": None if repetitions is None else whole("repetitions", repetitions),
        "seed": None if seed is None else whole("seed", seed, 0, SEEDS - 1),
        "metric": None if metric is None else word("metric", metric),
        "scale": None if scale is None else word("scale", scale),
        **_reading(data, missing, weights, weight_column),
        "force": flag("force", force),
        "offline": flag("offline", offline),
        "algorithms": [OwnAlgorithm(name, function) for name, function in (algorithms or {}).items()],
    }
    place = tempfile.TemporaryDirectory(ignore_cleanup_errors=True) if out is None else nullcontext(_path("out", out))
    with place as folder, Supervisor(thread_count(n_jobs), verbose) as supervisor:
        return [dict(line) for line in json.loads(_native.run(arguments | {"out": folder}, supervisor))]


def _reading(
    data: Path | File | None, missing: str | None, weights: Path | None, weight_column: str | None
) -> dict[str, Any]:
    missing = None if missing is None else word("missing", missing)
    settings: list[tuple[str, str | list[str]]] = []
    if weights is not None:
        settings.append(("weights", _path("weights", weights)))
    if weight_column is not None:
        settings.append(("weight_column", word("weight_column", weight_column)))
    if not isinstance(data, str | os.PathLike | File | None):
        raise WrongTypeError(f"data must be a path or a File, not {type(data).__name__}; save it as .npy or Parquet")
    if not isinstance(data, File):
        return {"data": None if data is None else os.fsdecode(data), "missing": missing, "settings": settings}
    if len(data._paths) > 1:
        raise ValueError("data must be one file or folder; put several files in a folder")
    if settings and data._has_weights():
        raise ValueError(f"both the File and {settings[0][0]} give weights; leave out one")
    return {"data": data._paths[0], "missing": data._missing() or missing, "settings": settings + data._settings()}


def _path(name: str, value: object) -> str:
    if not isinstance(value, str | os.PathLike):
        raise WrongTypeError(f"{name} must be a path, not {type(value).__name__}")
    return os.fsdecode(value)


def _as_json(value: object) -> Any:
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, np.ndarray | np.generic | range):
        return np.asarray(value).tolist()
    raise WrongTypeError(f"a config cannot hold a {type(value).__name__}")
