"""The operators of `Series`. Real numeric operands take a short way here; `arithmetic` defines the results."""

from collections.abc import Callable
from typing import Any

from numpy import empty, ndarray

from sdalib.series import arithmetic
from sdalib.series.numeric import REAL
from sdalib.series.origins import origin_of
from sdalib.series.scalars import as_scalar, is_scalar
from sdalib.series.standins import StandIn
from sdalib.series.storage import Stored

Method = Callable[[Any, Any], Any]
_allocate = object.__new__
_EXACT = 2**53  # integers below this are floats too


def operator(function: Method, of_series: str = "", of_number: str = "", reflected: bool = False) -> Method:
    """The method for `function`, whose work on real arrays the loops of these names in `Numeric.loops` can do."""
    replay = getattr(function, "__wrapped__", function)

    def method(self: Stored, other: Any) -> Any:
        a, kind, loop = self._data, type(other), ""
        if type(a) is ndarray and a.dtype is REAL:
            if kind is float:
                loop, b = of_number, other
            elif kind is type(self):
                b = other._data
                if other._algebra is self._algebra and type(b) is ndarray and b.dtype is REAL:
                    loop = of_series
            elif kind is int and -_EXACT < other < _EXACT:
                loop, b = of_number, float(other)
        if loop:
            numeric: Any = self._kind
            out = empty(numeric.size)
            if not numeric.loops[loop](numeric.size, a, b, out):  # else `function` has the word on what is not finite
                result = _allocate(type(self))
                result._algebra, result._kind, result._data = self._algebra, numeric, out
                is_exact = self._origin and kind is not float
                result._origin = origin_of(replay, (other, self) if reflected else (self, other)) if is_exact else None
                return result
        if kind is not type(self):
            if kind is StandIn or not is_scalar(other):
                return NotImplemented
            other = as_scalar(other)
        return function(other, self) if reflected else function(self, other)

    return method


_multiply, _power = operator(arithmetic.multiply, "multiply", "times"), operator(arithmetic.power)


def power(self: Stored, exponent: Any) -> Any:
    """self ** exponent."""
    return _multiply(self, self) if type(exponent) is int and exponent == 2 else _power(self, exponent)
