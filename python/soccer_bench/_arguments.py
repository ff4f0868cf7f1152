"""Checking an estimator's arguments, and handing them to the engine."""

import json
import math
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import WrongTypeError
from ._native import Settings

SEEDS = 2**64
LARGEST_COUNT = 2**63 - 1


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


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise WrongTypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def seed_of(random_state: object) -> int:
    """A number is the seed itself. Anything else gives one, and None asks NumPy's global generator."""
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(SEEDS, dtype=np.uint64))
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return int((random_state or np.random).randint(SEEDS, dtype=np.uint64))
    return whole("random_state", random_state, 0, SEEDS - 1)


def settings(
    k: int,
    seed: int,
    *,
    effort: object,
    metric: object,
    algorithm: object,
    epsilon: object,
    rounds: object,
    few_rounds: object,
    start: NDArray[Any] | None = None,
    max_iter: object = None,
    tol: object = None,
) -> Settings:
    given = {
        "k": k,
        "seed": seed,
        "effort": word("effort", effort),
        "metric": word("metric", metric),
        "algorithm": word("algorithm", algorithm),
        "epsilon": None if epsilon is None else share("epsilon", epsilon),
        "rounds": None if rounds is None else whole("rounds", rounds),
        "few_rounds": flag("few_rounds", few_rounds),
        "max_passes": None if max_iter is None else whole("max_iter", max_iter),
        "tolerance": None if tol is None else share("tol", tol),
    }
    return Settings(json.dumps(given), start)
