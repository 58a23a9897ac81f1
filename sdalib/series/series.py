"""`Series`: the public face of a truncated power series. Its methods call the modules that hold the mathematics."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from sdalib.errors import SdaTypeError, SdaValueError
from sdalib.graph.expressions import Expression, engine_symbol, small_expressions, to_node
from sdalib.graph.nodes import as_node
from sdalib.graph.walks import flatten, free_symbols, restore
from sdalib.series import arithmetic, calculus, display, operators, substitution, ufuncs, validity
from sdalib.series.annotations import ExpressionLike, Scalar
from sdalib.series.dispatch import FUNCTIONS
from sdalib.series.monomials import Array, Exponents
from sdalib.series.numeric import COMPLEX, REAL
from sdalib.series.scalars import as_scalar, expressions, is_scalar, object_array, whole_number
from sdalib.series.standins import StandIn
from sdalib.series.storage import Stored, array_of

if TYPE_CHECKING:
    from sdalib.series.algebra import Algebra


def _operator(
    function: operators.Method, of_series: str = "", of_number: str = "", reflected: bool = False
) -> Callable[[Series, Series | Scalar], Series]:
    return operators.operator(function, of_series, of_number, reflected)


class Series(Stored):
    """A truncated power series with real, complex or symbolic coefficients. It is immutable.

    Make series from an `Algebra`'s `variables` with the arithmetic operators and sdalib's or NumPy's functions.
    A variable can be given to a method as itself, by name, or by its place.
    """

    __slots__ = ()
    __iter__ = None  # indexing takes exponents, so it must not make a series look like a sequence

    def __init__(self, *arguments: Any) -> None:
        raise SdaValueError("make a series from an Algebra's variables, or with its methods series and constant")

    @property
    def algebra(self) -> Algebra:
        """The variables and the order."""
        return self._algebra

    @property
    def free_symbols(self) -> set[Expression]:
        """The symbols in the coefficients."""
        nodes = free_symbols(map(as_node, self._terms().values())) if self.is_symbolic else {}
        return {engine_symbol(name, node.domain) for name, node in nodes.items()}

    def __getitem__(self, exponents: int | Sequence[int]) -> Any:
        """The Taylor coefficient with these exponents."""
        value = self._kind.coefficient(self._data, self._algebra._exponents(exponents))
        return expressions([value])[0] if self.is_symbolic else value

    @property
    def constant(self) -> Any:
        """The coefficient of degree 0."""
        return self[(0,) * len(self._algebra.names)]

    @property
    def coefficients(self) -> Array:
        """A new array of all the coefficients, in the order of `algebra.monomials`."""
        return object_array(expressions(array_of(self).tolist())) if self.is_symbolic else self._data.copy()

    def terms(self) -> dict[Exponents, Any]:
        """`{exponents: coefficient}` in the order of `algebra.monomials`, with zeros left out."""
        terms = self._terms()
        if not self.is_symbolic:
            return terms
        return {key: value for key, value in zip(terms, expressions([*terms.values()]), strict=True) if value != 0}

    def with_constant(self, value: Scalar) -> Series:
        """This series with another constant part, such as a new symbol that stands for the old one."""
        return arithmetic.with_constant(self, as_scalar(value))

    def with_coefficient(self, exponents: int | Sequence[int], value: Scalar) -> Series:
        """This series with one coefficient replaced."""
        return calculus.with_coefficient(self, self._algebra._exponents(exponents), as_scalar(value))

    def truncate(self, degree: int) -> Series:
        """The terms up to `degree`, in the same algebra."""
        return calculus.select_degrees(self, 0, whole_number(degree, "the degree"))

    def homogeneous(self, degree: int) -> Series:
        """The terms of exactly `degree`."""
        degree = whole_number(degree, "the degree")
        return calculus.select_degrees(self, degree, degree)

    def with_order(self, order: int) -> Series:
        """This polynomial in the algebra of the same variables at another order."""
        return calculus.reorder(self, self._algebra.with_order(order))

    def norms(self, p: float = 1) -> Array:
        """The p-norm of the coefficients of each degree, for p = 1, 2 or `math.inf`."""
        return calculus.norms(self, p)

    def bounds(self) -> tuple[float, float]:
        """(low, high), which enclose the polynomial on [-1, 1] in each variable. With symbols they are expressions."""
        return validity.bounds(self)

    def truncation_error(self, radius: float = 1) -> float:
        """An estimate of the terms beyond the order, with each variable up to `radius`, from the trend of `norms`."""
        return validity.truncation_error(self, radius)

    def convergence_radius(self, tol: float | None = None) -> float:
        """An estimate of how far each variable may go before the series diverges, or its error reaches `tol`."""
        return validity.convergence_radius(self, tol)

    def derivative(self, variable: Series | str | int | ExpressionLike) -> Series:
        """The partial derivative by a symbol, or by a variable: then its top degree is zero, for lack of a higher."""
        return calculus.derivative_by([self], variable)[0]

    def integral(self, variable: Series | str | int) -> Series:
        """The integral from 0. The terms of the top degree drop out."""
        return calculus.integral(self, self._algebra._index(variable))

    def gradient(self) -> tuple[Series, ...]:
        """The derivative in each variable."""
        return tuple(calculus.derivative(self, index) for index in range(len(self._algebra.names)))

    @property
    def real(self) -> Series:
        """The real parts of the coefficients."""
        return calculus.part(self, 0)

    @property
    def imag(self) -> Series:
        """The imaginary parts of the coefficients."""
        return calculus.part(self, 1)

    def conjugate(self) -> Series:
        """The complex conjugates of the coefficients."""
        return calculus.conjugate(self)

    def subs(self, values: Mapping[Any, Any]) -> Series:
        """Replace symbols and variables, all at once, by numbers, expressions or series.

        If plain numbers replace the last symbols, the result is numeric.
        """
        return substitution.substitute_in([self], values)[0]

    def __call__(self, *arguments: Any) -> Any:
        """The polynomial at one number, expression, array or series per variable."""
        return substitution.value_at(self, arguments)

    def to_expression(self) -> Expression:
        """The polynomial as a SymEngine expression, in symbols named like the variables."""
        return display.polynomial(self)

    def to_sympy(self) -> Any:
        """The polynomial as a SymPy expression; needs SymPy."""
        return display.sympy_polynomial(self)

    __add__ = __radd__ = _operator(arithmetic.add, "add", "plus")
    __mul__ = __rmul__ = _operator(arithmetic.multiply, "multiply", "times")
    __sub__ = _operator(arithmetic.subtract, "subtract", "minus")
    __rsub__ = _operator(arithmetic.subtract, "", "from", reflected=True)
    __truediv__ = _operator(arithmetic.divide, "", "over")
    __rtruediv__ = _operator(arithmetic.divide, reflected=True)
    __rpow__ = _operator(arithmetic.power, reflected=True)

    def __pow__(self, exponent: Series | Scalar) -> Series:
        return operators.power(self, exponent)

    def __neg__(self) -> Series:
        return 0 - self

    def __pos__(self) -> Series:
        return self

    def __abs__(self) -> Series:
        return FUNCTIONS["abs"](self)

    def __bool__(self) -> bool:
        return self._kind.degree_range(self._data)[0] <= self._algebra.order

    def __eq__(self, other: Any) -> bool:
        """Whether all coefficients are equal; symbolic ones are compared after expansion, if they are small."""
        if type(other) is not Series and (type(other) is StandIn or not is_scalar(other)):
            return NotImplemented
        if isinstance(other, Series) and other._algebra != self._algebra:
            return False
        try:
            difference = self - other
        except SdaValueError:  # NaN, or another scalar that no coefficient can be
            return False
        if not difference.is_symbolic:
            return not difference
        nodes = [*map(as_node, difference._terms().values())]
        return all(value == 0 for value in small_expressions(nodes))

    def __lt__(self, other: Any) -> NoReturn:
        raise SdaTypeError("series have no order by size; compare their constant parts, as in f.constant < 1")

    __le__ = __gt__ = __ge__ = __lt__

    def __hash__(self) -> int:
        """A constant series equals its constant, and hashes like it. Other equal series share only their algebra."""
        if not self.is_symbolic:
            return hash(self._algebra if self._data[1:].any() else self._constant)
        constant, *others = small_expressions(
            [*map(as_node, (self._constant, *self.with_constant(0)._terms().values()))]
        )
        if constant is None or any(value != 0 for value in others):
            return hash(self._algebra)
        return hash(constant if constant.free_symbols else to_node(constant).value)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return ufuncs.apply_ufunc(ufunc, method, inputs, options)

    def __reduce__(self) -> tuple[Any, ...]:
        if not self.is_symbolic:
            return _restore_numeric, (self._algebra, self._data)
        terms = self._terms()
        return _restore_symbolic, (self._algebra, list(terms), *flatten([*map(as_node, terms.values())]))

    def __repr__(self) -> str:
        return display.table(self)

    def _repr_latex_(self) -> str:
        return f"${display.latex(self)}$"


def from_array(algebra: Algebra, array: Array) -> Series:
    """The inverse of `array_of`. The series takes over a numeric array, which must not be changed afterwards."""
    if array.shape != (algebra.size,):
        raise ValueError(f"{algebra} has {algebra.size} coefficients, not {array.shape}")
    if array.dtype.kind == "O":
        return Series._new(
            algebra, algebra._symbolic, algebra._symbolic.from_terms(zip(algebra.monomials, array, strict=True))
        )
    dtype = COMPLEX if array.dtype.kind == "c" else REAL
    # The loops tell real from complex by the identity of the dtype, which unpickling does not keep.
    if array.dtype is not dtype or not array.flags.c_contiguous:
        array = np.ascontiguousarray(array, dtype).view(dtype)
    return Series._new(algebra, algebra._numeric, array)


def _restore_numeric(algebra: Algebra, array: Array) -> Series:
    return from_array(algebra, array)


def _restore_symbolic(algebra: Algebra, exponents: list[Exponents], rows: list[Any], roots: list[int]) -> Series:
    kind = algebra._symbolic
    return Series._new(algebra, kind, kind.from_terms(zip(exponents, restore(rows, roots), strict=True)))
