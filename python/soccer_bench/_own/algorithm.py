"""A user's function, as the engine needs it to put it in a grid and run it."""

import inspect
import json
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import word
from .._errors import WrongTypeError
from .._native import Link
from .code import NOT_AN_ARGUMENT, as_argument, package_of, source_hash
from .machines import Machines, center_bytes


class OwnAlgorithm:
    """The engine reads its attributes, and calls `run`."""

    def __init__(self, name: str, function: Callable[..., ArrayLike]) -> None:
        self.name = word("an algorithm's name", name)
        try:
            signature = inspect.signature(function)
            fixed = signature.bind_partial("machines", "k", "rng").arguments
        except (TypeError, ValueError):
            raise WrongTypeError(f"algorithm {name!r} must be a function of (machines, k, rng)") from None
        by_name = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
        own = [each for key, each in signature.parameters.items() if key not in fixed and each.kind in by_name]
        defaults = {parameter.name: as_argument(parameter.default) for parameter in own}
        self.keys = list(defaults)
        self.required = [parameter.name for parameter in own if parameter.default is parameter.empty]
        self.defaults = json.dumps({key: value for key, value in defaults.items() if value is not NOT_AN_ARGUMENT})
        self.source = source_hash(function)
        self._function = function

    def run(self, link: Link, k: int, arguments: str) -> bytes:
        """Returns the centers in f64. `arguments` is a JSON object."""
        # Shuffling and `map` draw from a generator of their own, so that they change none of the algorithm's draws.
        rng, machines_rng = np.random.default_rng(link.overview()[-1]).spawn(2)
        machines, keywords = Machines(link, package_of(self._function), machines_rng), json.loads(arguments)
        try:
            centers = self._function(machines, k, rng, **keywords)
            if machines._has_failed:
                raise RuntimeError("the algorithm went on after a `map` had failed, so its traffic cannot be counted")
            return center_bytes("the centers that an algorithm returns", centers, machines.dim)
        except Exception as error:
            setting = ", ".join(f"{key}={value!r}" for key, value in {"k": k, **keywords}.items())
            error.add_note(f"in the algorithm {self.name!r}, with {setting}")
            raise
