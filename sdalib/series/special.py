"""The gamma and Bessel functions. A library gives their values, and their recurrences give the other coefficients.

Near a pole or a branch point, and far out, the coefficients are those of a - a_0 in a unit that keeps them in range.
"""

import math
from typing import Any

from sdalib.errors import SdaValueError
from sdalib.graph.nodes import plain
from sdalib.graph.special import is_singular, order_sign
from sdalib.series.arithmetic import check_base, describe, exponential, is_complex, polynomial_about
from sdalib.series.elementary import elementary, of_whole_order, ternary
from sdalib.series.rescue import either, rescue
from sdalib.series.scalars import as_scalar, call, quotient, value_of
from sdalib.series.series import Series
from sdalib.series.storage import aligned


def _start(a: Series) -> Any:
    """The constant part. A number is complex if any coefficient is, as in an array."""
    a0 = a._constant
    return complex(value_of(a0)) if a.is_symbolic and value_of(a0) is not None and is_complex(a) else a0


def _in_unit(a: Series, unit: Any, coefficients: list[Any]) -> Series:
    """The sum of coefficients[k] ((a - a_0) / unit)^k."""
    return polynomial_about(a if type(unit) is int and unit == 1 else a.with_constant(0) / unit, coefficients)


def _away_from_poles(name: str, a: Series) -> tuple[Any, Any]:
    """The constant part, and as a unit its distance from the nearest pole if powers of that would leave the range."""
    a0 = _start(a)
    if value_of(a0) is not None and is_singular(name, value_of(a0)):
        raise SdaValueError(f"{name} has a pole at the constant part {describe(a0)}")
    distance = call("abs", a0 + either(a0, 0, call("floor", call("abs", a0) + 0.5)))
    limit = 1e100 ** (1 / (a.algebra.order + 1))
    return a0, rescue(either(distance - 1, limit - distance, distance - 1 / limit), 1, distance)


def _digamma_terms(a0: Any, unit: Any, count: int) -> list[Any]:
    """The first coefficients of digamma(a_0 + unit t)."""
    return [(-1) ** (k + 1) * call("hurwitz", k, a0, unit) if k else call("digamma", a0) for k in range(count)]


def _log_gamma(a: Series, a0: Any, unit: Any, y0: Any) -> Series:
    slopes = _digamma_terms(a0, unit, a.algebra.order)
    return _in_unit(a, unit, [y0, *(quotient(slope, k) * unit for k, slope in enumerate(slopes, 1))])


@elementary
def gamma(a: Series) -> Series:
    """The gamma function."""
    a0, unit = _away_from_poles("gamma", a)
    y0 = as_scalar(call("gamma", a0))
    return exponential(*aligned(_log_gamma(a, a0, unit, 0), y0))


@elementary
def lgamma(a: Series) -> Series:
    """log|gamma(a)| for a real argument; for a complex one, the logarithm that is cut along the negative axis."""
    a0, unit = _away_from_poles("lgamma", a)
    return _log_gamma(a, a0, unit, call("lgamma", a0))


@elementary
def digamma(a: Series) -> Series:
    """The derivative of `lgamma`."""
    a0, unit = _away_from_poles("digamma", a)
    return _in_unit(a, unit, _digamma_terms(a0, unit, a.algebra.order + 1))


@ternary
def hurwitz(n: Any, a: Series, scale: Any) -> Series:
    """The graph's operation, for expressions that hold it: the coefficients of the functions above do."""
    n, (a0, unit) = plain(n), _away_from_poles("polygamma", a)
    terms = [(-1) ** k * math.comb(n + k, k) * call("hurwitz", n + k, a0, unit) for k in range(a.algebra.order + 1)]
    return _in_unit(a, unit, terms) * quotient(plain(scale), unit) ** n


# 2 Z_n' = p Z_(n-1) + q Z_(n+1), and 2 n Z_n / x = p Z_(n-1) - q Z_(n+1).
_SIGNS = {"besselj": (1, -1), "bessely": (1, -1), "besseli": (1, 1), "besselk": (-1, -1)}


def _bessel_terms(name: str, n: int, values: dict[int, Any], unit: Any) -> list[Any]:
    """The coefficients of Z_n(a_0 + unit t). `values` holds Z_m(a_0), times unit^(m - n) where m > n >= 0."""
    (p, q), order = _SIGNS[name], max(values) - n
    row = {m: order_sign(name, m) * values[abs(m)] for m in range(n - order, n + order + 1)}
    terms = [row[n]]

    def moved(source: int, m: int) -> Any:
        power = 1 + max(abs(m), n) - max(abs(source), n)
        return row[source] if power == 0 else row[source] * unit * (unit if power == 2 else 1)

    for k in range(1, order + 1):
        places = range(n - order + k, n + order - k + 1)
        row = {m: quotient(p * moved(m - 1, m) + q * moved(m + 1, m), 2 * k) for m in places}
        terms.append(row[n])
    return terms


def _beside_the_cut(name: str, n: int, a0: Any, values: dict[int, Any], order: int) -> Any:
    """Add the orders of Y or K above n to `values`, and give their unit.

    Near 0 they would overflow. They grow there, so their recurrence is stable.
    """
    (p, q), size = _SIGNS[name], call("abs", a0)
    is_far = size - 0.25
    unit, margin = rescue(is_far, 1, size), value_of(is_far)
    for m in range(n, n + order):
        if margin is not None and margin > 0:
            values[m + 1] = call(name, m + 1, a0)
            continue
        before = values[m - 1] * unit if m > n else call(name, m - 1, a0)
        near = q * (p * before * unit - 2 * m * quotient(unit, a0) * values[m])
        values[m + 1] = rescue(is_far, call(name, m + 1, a0), near) if margin is None else near
    return unit


def _bessel(name: str, n: int, a: Series) -> Series:
    if n < 0:
        return order_sign(name, n) * _bessel(name, -n, a)
    a0, order, has_cut = _start(a), a.algebra.order, is_singular(name, 0)
    if has_cut:
        check_base(name, a0)
    values = {m: call(name, m, a0) for m in range(max(0, n - order), n + 1 + (0 if has_cut else order))}
    unit = _beside_the_cut(name, n, a0, values, order) if has_cut else 1
    return _in_unit(a, unit, _bessel_terms(name, n, values, unit))


@of_whole_order
def besselj(n: int, a: Series) -> Series:
    """The Bessel function of the first kind, J, of the whole order `n`."""
    return _bessel("besselj", n, a)


@of_whole_order
def bessely(n: int, a: Series) -> Series:
    """The Bessel function of the second kind, Y, of the whole order `n`."""
    return _bessel("bessely", n, a)


@of_whole_order
def besseli(n: int, a: Series) -> Series:
    """The modified Bessel function of the first kind, I, of the whole order `n`."""
    return _bessel("besseli", n, a)


@of_whole_order
def besselk(n: int, a: Series) -> Series:
    """The modified Bessel function of the second kind, K, of the whole order `n`."""
    return _bessel("besselk", n, a)
