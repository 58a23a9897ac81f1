"""All that functions can reach besides their floats and series: globals, closures, objects, and the functions in those.

A trace holds for as long as none of it changes. If running the function changes some of it, that is a side effect.
"""

import builtins
import dis
import enum
import functools
import numbers
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import chain
from types import CellType, CodeType, FunctionType, MemberDescriptorType, MethodType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from sdalib.series.standins import StandIn

# Packages whose functions give the same result for the same arguments, and whose objects do not change.
_PURE = {*"sdalib numpy scipy math cmath operator _operator functools _functools itertools fractions".split()}
_PURE |= {*"builtins typing abc copy symengine sympy".split()}
_IMPURE_NAMES = {*"random stats save savez savetxt load loadtxt tofile seterr".split()}
# These reach outside, or tell a stand-in from a float.
_IMPURE_BUILTINS = {*"print open input breakpoint eval exec globals locals vars getattr setattr delattr".split()}
_IMPURE_BUILTINS |= {"type", "id", "__import__"}
_IMMUTABLE = (numbers.Number, str, bytes, type(None), range, slice, np.generic, np.dtype, np.ufunc, enum.Enum)
_FOR_SHOW = {"__repr__", "__str__", "__format__", "__dict__", "__weakref__", "__annotations__", "__slots__"}
_CONTAINERS = (tuple, frozenset, list, set, dict, np.ndarray)
_HEAP_TYPE, _IMMUTABLE_TYPE = 1 << 9, 1 << 8  # flags of a class
LEAK = "a stand-in"  # the obstacle after a traced function has stored one
_ABSENT: Any = object()
_CONTENT = operator.attrgetter("cell_contents")


class _Names(NamedTuple):
    of_globals: frozenset[str]
    imported: frozenset[str]
    all: frozenset[str]


@functools.lru_cache(maxsize=1024)
def _names(code: CodeType) -> _Names:
    """The names in a function's code, and in the functions and comprehensions inside it."""
    used = [(step.opname, step.argval) for step in dis.get_instructions(code)]
    own = _Names(
        frozenset(name for op, name in used if op.endswith("_GLOBAL") or op == "LOAD_NAME"),
        frozenset(name for op, name in used if op == "IMPORT_NAME"),
        frozenset(code.co_names),
    )
    inner = [_names(each) for each in code.co_consts if isinstance(each, CodeType)]
    return _Names(*(frozenset().union(*sets) for sets in zip(own, *inner, strict=True)))


def _is_pure(module: Any) -> bool:
    parts = str(module).split(".")
    return parts[0] in _PURE and _IMPURE_NAMES.isdisjoint(parts)


def _content(cell: CellType) -> list[Any]:
    try:
        return [cell.cell_contents]
    except ValueError:
        return []


def _refill(target: Any, old: Sequence[Any]) -> None:
    """Give a cell, list, set or dictionary its old content; that of a dictionary is its keys and then its values."""
    if isinstance(target, CellType):
        target.cell_contents = old[0] if old else None
        return
    target.clear()
    if isinstance(target, list):
        target.extend(old)
    else:
        target.update(zip(old, old[len(old) // 2 :], strict=False) if isinstance(target, dict) else old)


def _are_same(now: Iterable[Any], before: Iterable[Any]) -> bool:
    return all(map(operator.is_, now, before))


class _Watch(NamedTuple):
    """A mutable thing: how to read it, what that gave, and how to put that back."""

    read: Callable[[], Sequence[Any]]
    before: Sequence[Any]
    write: Callable[[Sequence[Any]], Any]

    def holds(self) -> bool:
        now = self.read()
        if type(now) is bytes:
            return now == self.before
        return len(now) == len(self.before) and _are_same(now, self.before)


class Surroundings:
    """A snapshot of what `roots` reach. `obstacle` names the first thing that cannot be watched, if there is one."""

    def __init__(self, roots: Iterable[Any]) -> None:
        self.obstacle, self.size = "", 0
        self._bindings: list[tuple[Any, str, Any]] = []  # (namespace, name, value)
        self._watches: list[_Watch] = []
        # `hold` looks at cells, and at the live views of containers, in bulk; and at the other watches one by one.
        self._cells: list[CellType] = []
        self._views: list[Any] = []
        self._singles: list[_Watch] = []
        self._names: set[str] = set()
        self._namespaces: list[tuple[Any, set[str], bool]] = []  # only the attributes in `_names` can be reached
        self._seen: dict[Any, Any] = {}
        self._pending = list(roots)
        while self._pending:
            while self._pending:
                self._visit(self._pending.pop())
            for namespace, followed, is_watched in self._namespaces:
                for name in self._names.intersection(namespace) - followed:
                    followed.add(name)
                    if is_watched:
                        self._pending.append(namespace[name])
                    else:
                        self._bind(namespace, name)
        self._contents, self._lengths = list(map(_CONTENT, self._cells)), list(map(len, self._views))
        self._items = list(chain.from_iterable(self._views))
        if impure := self._names & _IMPURE_NAMES:
            self._stop_at(min(impure))

    def hold(self) -> bool:
        """Whether everything is as it was."""
        for namespace, name, value in self._bindings:
            if namespace.get(name, _ABSENT) is not value:
                return False
        try:
            return not self._watches or (
                _are_same(map(_CONTENT, self._cells), self._contents)
                and list(map(len, self._views)) == self._lengths
                and _are_same(chain.from_iterable(self._views), self._items)
                and all(map(_Watch.holds, self._singles))
            )
        except ValueError:  # a cell has been emptied
            return False

    def restore(self) -> None:
        """Put everything back as it was."""
        for watch in self._watches:
            if not watch.holds():
                watch.write(watch.before)
        for namespace, name, value in self._bindings:
            if namespace.get(name, _ABSENT) is not value:
                namespace.pop(name) if value is _ABSENT else namespace.update({name: value})

    def _stop_at(self, what: str) -> None:
        self.obstacle = self.obstacle or what

    def _bind(self, namespace: Any, name: str) -> None:
        if (id(namespace), name) not in self._seen:
            self._seen[id(namespace), name] = value = namespace.get(name, _ABSENT)
            self._bindings.append((namespace, name, value))
            self._pending += [] if value is _ABSENT else [value]

    def _watch_items(self, value: Any, write: Callable[[Any], Any] | None = None, follow: bool = True) -> None:
        views = (value, value.values()) if isinstance(value, Mapping) else (value,)
        self._views += views
        self._watch(lambda: list(chain(*views)), write or functools.partial(_refill, value), follow, in_bulk=True)

    def _watch(
        self, read: Callable[[], Sequence[Any]], write: Callable[[Any], Any], follow: bool = True, in_bulk: bool = False
    ) -> None:
        before = read()
        self._watches.append(_Watch(read, before, write))
        self._singles += [] if in_bulk else self._watches[-1:]
        self.size += len(before) // 64 if type(before) is bytes else len(before)
        self._pending += [each for each in before if each is not _ABSENT] if follow else []

    def _visit(self, value: Any) -> None:
        if type(value) is StandIn:
            self.obstacle = LEAK
            return
        if id(value) in self._seen or isinstance(value, _IMMUTABLE):
            return
        self._seen[id(value)] = value
        if isinstance(value, FunctionType):
            self._visit_function(value)
        elif isinstance(value, ModuleType):
            if not _is_pure(value.__name__):
                self._namespaces.append((vars(value), set(), False))
        elif isinstance(value, type):
            self._visit_class(value)
        elif isinstance(value, MethodType):
            self._pending += value.__func__, value.__self__
        elif isinstance(value, functools.partial):
            self._pending += value.func, value.args, value.keywords
        elif isinstance(value, property | staticmethod | classmethod | functools.cached_property):
            self._pending += [getattr(value, name, None) for name in ("fget", "fset", "__func__", "func")]
        elif type(value).__name__ == "_tuplegetter":  # a field of a named tuple
            pass
        elif isinstance(value, type(len)):
            self._visit_builtin(value)
        else:
            self._visit_container(value)
            if type(value) not in _CONTAINERS:
                self._visit_object(value)

    def _visit_function(self, function: Any) -> None:
        if _is_pure(function.__globals__.get("__name__")):
            self._pending.append(getattr(function, "__wrapped__", None))
            return
        names = _names(function.__code__)
        self._names |= names.all
        for name in names.of_globals:
            self._bind(function.__globals__, name)
            if name in _IMPURE_BUILTINS and name not in function.__globals__:
                self._stop_at(name)
        for name in names.imported:
            if not _is_pure(name):
                self._stop_at(f"import {name}")
        for cell in function.__closure__ or ():
            self._cells += [cell] * (is_full := bool(_content(cell)))
            self._watch(functools.partial(_content, cell), functools.partial(_refill, cell), in_bulk=is_full)
        self._pending += function.__defaults__, function.__kwdefaults__
        if vars(function):
            self._visit_attributes(vars(function))

    def _visit_builtin(self, function: Any) -> None:
        owner = function.__self__
        if not isinstance(owner, ModuleType | type(None)):
            self._pending.append(owner)
        elif not _is_pure(function.__module__) or (owner is builtins and function.__name__ in _IMPURE_BUILTINS):
            self._stop_at(function.__name__)

    def _visit_class(self, kind: type) -> None:
        if _is_pure(kind.__module__):
            return
        if not kind.__flags__ & _HEAP_TYPE or kind.__flags__ & _IMMUTABLE_TYPE:  # written in C
            return self._stop_at(kind.__name__) if not issubclass(kind, _CONTAINERS) else None
        members = vars(kind)
        self._pending += kind.__bases__
        self._pending += [
            each
            for name, each in members.items()
            if name.startswith("__") and name not in _FOR_SHOW and isinstance(each, FunctionType)
        ]

        def write(old: Sequence[Any]) -> None:
            for name in members.keys() - set(old[: len(old) // 2]):
                delattr(kind, name)
            for name, value in zip(old, old[len(old) // 2 :], strict=False):
                if members.get(name, _ABSENT) is not value:
                    setattr(kind, name, value)

        self._watch_items(members, write, follow=False)
        self._namespaces.append((members, set(), True))

    def _visit_container(self, value: Any) -> None:
        if isinstance(value, tuple | frozenset):
            self._pending += value
        elif isinstance(value, list | set | dict):
            self._watch_items(value)
        elif isinstance(value, np.ndarray) and value.dtype == object:
            self._watch(
                lambda: list(value.flat), lambda old: np.copyto(value, np.fromiter(old, object).reshape(value.shape))
            )
        elif isinstance(value, np.ndarray):
            self._watch(
                value.tobytes, lambda old: np.copyto(value, np.ndarray(value.shape, value.dtype, old)), follow=False
            )

    def _visit_attributes(self, attributes: dict[str, Any]) -> None:
        self._watch_items(attributes, follow=False)
        self._namespaces.append((attributes, set(), True))

    def _visit_object(self, value: Any) -> None:
        kind = type(value)
        if kind.__module__ == "builtins" and kind is not object and not isinstance(value, MemberDescriptorType):
            return self._stop_at(f"a {kind.__name__}")  # such as an iterator
        if _is_pure(kind.__module__) and not hasattr(value, "__next__"):
            self._pending.append(getattr(value, "__wrapped__", None))
            return
        if kind is not SimpleNamespace:
            self._pending.append(kind)
        if hasattr(value, "__next__"):
            self._stop_at(f"a {kind.__name__}")
        with suppress(TypeError):
            self._visit_attributes(vars(value))
        slots = [
            name
            for base in kind.__mro__
            for name, each in vars(base).items()
            if isinstance(each, MemberDescriptorType) and name not in _FOR_SHOW
        ]

        def write(old: Sequence[Any]) -> None:
            for name, each in zip(slots, old, strict=True):
                if getattr(value, name, _ABSENT) is not each:
                    object.__delattr__(value, name) if each is _ABSENT else object.__setattr__(value, name, each)

        if slots:
            self._watch(lambda: [getattr(value, name, _ABSENT) for name in slots], write)
