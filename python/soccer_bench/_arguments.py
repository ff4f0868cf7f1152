"""Checking an estimator's arguments, and handing them to the engine."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import islice
from numbers import Integral, Real
from typing import Any

import numpy as np

from ._errors import WrongTypeError
from ._native import Job, Model
from ._stored import rows_of

SEEDS = 2**64
LARGEST_COUNT = 2**63 - 1
MOST_LISTED = 2**16


def whole(name: str, value: object, least: int = 1, most: int = LARGEST_COUNT) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise WrongTypeError(f"{name} must be a whole number, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    if int(value) > most:
        raise ValueError(f"{name} must be at most {most}, not {value}")
    return int(value)


def share(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise WrongTypeError(f"{name} must be a number, not {value!r}")
    if not 0 <= float(value) < math.inf:
        raise ValueError(f"{name} must be finite and not negative, but is {value}")
    return float(value)


def word(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise WrongTypeError(f"{name} must be a string, not {value!r}")
    return value


def size(name: str, value: object) -> str:
    """A number of bytes, or text such as "64M", which the engine reads."""
    return value if isinstance(value, str) else str(whole(name, value))


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise WrongTypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def outliers(name: str, value: object) -> int | float | str:
    """A number of rows, a share below 1, or text such as "1%", which the engine reads."""
    if isinstance(value, str):
        return value
    if isinstance(value, Integral):
        return whole(name, value, 0)
    if (found := share(name, value)) >= 1:
        raise ValueError(f"{name} must be a whole number, or a share below 1, but is {value}")
    return found


def seed_of(random_state: object) -> int:
    """A number is the seed itself. Anything else gives one, and None asks NumPy's global generator."""
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(SEEDS, dtype=np.uint64))
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return int((random_state or np.random).randint(SEEDS, dtype=np.uint64))
    return whole("random_state", random_state, 0, SEEDS - 1)


def counts(name: str, value: object) -> int | list[int]:
    """One number, or several."""
    if not isinstance(value, Iterable):
        return whole(name, value)
    if name == "machines":
        # An empty partition is no machine.
        return [rows for each in value if (rows := whole("each of machines", each, 0, 2**48))]
    # The engine refuses more than it can compare, so a range of billions need not be listed.
    return [whole(name, each) for each in islice(value, MOST_LISTED)]


# The engine's options that every estimator passes on as they are, each with the check of its type.
OPTIONS: dict[str, Callable[[str, object], Any]] = {
    "k": counts,
    "algorithm": word,
    "effort": word,
    "epsilon": share,
    "rounds": whole,
    "black_box": word,
    "few_rounds": flag,
    "max_exchanges": whole,
    "coordinator_memory": size,
    "metric": word,
    "scale": word,
    "missing": word,
    "max_passes": partial(whole, least=0),
    "tolerance": share,
    "approximate_labels": flag,
    "outliers": outliers,
    "min_size": partial(whole, least=0),
    "max_size": whole,
    "balanced": flag,
    "machines": counts,
}
# The others may be None, which leaves the choice to the engine.
REQUIRED = {"k", "algorithm", "effort", "few_rounds", "metric", "approximate_labels", "balanced"}

Bounds = tuple[int | None, int | None, bool]


def bounds(min_size: object, max_size: object, balanced: object, keywords: Mapping[str, str]) -> Bounds | None:
    """The bounds on the sizes for labelling, or None if none is given."""
    least, most = (
        None if value is None else OPTIONS[name](keywords.get(name, name), value)
        for name, value in (("min_size", min_size), ("max_size", max_size))
    )
    checked = least, most, flag("balanced", balanced)
    return None if checked == (None, None, False) else checked


def job(given: Mapping[str, object], keywords: Mapping[str, str], seed: int, init: Any = None) -> Job:
    """`given` has a value for each of `OPTIONS`, and `keywords` the estimator's own names for those that it renames.

    `init` is None, a `Model`, or the centers as dense or sparse points.
    """
    options = {
        name: None if given[name] is None and name not in REQUIRED else check(keywords.get(name, name), given[name])
        for name, check in OPTIONS.items()
    }
    init, model = (None, init) if isinstance(init, Model) else (None if init is None else rows_of(init), None)
    # An estimator cannot tell these defaults from a choice, so they count as not given.
    if options["effort"] == "default":
        options["effort"] = None
    if options["metric"] == "euclidean":
        options["metric"] = None
    is_range = isinstance(given["k"], range) and given["k"].step > 0
    return Job(options | {"is_range": is_range, "seed": seed, "init": init, "init_model": model}, keywords)
