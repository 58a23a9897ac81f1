"""`TaylorMap`: several series of one algebra, seen as a function from points to points."""

from __future__ import annotations

import numbers
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, overload

import numpy as np
import symengine
from numpy.typing import ArrayLike, NDArray

from sdalib.errors import SdaTypeError, SdaValueError
from sdalib.graph.expressions import Expression
from sdalib.maps import solving, symplectic
from sdalib.maps.components import (
    Entry,
    as_components,
    as_list,
    as_points,
    linear_part,
    stack,
    state_count,
    substitute,
    transform,
    without_parameters,
)
from sdalib.series import Algebra, Series, calculus, display, matrices
from sdalib.series.algebra import check_algebra
from sdalib.series.annotations import ExpressionLike
from sdalib.series.scalars import as_scalar, expressions, is_scalar, object_array, whole_number
from sdalib.series.substitution import substitute_in

if TYPE_CHECKING:
    import sympy

MapLike: TypeAlias = Iterable[Entry]  # a map, or its components
Variable: TypeAlias = Series | str | int  # itself, its name or its place
Values: TypeAlias = Mapping[Any, Entry]  # by symbol, variable or name; a mapping's keys admit no union


def _by_component(function: Callable[[Series, Series], Series]) -> Callable[[TaylorMap, Entry | MapLike], TaylorMap]:
    def method(self: TaylorMap, other: Any) -> TaylorMap:
        operands = [other] * len(self) if isinstance(other, Series) or is_scalar(other) else other
        return TaylorMap(map(function, self, as_components(self.algebra, operands, len(self), "the other operand")))

    return method


def _shown(array: np.ndarray) -> np.ndarray:
    """Stored coefficients as users get them."""
    return object_array(expressions(array.ravel().tolist())).reshape(array.shape) if array.dtype == object else array


class TaylorMap:
    """An immutable sequence of series of one algebra; numbers and expressions among them become constant series.

    A map of n components takes the first n variables to their images. Further variables are parameters, which
    composition and inversion leave as they are. `m @ n` is m after n, and `+ - * /` act on each component.
    """

    __slots__ = ("_components",)
    __array_ufunc__ = None  # so that an array on the left defers to the operators here

    def __init__(self, components: MapLike) -> None:
        items = as_list(components, "the components of a map")
        first = next((item for item in items if isinstance(item, Series)), None)
        if first is None:
            raise SdaValueError("a map needs at least one series among its components")
        self._components = tuple(as_components(first.algebra, items, len(items), "a map"))

    @classmethod
    def identity(cls, algebra: Algebra, components: int | None = None) -> TaylorMap:
        """The identity on the first `components` variables; by default, on all but the algebra's own parameters."""
        check_algebra(algebra)
        count = state_count(algebra) if components is None else whole_number(components, "the number of components")
        if count > len(algebra.names):
            raise SdaValueError(f"{algebra} has no identity map of {count} components")
        return cls(algebra.variables[:count])

    @classmethod
    def from_expressions(
        cls, algebra: Algebra, expressions: Iterable[ExpressionLike | complex], values: Values | None = None
    ) -> TaylorMap:
        """Expand a list or a column of SymEngine or SymPy expressions, each as `Algebra.from_expression` does."""
        check_algebra(algebra)
        return cls([algebra.from_expression(each, values) for each in as_list(expressions, "the expressions")])

    @property
    def components(self) -> tuple[Series, ...]:
        """The series."""
        return self._components

    @property
    def algebra(self) -> Algebra:
        """The algebra of the components."""
        return self._components[0].algebra

    @property
    def coefficients(self) -> np.ndarray:
        """All the coefficients, shaped (components, monomials)."""
        return _shown(stack(self._components))

    @property
    def constant(self) -> np.ndarray:
        """The image of the origin."""
        if any(series.is_symbolic for series in self):
            return self.with_order(0).coefficients[:, 0]
        return np.array([series._data[0] for series in self])

    @property
    def linear(self) -> np.ndarray:
        """The Jacobian at the origin, shaped (components, variables)."""
        return _shown(linear_part(self._components))

    def jacobian(self) -> np.ndarray:
        """The derivatives as an array of series, shaped (components, variables). Their top degree is zero."""
        return np.array([object_array(series.gradient()) for series in self])

    @property
    def free_symbols(self) -> set[Expression]:
        """The symbols in the coefficients."""
        return set().union(*(series.free_symbols for series in self))

    @property
    def real(self) -> TaylorMap:
        """The real parts of the coefficients."""
        return TaylorMap([series.real for series in self])

    @property
    def imag(self) -> TaylorMap:
        """The imaginary parts of the coefficients."""
        return TaylorMap([series.imag for series in self])

    def derivative(self, variable: Variable | ExpressionLike) -> TaylorMap:
        """The partial derivative of each component by a variable, with a top degree of zero, or by a symbol."""
        return TaylorMap(calculus.derivative_by(self._components, variable))

    def homogeneous(self, degree: int) -> TaylorMap:
        """The terms of exactly `degree`."""
        return TaylorMap([series.homogeneous(degree) for series in self])

    def truncate(self, degree: int) -> TaylorMap:
        """The terms up to `degree`, in the same algebra."""
        return TaylorMap([series.truncate(degree) for series in self])

    def with_order(self, order: int) -> TaylorMap:
        """The same polynomials in the algebra of another order."""
        return TaylorMap([series.with_order(order) for series in self])

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The corners of a box that holds the image of [-1, 1] in each variable."""
        low, high = zip(*(series.bounds() for series in self), strict=True)
        return np.array(low), np.array(high)

    def truncation_error(self, radius: float = 1) -> float:
        """The largest of the components' estimates; see `Series.truncation_error`."""
        return max(series.truncation_error(radius) for series in self)

    def convergence_radius(self, tol: float | None = None) -> float:
        """The smallest of the components' estimates; see `Series.convergence_radius`."""
        return min(series.convergence_radius(tol) for series in self)

    def subs(self, values: Values) -> TaylorMap:
        """Replace symbols and variables in every component, as `Series.subs` does."""
        return TaylorMap(substitute_in(self._components, values))

    @overload
    def __call__(self, points: TaylorMap | Sequence[Series]) -> TaylorMap: ...  # type: ignore[overload-overlap]
    @overload
    def __call__(self, points: ArrayLike | Sequence[Entry]) -> np.ndarray: ...
    def __call__(self, points: TaylorMap | ArrayLike | Sequence[Entry]) -> TaylorMap | np.ndarray:
        """The images of `points`, shaped (..., variables), as an array shaped (..., components).

        Symbols in the map or the points give an array of expressions. One point of series gives a map.
        """
        if isinstance(points, TaylorMap):
            return self @ points
        array = as_points(points, self.algebra.names)
        rows = matrices.numeric(stack(self._components))
        if rows is not None and array.dtype != object:
            from sdalib.series.loops.evaluation import evaluate  # loads LLVM

            return evaluate(self.algebra._monomials, rows, array)
        if array.ndim == 1 and any(isinstance(entry, Series) for entry in array):
            return self @ TaylorMap(array)
        images = [series(*point) for point in array.reshape(-1, array.shape[-1]).tolist() for series in self]
        return object_array(images).reshape(*array.shape[:-1], len(self))

    def __matmul__(self, inner: MapLike) -> TaylorMap:
        if not isinstance(inner, TaylorMap):
            inner = TaylorMap(as_list(inner, "the inner map"))
        if len(inner) < len(self) <= len(self.algebra.names):
            name = self.algebra.names[len(inner)]
            raise SdaValueError(f"the inner map has no component for {name}, which is not a parameter of the outer one")
        return TaylorMap(substitute(self._components, inner._components))

    @overload
    def __rmatmul__(self, outer: Series) -> Series: ...
    @overload
    def __rmatmul__(self, outer: ArrayLike | Sequence[Sequence[Entry]]) -> TaylorMap: ...
    def __rmatmul__(self, outer: Series | ArrayLike | Sequence[Sequence[Entry]]) -> Series | TaylorMap:
        """A series or a matrix applied after this map."""
        if isinstance(outer, Series):
            return substitute([outer], self._components)[0]
        matrix = np.array(outer.tolist() if hasattr(outer, "tolist") else outer, object)
        if matrix.ndim != 2 or matrix.shape[1] != len(self):
            raise SdaValueError(f"a matrix for this map has the shape (rows, {len(self)}), not {matrix.shape}")
        weights = np.frompyfunc(lambda entry: entry if isinstance(entry, Series) else as_scalar(entry), 1, 1)(matrix)
        return TaylorMap(transform(weights, self._components))

    def __pow__(self, exponent: int) -> TaylorMap:
        """The map applied `exponent` times; a negative power is that of the inverse."""
        if not isinstance(exponent, numbers.Integral):
            raise SdaTypeError(f"the power of a map must be an integer, not {type(exponent).__name__}")
        identity = self._identity("a power")
        if abs(exponent) > 1:
            self._require_one_origin()
        result = base = self.inverse() if exponent < 0 else self
        for digit in f"{abs(exponent):b}"[1:]:
            result = base @ (result @ result) if digit == "1" else result @ result
        return result if exponent else identity

    def _identity(self, purpose: str) -> TaylorMap:
        if len(self) > len(self.algebra.names):
            raise SdaValueError(f"a map with more components than variables does not have {purpose}")
        moved = self._components[state_count(self.algebra) :]
        if moved and any(without_parameters(moved, state_count(self.algebra))):
            raise SdaValueError(f"a map that adds other terms to a parameter does not have {purpose}")
        return TaylorMap.identity(self.algebra, len(self))

    def _require_one_origin(self) -> None:
        """Refuse, where it is not known that the variables and the images are measured from the same point."""

    def inverse(self) -> TaylorMap:
        """The map that undoes this one, for any values of the parameters: `m.inverse() @ m` is the identity.

        If the constant part is not zero, the inverse is accurate near it, and not near the origin.
        """
        self._identity("an inverse")
        return TaylorMap(solving.invert(self._components))

    def partial_inverse(self, variables: Variable | Iterable[Variable]) -> TaylorMap:
        """Swap inputs and outputs in one or several places, given as variables, names or indices.

        If m takes (q, p) to (Q, P), then `m.partial_inverse([1])` takes (q, P) to (Q, p).
        """
        identity = self._identity("an inverse")
        listed = variables if isinstance(variables, Iterable) and not isinstance(variables, str) else [variables]
        chosen = set(map(self.algebra._index, listed))
        if parameters := [self.algebra.names[index] for index in chosen if index >= len(self)]:
            raise SdaValueError(f"{parameters[0]} is a parameter, with no component to swap with")
        inputs = TaylorMap([(self if index in chosen else identity)[index] for index in range(len(self))])
        outputs = TaylorMap([(identity if index in chosen else self)[index] for index in range(len(self))])
        # Compose at the origin, where truncation is exact, and move to the constant parts last.
        offset = inputs.truncate(0)
        if matrices.inverse(linear_part(inputs.components)[:, : len(self)]) is None:
            names = ", ".join(self.algebra.names[index] for index in sorted(chosen))
            raise SdaValueError(f"the map has no partial inverse: the block of its linear part in {names} is singular")
        result = outputs @ (inputs - offset).inverse()
        return result @ (identity - offset) if any(offset) else result

    def fixed_point(self, guess: MapLike | None = None) -> TaylorMap:
        """The point that the map leaves in place, as series in the parameters: a ring's closed orbit.

        Newton's method starts from `guess`, by default the origin. The map is taken to be an exact polynomial.
        For a nonlinear map with symbols, `guess` must be the fixed point itself at zero parameters.
        """
        if guess is None:
            self._require_one_origin()
        self._identity("a fixed point")
        start = as_components(self.algebra, [0] * len(self) if guess is None else guess, len(self), "the guess")
        return TaylorMap(solving.fixed_point(self._components, start))

    def about(self, point: MapLike) -> TaylorMap:
        """The map in deviations from `point`, such as its fixed point: z goes to m(point + z) - point."""
        self._identity("a form about a point")
        return TaylorMap(solving.about(self._components, as_components(self.algebra, point, len(self), "the point")))

    def symplectic_defect(self) -> np.ndarray:
        """J S Jᵀ - S as an array of series, to the degree that the map determines; zero for a symplectic map."""
        return symplectic.defect(symplectic.canonical_part(self._components))

    @overload
    def symplectic_error(self, points: None = None, *, relative: bool = False) -> float: ...
    @overload
    def symplectic_error(self, points: ArrayLike, *, relative: bool = False) -> NDArray[np.float64]: ...
    def symplectic_error(
        self, points: ArrayLike | None = None, *, relative: bool = False
    ) -> float | NDArray[np.float64]:
        """The largest coefficient of `symplectic_defect`.

        With `points`, the largest entry of J S Jᵀ - S at each point, which includes the error of truncation.
        With `relative`, each degree or point is measured against the terms that should cancel in it, so that a map
        which is symplectic to rounding gives about 1e-16 at any order.
        """
        if matrices.numeric(stack(self._components)) is None:
            raise SdaValueError("a map with symbols has no numeric error; use subs, or symplectic_defect")
        pairs = symplectic.canonical_part(self._components)
        if points is None and relative:
            return float(symplectic.relative_defects(pairs).max())
        if points is None:
            return float(np.max([series.norms(np.inf) for series in self.symplectic_defect().flat]))
        count, form = len(pairs), symplectic.symplectic_form(len(pairs) // 2)
        entries = TaylorMap([series.derivative(index) for series in pairs for index in range(count)])(points)
        jacobian = entries.reshape(*entries.shape[:-1], count, count)
        errors = abs(jacobian @ form @ jacobian.swapaxes(-1, -2) - form).max(axis=(-1, -2))
        sizes = (abs(jacobian) @ abs(form) @ abs(jacobian).swapaxes(-1, -2)).max(axis=(-1, -2))
        return errors / np.maximum(sizes, 1) if relative else errors

    def to_expression(self) -> symengine.DenseMatrix:
        """The polynomials as a SymEngine column, in symbols named like the variables."""
        return symengine.DenseMatrix(len(self), 1, [series.to_expression() for series in self])

    def to_sympy(self) -> sympy.Matrix:
        """The polynomials as a SymPy column; needs SymPy."""
        polynomials = [series.to_sympy() for series in self]
        import sympy

        return sympy.Matrix(polynomials)

    __add__ = __radd__ = _by_component(operator.add)
    __mul__ = __rmul__ = _by_component(operator.mul)
    __sub__, __rsub__ = _by_component(operator.sub), _by_component(lambda own, other: other - own)
    __truediv__ = _by_component(operator.truediv)

    def __neg__(self) -> TaylorMap:
        return TaylorMap([-series for series in self])

    def __len__(self) -> int:
        return len(self._components)

    def __iter__(self) -> Iterator[Series]:
        return iter(self._components)

    @overload
    def __getitem__(self, index: int) -> Series: ...
    @overload
    def __getitem__(self, index: slice) -> TaylorMap: ...
    def __getitem__(self, index: int | slice) -> Series | TaylorMap:
        return TaylorMap(self._components[index]) if isinstance(index, slice) else self._components[index]

    def __eq__(self, other: object) -> bool:
        return self._components == other._components if isinstance(other, TaylorMap) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._components)

    def __repr__(self) -> str:
        return "\n\n".join(f"component {index}\n{series}" for index, series in enumerate(self))

    def _repr_latex_(self) -> str:
        rows = r" \\ ".join(map(display.latex, self))
        return rf"$\left(\begin{{array}}{{l}} {rows} \end{{array}}\right)$"
