"""Finding an agent's update code: what its `act` and `observe` can reach, judged by names."""

import sys
from collections.abc import Iterator
from functools import cached_property, partial
from inspect import getattr_static
from itertools import islice
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from invariants.target.ownership import in_ucbadv, is_local, package_of

#: Enough of a container to find a table of rules, or one helper object for each step.
ITEMS = 16


def update_lines(agent: Any) -> dict[str, set[int]]:
    """{file: lines} of the user's functions that an episode can run. Constructors are left out."""
    reach = _Reach(package_of(_file_of(type(agent))))
    reach.explore([agent], {"act", "observe"})
    lines: dict[str, set[int]] = {}
    for code in reach.code:
        if reach.is_users(code.co_filename):
            body = {line for *_, line in code.co_lines() if line and line != code.co_firstlineno}
            lines.setdefault(code.co_filename, set()).update(body)
    return lines


class _Reach:
    """Grows a set of names and a set of objects, until no name leads to a new object."""

    def __init__(self, package: str | None) -> None:
        self._package = package
        self.code: set[CodeType] = set()
        self._seen: dict[int, Any] = {}
        self._objects: list[Any] = []
        self._names: set[str] = set()
        #: The class and name of each method that calls `super()`.
        self._extending: list[tuple[type, str]] = []

    def is_users(self, file: str) -> bool:
        return is_local(file) or (self._package is not None and package_of(file) == self._package)

    def explore(self, roots: list[Any], names: set[str]) -> None:
        self._names |= names
        self._visit(roots)
        seen = 0
        while seen < (seen := len(self._seen)):
            for each in list(self._objects):
                self._visit([getattr_static(each, name, None) for name in self._names])
                self._visit([_inherited(type(each), *method) for method in self._extending])

    def _visit(self, values: list[Any]) -> None:
        for value in values:
            if id(value) not in self._seen:
                self._seen[id(value)] = value
                self._visit(self._parts(value))

    def _parts(self, value: Any) -> list[Any]:
        """What a value leads to whatever the names. A compiled or cached function leads nowhere."""
        if isinstance(value, FunctionType):
            return self._enter(value) if self._follows(value.__code__.co_filename) else []
        if isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        if isinstance(value, partial | cached_property):
            return [value.func]
        if isinstance(value, property):
            return [value.fget]
        if isinstance(value, dict | list | tuple):
            return list(islice(value.values() if isinstance(value, dict) else value, ITEMS))
        if self._follows(_file_of(type(value))) and not isinstance(value, type):
            self._objects.append(value)
            return [getattr_static(value, "__call__", None)]
        return []

    def _follows(self, file: str) -> bool:
        """Our own code is followed too, since it calls the methods that a subclass replaced."""
        return bool(file) and (self.is_users(file) or in_ucbadv(file))

    def _enter(self, function: FunctionType) -> list[Any]:
        codes = list(_nested(function.__code__))
        names = {name for code in codes for name in code.co_names if not name.startswith("__")}
        self.code.update(codes)
        self._names |= names
        cells = zip(codes[0].co_freevars, function.__closure__ or (), strict=True)
        enclosed = {name: cell.cell_contents for name, cell in cells if _is_filled(cell)}
        if "super" in names and "__class__" in enclosed:
            self._extending.append((enclosed.pop("__class__"), function.__name__))
        values = [*enclosed.values(), *map(function.__globals__.get, names)]
        scopes = [each for each in values if isinstance(each, type | ModuleType)]
        users = [each for each in scopes if self._follows(_file_of(each))]
        return values + [getattr_static(scope, name, None) for scope in users for name in names]


def _inherited(kind: type, below: type, name: str) -> Any:
    """What `super().name` means in the class `below`, for an object of this kind."""
    bases = kind.__mro__[kind.__mro__.index(below) + 1 :] if below in kind.__mro__ else ()
    return next((vars(base)[name] for base in bases if name in vars(base)), None)


def _is_filled(cell: CellType) -> bool:
    return cell != CellType()


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _file_of(kind: type | ModuleType) -> str:
    module = kind if isinstance(kind, ModuleType) else sys.modules.get(kind.__module__)
    return getattr(module, "__dict__", {}).get("__file__") or ""
