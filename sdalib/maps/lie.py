"""Lie operators: `:f: g` is the Poisson bracket [f, g], and exp(:f:) is a symplectic map."""

import math
from typing import overload

import numpy as np

from sdalib.errors import SdaTypeError, SdaValueError
from sdalib.maps.components import Components, has_constant, linear_part, stack, state_count, substitute
from sdalib.maps.extrapolation import over_unit_time
from sdalib.maps.symplectic import along, hamiltonian_field
from sdalib.maps.taylor_map import TaylorMap
from sdalib.series import Series
from sdalib.series.matrices import numeric
from sdalib.series.scalars import whole_number
from sdalib.series.storage import check_same_algebra

SCALED_TERMS = 16  # for an operator of norm 1/2, the next term is below 1e-19


@overload
def poisson_bracket(f: Series, g: Series, *, planes: int | None = None) -> Series: ...
@overload
def poisson_bracket(f: Series, g: TaylorMap, *, planes: int | None = None) -> TaylorMap: ...
def poisson_bracket(f: Series, g: Series | TaylorMap, *, planes: int | None = None) -> Series | TaylorMap:
    """[f, g], the sum over planes of ∂f/∂q ∂g/∂p - ∂f/∂p ∂g/∂q; for a map g, that of each component.

    The first 2 * planes variables are (q1, p1, q2, p2, ...). By default, as many as pair up among the components of
    a map g, or else among all the variables.
    """
    if g is None:
        raise SdaTypeError("a Poisson bracket needs a series or a map as its second operand, not None")
    field = _field(f, g, planes)
    return along(field, g) if isinstance(g, Series) else TaylorMap([along(field, series) for series in g])


@overload
def lie_exp(f: Series, g: Series, *, planes: int | None = None) -> Series: ...
@overload
def lie_exp(f: Series, g: TaylorMap | None = None, *, planes: int | None = None) -> TaylorMap: ...
def lie_exp(f: Series, g: Series | TaylorMap | None = None, *, planes: int | None = None) -> Series | TaylorMap:
    """exp(:f:) g = g + [f, g] + [f, [f, g]] / 2 + ...; without g, the map of the canonical variables.

    That map is the flow of the Hamiltonian -f over unit time, and exp(:f:) g is `g @ lie_exp(f)`. The polynomial f is
    taken as exact, and `planes` is as in `poisson_bracket`.
    """
    m = TaylorMap(exponential(_field(f, g, planes)))
    if g is None:
        return m
    return g @ m if isinstance(g, Series) else TaylorMap(substitute(g.components, m.components))


def _field(f: Series, g: Series | TaylorMap | None, planes: int | None) -> list[Series]:
    if not isinstance(f, Series) or not isinstance(g, Series | TaylorMap | None):
        raise SdaTypeError(f"expected a series, then a series or a map, not {type(f).__name__} and {type(g).__name__}")
    most = state_count(f.algebra) // 2
    if g is not None:
        check_same_algebra(f, g if isinstance(g, Series) else g[0])
    if planes is None:
        planes = min(most, len(g) // 2) if isinstance(g, TaylorMap) else most
    if not 1 <= whole_number(planes, "planes") <= most:
        raise SdaValueError(f"{f.algebra} does not have {planes or 'any'} canonical planes to use")
    return hamiltonian_field(f, planes)


def exponential(field: Components) -> list[Series]:
    """The flow of a polynomial vector field over unit time."""
    algebra, count = field[0].algebra, len(field)
    variables = algebra.variables[:count]
    if not any(series.derivative(index) for series in field for index in range(count) if field[index]):
        # A kick or a drift: the field does not depend on what it moves.
        return [z + series for z, series in zip(variables, field, strict=True)]
    rows, moves_origin = numeric(stack(field)), any(map(has_constant, field))
    if rows is not None and not np.isfinite(rows).all():
        raise SdaValueError("the coefficients of the generator are not finite")
    if not moves_origin and _is_nilpotent(linear_part(field)[:, :count]):
        # Each term of degree two or more raises the degree; between those, a linear one acts only a few times.
        return _lie_series(field, (count + 1) * algebra.order**2)
    if rows is None:
        raise SdaValueError(
            "the Lie series of this symbolic generator does not end, because of its terms of degree 1 or 2; "
            "give them numbers and use parameters for their changes, or use flow with steps"
        )
    if moves_origin:
        # A constant term feeds each degree from the one above, which a truncated Lie series would lack.
        return list(over_unit_time(lambda time, z: substitute(field, z), variables))
    return _by_squaring(field, abs(rows[:, 1 : 1 + count]).sum(axis=1).max() * algebra.order)


def _is_nilpotent(matrix: np.ndarray) -> bool:
    """Whether the pattern of nonzero entries alone makes a power of the matrix zero."""
    return not np.linalg.matrix_power(matrix.astype(bool), len(matrix)).any()


def _lie_series(field: Components, terms: int) -> list[Series]:
    """The sum of (field · ∇)ⁿ z / n!, until it ends or has that many terms."""
    total = list(field[0].algebra.variables[: len(field)])
    term, n = field, 1
    while any(term) and n <= terms:
        total = [a + b for a, b in zip(total, term, strict=True)]
        n += 1
        term = [along(field, series) / n for series in term]
    return total


def _by_squaring(field: Components, norm: float) -> list[Series]:
    """exp(F) = exp(F / 2ᵏ) applied 2ᵏ times, which avoids the cancellation in the series of a large rotation."""
    halvings = max(0, math.frexp(norm)[1] + 1)
    m = _lie_series([series * 0.5**halvings for series in field], SCALED_TERMS + field[0].algebra.order)
    with np.errstate(all="ignore"):
        for _ in range(halvings):
            m = substitute(m, m)
    if not np.isfinite(stack(m)).all():
        raise SdaValueError("the Lie exponential is not finite in floating point")
    return m
