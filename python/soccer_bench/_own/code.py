"""What a user's function refers to, and a hash of all that, by which its stored runs are told from an edited one's."""

import dis
import functools
import hashlib
import os
import site
import sys
import sysconfig
from collections.abc import Iterator
from enum import Enum
from numbers import Number
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from .._errors import PACKAGE

_INSTALLED = [*map(sysconfig.get_path, ["stdlib", "purelib", "platlib"]), *site.getsitepackages()]
_LIBRARIES = (PACKAGE, "<frozen", *(os.path.join(path, "") for path in [*_INSTALLED, site.getusersitepackages()]))


def is_users(thing: FunctionType | ModuleType | type) -> bool:
    """Whether it was written outside Python's own library and the installed packages."""
    if isinstance(thing, FunctionType):
        return not thing.__code__.co_filename.startswith(_LIBRARIES)
    module = thing if isinstance(thing, ModuleType) else sys.modules.get(thing.__module__)
    file = getattr(module, "__file__", None)
    return not file.startswith(_LIBRARIES) if file else getattr(module, "__name__", None) == "__main__"


def package_of(thing: object) -> str:
    """The top-level package that defines it. That of an installed algorithm counts as the user's code too."""
    while isinstance(thing, functools.partial):
        thing = thing.func
    module = thing.__name__ if isinstance(thing, ModuleType) else getattr(thing, "__module__", "")
    return str(module).partition(".")[0]


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _operands(function: FunctionType, *operations: str) -> set[str]:
    steps = (step for code in _nested(function.__code__) for step in dis.get_instructions(code))
    return {step.argval for step in steps if step.opname in operations}


def globals_read(function: FunctionType) -> dict[str, Any]:
    names = _operands(function, "LOAD_GLOBAL", "LOAD_NAME") & function.__globals__.keys()
    return {name: function.__globals__[name] for name in sorted(names)}


def captured(function: FunctionType) -> dict[str, Any]:
    """The variables of enclosing functions that it uses, but for those that have no value yet."""
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            values[name] = cell.cell_contents
        except ValueError:
            continue
    return values


def source_hash(algorithm: object) -> str:
    """Covers its code, the user's functions and classes that it refers to, and the constants that they read.

    The code is taken as it is loaded, and not from its file, which may have been edited since or may not exist.
    """
    description = _Description(algorithm)
    return hashlib.sha256(description.of(algorithm).encode()).hexdigest()[:16]


class _Description:
    """Text that is the same in every process. Lists, dicts and arrays may change during a run, so they are left out."""

    def __init__(self, algorithm: object) -> None:
        self._algorithm = algorithm
        # Each object is kept with its number, so that no other can take its address.
        self._seen: dict[int, tuple[int, object]] = {}
        self._package = package_of(algorithm)

    def of(self, thing: Any, attributes: frozenset[str] = frozenset()) -> str:
        """Of a module, only these attributes count."""
        if thing is None or isinstance(thing, Number | str | bytes | range | Enum | os.PathLike):
            return repr(thing)
        if isinstance(thing, tuple | frozenset):
            items = [self.of(item) for item in thing]
            return repr(items if isinstance(thing, tuple) else sorted(items))
        if isinstance(thing, CodeType):
            return self.of((thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames, thing.co_exceptiontable))
        if isinstance(thing, functools.partial):
            return self.of((thing.func, thing.args)) + self._named(thing.keywords)
        if isinstance(thing, MethodType):
            return self.of((thing.__func__, thing.__self__))
        if isinstance(thing, property):
            return self.of(thing.fget)
        if isinstance(thing, ModuleType):
            return self._module(thing, attributes)
        if isinstance(thing, list | dict | set):
            return type(thing).__name__
        if id(thing) in self._seen:
            return f"@{self._seen[id(thing)][0]}"
        self._seen[id(thing)] = (len(self._seen), thing)
        if isinstance(thing, FunctionType) and self._is_own(thing):
            return self._function(thing)
        if isinstance(thing, type) and self._is_own(thing):
            # Python adds members such as `__firstlineno__`, which say nothing of what the class does.
            members = {name: member for name, member in vars(thing).items() if callable(member) or name[:2] != "__"}
            return self.of(thing.__bases__) + self._named(members)
        if not isinstance(thing, type) and self._is_own(type(thing)):
            return self.of(type(thing)) + self._named(getattr(thing, "__dict__", {}))
        # A library's decorator may wrap the user's function.
        wrapped = getattr(thing, "__wrapped__", None)
        return f"{getattr(thing, '__qualname__', type(thing).__qualname__)}({self.of(wrapped)})"

    def _is_own(self, thing: FunctionType | ModuleType | type) -> bool:
        return is_users(thing) or package_of(thing) == self._package

    def _named(self, values: dict[str, Any], attributes: frozenset[str] = frozenset()) -> str:
        return repr([(name, self.of(values[name], attributes)) for name in sorted(values)])

    def _module(self, module: ModuleType, attributes: frozenset[str]) -> str:
        used = {name: value for name, value in vars(module).items() if name in attributes and self._is_own(module)}
        return module.__name__ + self._named(used, attributes - used.keys())

    def _function(self, function: FunctionType) -> str:
        # A variable that the function assigns to is its state, such as a counter, and not a setting.
        assigned = _operands(function, "STORE_GLOBAL", "STORE_DEREF")
        read = globals_read(function) | captured(function)
        attributes = frozenset(name for code in _nested(function.__code__) for name in code.co_names)
        defaults = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
        if function is self._algorithm:
            # Each record has these as its arguments.
            defaults = [default for default in defaults if as_argument(default) is NOT_AN_ARGUMENT]
        settings = {name: value for name, value in read.items() if name not in assigned}
        return self.of((function.__code__, *defaults)) + self._named(settings, attributes)


NOT_AN_ARGUMENT = object()


def as_argument(value: Any) -> Any:
    """The value as a record holds it: None, a bool, a string or a finite number. Otherwise `NOT_AN_ARGUMENT`."""
    if type(value).__module__ == "numpy" and isinstance(value, Number):
        value = value.item()  # type: ignore[attr-defined]
    if type(value) is int:
        return value if abs(value) < 2**63 else NOT_AN_ARGUMENT
    is_plain = value is None or type(value) in (bool, str) or (type(value) is float and abs(value) < float("inf"))
    return value if is_plain else NOT_AN_ARGUMENT
