"""What `TaylorMap` does with its components, as functions of plain sequences of series of one algebra."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from sdalib.errors import SdaTypeError, SdaValueError
from sdalib.series import Algebra, Series
from sdalib.series.annotations import Scalar
from sdalib.series.matrices import combine
from sdalib.series.series import from_array
from sdalib.series.storage import array_of, check_same_algebra, same_kind
from sdalib.series.substitution import compose

Components = Sequence[Series]
Entry: TypeAlias = Series | Scalar  # a scalar stands for a constant series


def as_list(values: Any, what: str) -> list[Any]:
    """The items of a sequence, or of a SymEngine or SymPy column."""
    try:
        if not isinstance(values, str | Mapping | set):
            return list(values)
    except TypeError:
        pass
    raise SdaTypeError(f"{what} must be a sequence, not {type(values).__name__}")


def as_components(algebra: Algebra, values: Any, count: int, what: str) -> list[Series]:
    """A sequence of `count` series of `algebra`, numbers or expressions, as series."""
    items = as_list(values, what)
    if len(items) != count:
        raise SdaValueError(f"{what} must have {count} components, not {len(items)}")
    components = [item if isinstance(item, Series) else algebra.constant(item) for item in items]
    for series in components:
        check_same_algebra(algebra.variables[0], series)
    return components


def as_points(points: object, names: Sequence[str]) -> np.ndarray:
    """An array with a coordinate for each of `names` on its last axis."""
    try:
        array = np.asarray(points)
    except ValueError as error:
        raise SdaValueError(f"the points do not form an array: {error}") from None
    if array.dtype.kind not in "biufcO":
        raise SdaTypeError(f"the points must be numbers, expressions or series, not {array.dtype}")
    if array.shape[-1:] != (len(names),):
        raise SdaValueError(f"points of ({', '.join(names)}) have the shape (..., {len(names)}), not {array.shape}")
    return array


def stack(components: Components) -> np.ndarray:
    """The stored coefficients, one row per component: floating point, or nodes if they are exact or symbolic."""
    return np.array([array_of(series) for series in same_kind(components)])


def linear_part(components: Components) -> np.ndarray:
    """The stored coefficients of degree 1, with a column for each variable."""
    if not components[0].algebra.order:
        raise SdaValueError("a map of order 0 has no linear part")
    columns = stack([series.with_order(1) for series in components])[:, 1:]
    unkept = len(components[0].algebra.names) - columns.shape[1]  # parameters of order 0
    return np.pad(columns, ((0, 0), (0, unkept))) if unkept else columns


def has_constant(series: Series) -> bool:
    """Whether the constant part is anything but plainly zero."""
    return bool(series.with_order(0))


def degree_norms(algebra: Algebra, rows: np.ndarray) -> np.ndarray:
    """The largest magnitude of each degree among numeric `rows` of coefficients."""
    return np.maximum.reduceat(abs(rows).reshape(-1, algebra.size).max(axis=0), algebra._monomials.starts[:-1])


def select(f: Series, chosen: np.ndarray) -> Series:
    """The terms of the monomials for which `chosen` is true."""
    return from_array(f.algebra, np.where(chosen, array_of(f), 0))


def up_to_degree(components: Components, degree: int) -> list[Series]:
    """The terms up to that degree, which does not count the algebra's own parameters."""
    algebra = components[0].algebra
    return [
        select(f, algebra._monomials.exponents[:, : state_count(algebra)].sum(axis=1) <= degree) for f in components
    ]


def times_degree(f: Series, count: int, power: int) -> Series:
    """Each term times its degree in the first `count` variables, to the power 1 or -1. Degree zero drops out."""
    degrees = f.algebra._monomials.exponents[:, :count].sum(axis=1)
    factors = np.array([0, *(Fraction(n) ** power for n in range(1, f.algebra.order + 1))], object)
    return from_array(f.algebra, array_of(f) * (factors if f.is_symbolic else factors.astype(float))[degrees])


def state_count(algebra: Algebra) -> int:
    """The number of variables before the parameters that have an order of their own."""
    return algebra._shape[0]


def with_variables(algebra: Algebra, names: Sequence[str], order: int) -> Algebra:
    """An algebra of other variables, whose last ones are the same parameters."""
    count = len(names) - algebra._shape[2]
    return Algebra(names[:count], order, parameters=names[count:], parameter_order=algebra.parameter_order)


def transform(matrix: np.ndarray, components: Components) -> list[Series]:
    """The matrix times the column of components."""
    return [combine(row, components) for row in matrix.tolist()]


def substitute(outers: Components, inners: Components) -> list[Series]:
    """`outers` with their first variables replaced by `inners`; the rest go to the inners' parameters of their name."""
    names, algebra = outers[0].algebra.names, inners[0].algebra
    if len(inners) > len(names):
        raise SdaValueError(f"the inner map has {len(inners)} components, too many for {outers[0].algebra}")
    for name in names[len(inners) :]:
        if name not in algebra.names:
            raise SdaValueError(f"the inner map has neither a component nor a variable for the parameter {name}")
    parameters = [algebra.variables[algebra.names.index(name)] for name in names[len(inners) :]]
    return compose(outers, [*inners, *parameters])


def at_origin(components: Components, count: int) -> list[Series]:
    """The terms free of the first `count` variables."""
    algebra = components[0].algebra
    return compose(components, [*count * [algebra.constant(0)], *algebra.variables[count:]])


def without_parameters(components: Components, count: int) -> list[Series]:
    """The terms in the first `count` variables alone."""
    algebra = components[0].algebra
    return compose(components, [*algebra.variables[:count], *(len(algebra.names) - count) * [algebra.constant(0)]])
