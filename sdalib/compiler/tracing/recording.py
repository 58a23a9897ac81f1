"""A trace: the graph of what a function does to its inputs, each of which is a number or a series."""

import math
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, partial
from typing import Any, NamedTuple, NoReturn

import numpy as np

from sdalib.compiler.tracing.complex_pairs import ON_PAIRS, Pair
from sdalib.graph.nodes import Node, constant, symbol
from sdalib.series import Algebra, Series, ufuncs
from sdalib.series.dispatch import FUNCTIONS
from sdalib.series.numeric import REAL
from sdalib.series.standins import StandIn

_ARITHMETIC: dict[str, Callable[..., Node]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "pow": operator.pow,
}
_EXACT = 2**53


class Untraceable(Exception):
    """The function must run as plain Python; the message says why."""


class Recording(NamedTuple):
    """Functions that differ only in their numbers have equal recordings, because those numbers are inputs too."""

    outputs: tuple[Node, ...]
    checks: tuple[Node, ...]  # operations that can fail, whether or not an output needs them
    is_series: tuple[bool, ...]  # of each input; the state of a particle counts as series


@cache
def input_symbol(index: int) -> Node:
    """The symbol of one input of a recording."""
    return symbol(f"input {index}")


def is_plain_series(value: Any) -> bool:
    """Whether `value` is a series of real floats, the only kind that native steps carry."""
    return type(value) is Series and type(value._data) is np.ndarray and value._data.dtype is REAL


def _varies(value: Any) -> bool:
    return value._varies if type(value) is StandIn else type(value) is Series


def _is_complex(value: Any) -> bool:
    return type(value._node) is tuple if type(value) is StandIn else isinstance(value, complex)


def _as_pair(value: Any) -> Pair:
    if type(value) is StandIn:
        return value._node if _is_complex(value) else (value, 0.0)
    if isinstance(value, complex):
        return float(value.real), float(value.imag)
    return float(value) if isinstance(value, int | np.integer) and abs(int(value)) < _EXACT else value, 0.0


class Tracer:
    """Hands out stand-ins and does their arithmetic. `algebra` is None where the state is particles."""

    def __init__(self, algebra: Algebra | None) -> None:
        self.algebra, self.refusal = algebra, ""
        self.captured: list[float | Series] = []  # the values of the last inputs, which the function found by itself
        self._is_series: list[bool] = []
        self._captured_nodes: dict[Any, Node] = {}
        self._checks: dict[Node, None] = {}

    def stand_in(self, kind: type, *, nonzero: bool = False) -> Any:
        """The next input, of the class `kind`."""
        return StandIn(self._input(kind is Series), self, kind, kind is Series, nonzero)

    def coordinate(self) -> Any:
        """The next input, a component of the state."""
        return StandIn(self._input(True), self, float if self.algebra is None else Series, True)

    def run(self, function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        """The function's result on stand-ins. Any error makes it `Untraceable`, and so does one that it caught."""
        try:
            result = function(*arguments, **options)
        except Exception as error:
            raise Untraceable(self.refusal or f"{type(error).__name__}: {error}") from error
        if self.refusal:
            raise Untraceable(self.refusal)
        return result

    def finish(self, results: Sequence[Any]) -> Recording:
        """The recording with these outputs."""
        outputs = tuple(map(self._node, results))
        return Recording(outputs, tuple(self._checks), tuple(self._is_series))

    def refuse(self, reason: str) -> NoReturn:
        """End the trace."""
        self.refusal = self.refusal or reason
        raise Untraceable(reason)

    def apply(self, name: str, operands: Sequence[Any]) -> Any:
        """An operator, or one of FUNCTIONS, of which some operand is a stand-in."""
        kinds = [operand.__class__ for operand in operands]
        if any(map(_is_complex, operands)):
            return self._apply_to_pairs(name, operands, kinds)
        kind = Series if Series in kinds else np.float64 if np.float64 in kinds and name in _ARITHMETIC else float
        varies = any(map(_varies, operands))
        is_fixed = [
            name == "pow" and place == 1 or (name not in _ARITHMETIC and type(x) is int)
            for place, x in enumerate(operands)
        ]
        nodes = list(map(self._node, operands, is_fixed))
        can_fail = name not in ("add", "sub", "mul")
        if can_fail and kind is Series and not varies and self.algebra is not None:
            # The graph has simplified x - x to a number, but a series is singular where a number need not be.
            zero, varies = self._node(self.algebra.constant(0)), True
            nodes = [node + zero if each is Series else node for node, each in zip(nodes, kinds, strict=True)]
        if name in _ARITHMETIC:
            node = _ARITHMETIC[name](*nodes)
        else:
            given = zip(operands, nodes, strict=True)
            node = FUNCTIONS[name](*(operand if type(operand) is int else node for operand, node in given))
        if node.domain == "complex":
            self.refuse("it works with complex numbers")
        if can_fail:
            self._checks[node] = None
        return StandIn(node, self, kind, varies and node.value is None)

    def _apply_to_pairs(self, name: str, operands: Sequence[Any], kinds: list[type]) -> Any:
        result = ON_PAIRS[name](*map(_as_pair, operands)) if name in ON_PAIRS else None
        if result is None:
            self.refuse(f"it takes {name} of complex numbers")
        if type(result) is not tuple:
            return result
        is_numpy = name in _ARITHMETIC and (np.float64 in kinds or np.complex128 in kinds)
        kind, part = (
            (Series, Series) if Series in kinds else (np.complex128, np.float64) if is_numpy else (complex, float)
        )
        parts = tuple(StandIn(self._node(each), self, part, _varies(each)) for each in result)
        return StandIn(parts, self, kind, any(map(_varies, parts)))

    def apply_ufunc(self, ufunc: np.ufunc, method: str, inputs: Sequence[Any], options: dict[str, Any]) -> Any:
        """One of NumPy's functions, by its loop over objects."""
        wrapped = tuple(np.array([each]).reshape(()) if type(each) is StandIn else each for each in inputs)
        return ufuncs.apply_ufunc(ufunc, method, wrapped, options)

    def attribute(self, owner: StandIn, name: str) -> Any:
        """What a stand-in has besides its operators."""
        if name in ("algebra", "_algebra") and owner._class is Series:
            return self.algebra
        if name in ("real", "imag", "conjugate") and _is_complex(owner):
            real, imaginary = owner._node
            conjugate = StandIn((real, -imaginary), self, owner._class, owner._varies)
            return real if name == "real" else imaginary if name == "imag" else lambda: conjugate
        if name in ("real", "imag", "conjugate"):
            return owner if name == "real" else owner * 0 if name == "imag" else lambda: owner
        if name in ufuncs.OVERRIDES:  # NumPy calls these methods on the elements of an array
            return partial(ufuncs.OVERRIDES[name], owner)
        if hasattr(owner._class, name):
            self.refuse(f"it needs a value, for .{name}")
        raise AttributeError(f"{owner._class.__name__!r} object has no attribute {name!r}")

    def _input(self, is_series: bool) -> Node:
        self._is_series.append(is_series)
        return input_symbol(len(self._is_series) - 1)

    def _node(self, operand: Any, is_fixed: bool = False) -> Node:
        """The node of an operand. A number becomes an input, unless it `is_fixed` in the graph or simplifies it."""
        if type(operand) is StandIn:
            if operand._tracer is not self:
                operand._tracer.refusal = "it calls a function that is traced apart"
                self.refuse("it uses a value from another trace")
            if _is_complex(operand):
                self.refuse("its result is complex")
            return operand._node
        if type(operand) is Series:
            if not is_plain_series(operand) or operand._algebra != self.algebra:
                self.refuse("it uses a series that is complex, symbolic or of another algebra")
            key: Any = id(operand)
        elif isinstance(operand, float | Fraction | np.floating) or (
            isinstance(operand, int | np.integer) and abs(int(operand)) < _EXACT
        ):
            key = operand = float(operand)
            if is_fixed or operand in (0, 1, -1) or not math.isfinite(operand):
                return constant(int(operand) if operand.is_integer() and abs(operand) < _EXACT else operand)
            key = operand.hex()
        else:
            self.refuse(f"it uses a {type(operand).__name__} where a real number or series must stand")
        if key not in self._captured_nodes:
            self._captured_nodes[key] = self._input(type(operand) is Series)
            self.captured.append(operand)
        return self._captured_nodes[key]
