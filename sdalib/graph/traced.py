"""The stand-in for a number while `jit` traces a function.

A SymEngine symbol would answer `==` and `if` without knowing its value, and so fix the wrong branch in the trace.
"""

import numbers
import operator
from collections.abc import Callable, Iterable
from functools import partialmethod
from typing import Any, NoReturn

import numpy as np

from sdalib.errors import SdaTypeError
from sdalib.graph.nodes import IMAGINARY_UNIT, Node, apply, symbol
from sdalib.graph.operations import OPERATIONS
from sdalib.graph.walks import free_symbols

_PREFIX = "traced "  # with a blank, which `symbols` allows in no name


def traced_symbol(label: str, domain: str) -> Node:
    """The symbol for one number among the arguments of a traced function."""
    return symbol(_PREFIX + label, domain)


def is_traced(roots: Iterable[Node]) -> bool:
    """Whether some root depends on the arguments of a traced function."""
    return any(name.startswith(_PREFIX) for name in free_symbols(roots))


def needs_value(*operands: Any) -> NoReturn:
    """Refuse what only a value could decide."""
    raise SdaTypeError("the value of a traced number is not known")


def _operator(function: Callable[[Any, Any], Node]) -> Callable[["TracedNumber", Any], "TracedNumber"]:
    def method(self: "TracedNumber", other: Any) -> "TracedNumber":
        if getattr(other, "is_Number", False):  # SymEngine's
            other = float(other) if other.is_real else complex(other)
        if not isinstance(other, numbers.Complex | TracedNumber):
            return NotImplemented
        return TracedNumber(function(self.node, getattr(other, "node", other)))

    return method


class TracedNumber:
    """Does arithmetic and NumPy's functions on a node, and refuses to be compared or converted."""

    __slots__ = ("node",)

    def __init__(self, node: Node) -> None:
        self.node = node

    __add__ = __radd__ = _operator(operator.add)
    __mul__ = __rmul__ = _operator(operator.mul)
    __sub__, __rsub__ = _operator(operator.sub), _operator(lambda a, b: b - a)
    __truediv__, __rtruediv__ = _operator(operator.truediv), _operator(lambda a, b: b / a)
    __pow__, __rpow__ = _operator(operator.pow), _operator(lambda a, b: b**a)
    __eq__ = __lt__ = __le__ = __gt__ = __ge__ = __bool__ = __hash__ = needs_value

    def _apply(self, op: str, *others: Any) -> "TracedNumber":
        return TracedNumber(apply(op, self.node, *(getattr(other, "node", other) for other in others)))

    __abs__ = partialmethod(_apply, "abs")
    real = property(lambda self: self._apply("real"))
    imag = property(lambda self: self._apply("imag"))

    def __pos__(self) -> "TracedNumber":
        return self

    def __neg__(self) -> "TracedNumber":
        return TracedNumber(-self.node)

    def conjugate(self) -> "TracedNumber":
        return self.real - TracedNumber(IMAGINARY_UNIT) * self.imag


# NumPy applies a function to an object by calling the method of that name.
for _op in OPERATIONS:
    if isinstance(_ufunc := getattr(np, _op, None), np.ufunc):
        setattr(TracedNumber, _ufunc.__name__, partialmethod(TracedNumber._apply, _op))
