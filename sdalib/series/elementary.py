"""The decorators of the public functions, with the types that an editor shows for them."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeAlias, overload

from numpy.typing import NDArray

from sdalib.series.annotations import Scalar
from sdalib.series.dispatch import extended
from sdalib.series.series import Series

Values: TypeAlias = NDArray[Any] | Sequence[Scalar | Series]
Operand: TypeAlias = Values | Scalar | Series


class Unary(Protocol):
    """A function of a series, a number, an array or an expression, which gives one of the same kind."""

    @overload
    def __call__(self, a: Series, /) -> Series: ...
    @overload
    def __call__(self, a: float, /) -> float: ...
    @overload
    def __call__(self, a: Values, /) -> NDArray[Any]: ...
    @overload
    def __call__(self, a: Scalar, /) -> Any: ...


class Binary(Protocol):
    """As `Unary`, with two arguments."""

    @overload
    def __call__(self, a: Series, b: Series | Scalar, /) -> Series: ...
    @overload
    def __call__(self, a: Scalar, b: Series, /) -> Series: ...
    @overload
    def __call__(self, a: float, b: float, /) -> float: ...
    @overload
    def __call__(self, a: Operand, b: Operand, /) -> Any: ...


class Ternary(Protocol):
    """As `Unary`, with three arguments."""

    @overload
    def __call__(self, test: Series, a: Series | Scalar, b: Series | Scalar, /) -> Series: ...
    @overload
    def __call__(self, test: float, a: float, b: float, /) -> float: ...
    @overload
    def __call__(self, test: Operand, a: Operand, b: Operand, /) -> Any: ...


class OfWholeOrder(Protocol):
    """As `Unary`, after a whole number."""

    @overload
    def __call__(self, n: int, a: Series, /) -> Series: ...
    @overload
    def __call__(self, n: int, a: float, /) -> float: ...
    @overload
    def __call__(self, n: Operand, a: Operand, /) -> Any: ...


def elementary(on_series: Callable[[Series], Series]) -> Unary:
    """Make a function of one series public."""
    return extended(on_series)


def binary(on_series: Callable[[Series, Series], Series]) -> Binary:
    """Make a function of two series public."""
    return extended(on_series)


def of_whole_order(on_series: Callable[[int, Series], Series]) -> OfWholeOrder:
    """Make a Bessel function public."""
    return extended(on_series)


def ternary(on_series: Callable[[Any, Any, Any], Series]) -> Ternary:
    """Make a function public of whose three operands one or more are series."""
    return extended(on_series)
