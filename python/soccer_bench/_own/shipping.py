"""Sending a function to the machines, with everything that it refers to.

The machines are in this process, so the function could simply be called. But then the centers that it captures would
reach every machine for free, and it could hand rows back through a list. So it is pickled with its arguments and its
variables, those bytes are counted, and each machine gets a copy of its own. Code is not counted, as ours is not.
"""

import io
import pickle
from collections.abc import Callable
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from .._errors import WrongTypeError
from .code import captured, globals_read, is_users, package_of

GENERATOR = -1


def count_points(value: object, dim: int) -> int:
    """The rows of an array that has the data's width."""
    return len(value) if isinstance(value, np.ndarray) and value.ndim == 2 and value.shape[1] == dim else 0


def _empty_function(code: CodeType, name: str) -> FunctionType:
    closure = tuple(CellType() for _ in code.co_freevars)
    return FunctionType(code, {"__builtins__": __builtins__, "__name__": name}, closure=closure)


def _fill_function(function: FunctionType, state: tuple[Any, ...]) -> None:
    read, variables, function.__defaults__, function.__kwdefaults__ = state
    function.__globals__.update(read)
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        if name in variables:
            cell.cell_contents = variables[name]


class _Packer(pickle.Pickler):
    def __init__(self, file: io.BytesIO, package: str, dim: int) -> None:
        super().__init__(file, protocol=5)
        # What every machine has already: code, modules, classes, and the libraries' functions.
        self.installed: list[object] = []
        self.points = 0
        self._package, self._dim = package, dim

    def _travels(self, function: FunctionType) -> bool:
        """The user's functions do, and those of an installed algorithm's own package."""
        return is_users(function) or package_of(function) == self._package != package_of(_empty_function)

    def persistent_id(self, thing: object) -> int | None:
        if isinstance(thing, np.random.Generator):
            return GENERATOR
        is_library = isinstance(thing, FunctionType) and not self._travels(thing)
        if is_library or isinstance(thing, CodeType | ModuleType | type):
            self.installed.append(thing)
            return len(self.installed) - 1
        return None

    def reducer_override(self, thing: object) -> Any:
        self.points += count_points(thing, self._dim)
        if not isinstance(thing, FunctionType):
            return NotImplemented
        # The function is made first and filled in afterwards, so that it may refer to itself.
        state = (globals_read(thing), captured(thing), thing.__defaults__, thing.__kwdefaults__)
        return _empty_function, (thing.__code__, thing.__module__), state, None, None, _fill_function


class Parcel:
    """A function and its arguments, on their way to the machines."""

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...], package: str, dim: int) -> None:
        file = io.BytesIO()
        packer = _Packer(file, package, dim)
        try:
            packer.dump((function, arguments))
        except (pickle.PicklingError, TypeError, AttributeError) as error:
            raise WrongTypeError(f"map cannot send its function to the machines: {error}") from error
        self.contents, self.points, self._installed = file.getvalue(), packer.points, packer.installed

    def open(self, rng: np.random.Generator) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        """A machine's own copy. Copies of one generator would all draw alike, so `rng` takes the place of any."""
        installed = self._installed

        class Unpacker(pickle.Unpickler):
            def persistent_load(self, number: int) -> object:
                return rng if number == GENERATOR else installed[number]

        function, arguments = Unpacker(io.BytesIO(self.contents)).load()
        return function, arguments
