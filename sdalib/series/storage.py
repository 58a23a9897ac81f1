"""How a series is stored, and how operands come to one kind of coefficient. The mathematics is built on this."""

from collections.abc import Sequence
from typing import Any, Self, TypeVar

import numpy as np

from sdalib.errors import SdaValueError
from sdalib.graph.nodes import ZERO, Node, as_node, plain
from sdalib.series import symbolic
from sdalib.series.coefficients import Coefficients, Data
from sdalib.series.monomials import Array, Exponents
from sdalib.series.origins import Origin, replay
from sdalib.series.scalars import floating, object_array, value_of


class Stored:
    """The base of `Series`, its only subclass: an algebra, and the coefficients in the form of their kind."""

    __slots__ = ("_algebra", "_kind", "_data", "_origin")
    _algebra: Any
    _kind: Coefficients
    _data: Data
    _origin: Origin | None

    @classmethod
    def _new(cls, algebra: Any, kind: Coefficients, data: Data, settle: bool = True) -> Self:
        """The series that owns `data`. To `settle` is to move symbolic storage that holds only floats to an array."""
        if type(data) is list and settle and symbolic.holds_only_numbers(data):
            terms = kind.terms(data).items()
            kind, data = algebra._numeric, algebra._numeric.from_terms(terms)
        series = object.__new__(cls)
        series._algebra = algebra
        series._kind = kind
        series._data = data
        series._origin = None
        return series

    @property
    def is_symbolic(self) -> bool:
        """Whether the coefficients are SymEngine expressions, exact numbers included, and not floating point."""
        return type(self._data) is list

    def _terms(self) -> dict[Exponents, Any]:
        return self._kind.terms(self._data)

    @property
    def _constant(self) -> Any:
        return self._kind.constant(self._data)

    def _like(self, data: Data, settle: bool = True) -> Self:
        """A series of this algebra and kind. For what `settle` does, see `_new`."""
        return self._new(self._algebra, self._kind, data, settle)

    def _has_symbols(self) -> bool:
        return self.is_symbolic and any(value_of(value) is None for block in self._data for value in block.values())

    def _as_numeric(self) -> Self:
        """A series without symbols in floating point, which remembers its exact form."""
        if not self.is_symbolic:
            return self
        kind = self._algebra._numeric
        result = self._new(self._algebra, kind, kind.from_terms(self._terms().items()))
        result._origin = (1, self)
        return result

    def _as_symbolic(self) -> Self:
        """This series with symbolic storage: exact if its origin is known, else with whole floats as integers."""
        if self.is_symbolic:
            return self
        if self._origin is not None:
            try:
                self._origin = (1, replay(self._origin))
                return self._origin[1]._as_symbolic()
            except SdaValueError:  # the exact numbers are too long
                self._origin = None
        terms = self._terms().items()
        whole = ((key, int(c) if type(c) is float and c.is_integer() and abs(c) < 2**53 else c) for key, c in terms)
        kind = self._algebra._symbolic
        return self._new(self._algebra, kind, kind.from_terms(whole), settle=False)


AnySeries = TypeVar("AnySeries", bound=Stored)


def node_terms(series: Stored) -> dict[Exponents, Node]:
    """The nonzero terms, with nodes as coefficients. `Algebra.series` takes such a dictionary."""
    return {exponents: as_node(value) for exponents, value in series._terms().items()}


def array_of(series: Stored) -> Array:
    """All the coefficients: the series' own float64 or complex128 array, which must not be changed, or one of nodes."""
    if not series.is_symbolic:
        return series._data
    array, terms = np.full(series._algebra.size, ZERO, object), node_terms(series)
    if terms:
        array[series._algebra._monomials.positions(np.array(list(terms)))] = object_array(list(terms.values()))
    return array


def same_kind(operands: Sequence[Any]) -> list[Any]:
    """Series and scalars with one kind of coefficient.

    A symbol makes all of them symbolic. So does an exact operand, unless another one is inexact.
    """
    if not any(type(x) is Node or (isinstance(x, Stored) and x.is_symbolic) for x in operands):
        return [x if isinstance(x, Stored) else floating(x) for x in operands]
    if any(map(_is_inexact, operands)) and not any(map(_has_symbols, operands)):
        return [x._as_numeric() if isinstance(x, Stored) else floating(x) for x in operands]
    return [x._as_symbolic() if isinstance(x, Stored) else plain(x) for x in operands]


def _is_inexact(operand: Any) -> bool:
    if isinstance(operand, Stored):
        return not operand.is_symbolic and operand._origin is None
    return type(operand) in (float, complex)


def _has_symbols(operand: Any) -> bool:
    return operand._has_symbols() if isinstance(operand, Stored) else value_of(operand) is None


def check_same_algebra(a: Stored, b: Stored) -> None:
    """Refuse to mix algebras."""
    if a._algebra != b._algebra:
        raise SdaValueError(
            f"cannot mix series of {a._algebra} and {b._algebra}; "
            "with_order changes the order of a series, and calling it with other series changes its variables"
        )


def aligned(a: Any, b: Any) -> Sequence[Any]:
    """Two operands, of which at least one is a series, ready to be combined."""
    if isinstance(a, Stored):
        if isinstance(b, Stored):
            if a._algebra is not b._algebra:
                check_same_algebra(a, b)
            if a._kind is b._kind:
                return a, b
        elif type(b) is not Node and type(a._data) is not list:
            return a, b if type(b) is float else floating(b)
    elif type(a) in (int, float) and type(b._data) is not list:
        return a if type(a) is float else floating(a), b
    return same_kind((a, b))


def as_series(operand: Any, like: AnySeries) -> AnySeries:
    """An operand that is aligned with `like`, as a series."""
    if isinstance(operand, Stored):
        return operand  # type: ignore[return-value]
    return like._like(like._kind.from_terms([((0,) * len(like._algebra.names), operand)]), settle=False)
