"""Taylor coefficients at a scalar, for the functions whose differential equation is singular where they are not.

A recurrence for such coefficients is stable upwards far from that point, and downwards near it.
"""

from fractions import Fraction
from typing import Any

from sdalib.series.rescue import either
from sdalib.series.scalars import call, quotient, value_of


def sinc_coefficients(a0: Any, order: int) -> list[Any]:
    """The coefficients c of sinc, from those of the sine: a_0 c_n + c_(n-1) = s_n.

    Solving upwards is the closed form, but is stable only for n up to about 2 |a_0|.
    """
    waves = [call("sin", a0), call("cos", a0)]
    sines, factor = [], 1.0 if type(a0) in (float, complex) else Fraction(1)
    for n in range(3 * order + 30):
        sines.append(waves[n % 2] * factor)
        factor /= -(n + 1) if n % 2 else n + 1
    if value_of(a0) == 0:
        return sines[1 : order + 2]
    size = call("abs", a0)
    divisor = either(size, a0, 1)
    upwards, downwards = [call("sinc", a0)], [0]
    for sine in sines[1 : order + 1]:
        upwards.append(quotient(sine - upwards[-1], divisor))
    for sine in reversed(sines[1:]):
        downwards.append(sine - a0 * downwards[-1])
    return upwards[:1] + [either(size - Fraction(n, 2), upwards[n], downwards[-1 - n]) for n in range(1, order + 1)]


def cos_sqrt_coefficients(u: Any, order: int) -> list[Any]:
    """The coefficients c of cos_sqrt: c_(n-1) + n (4 n - 2) c_n + 4 u n (n + 1) c_(n+1) = 0.

    With r = sqrt(u), solving upwards for c_(n+1) is stable if |r|² > n² (1 + |Im r| / 4). Otherwise the ratio
    c_(n+1) / c_n is a continued fraction, and c_n has no zero.
    """
    upwards = [call("cos_sqrt", u), quotient(call("sinc_sqrt", u), -2)]
    size = call("abs", u)
    divisor, ratios = 4 * either(size, u, 1), [0]
    for n in range(1, order):
        upwards.append(quotient(upwards[-2] + n * (4 * n - 2) * upwards[-1], -n * (n + 1) * divisor))
    for n in range(3 * order + 8, 1, -1):
        ratios.append(quotient(-1, n * (4 * n - 2) + 4 * n * (n + 1) * (u * ratios[-1])))
    root, tilt = call("sqrt", size), call("abs", size - u)  # tilt = 2 |r| |Im r|
    coefficients = upwards[:2]
    for n in range(1, order):
        margin = root * (size - n * n) - quotient(n * n * tilt, 8)
        coefficients.append(either(margin, upwards[n + 1], coefficients[-1] * ratios[-n]))
    return coefficients[: order + 1]
