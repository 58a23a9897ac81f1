"""Solid harmonics from the multipole formula, and the matrix that swaps two axes.

R[n, m] = norm(n, m) (x + iy)^m Q[n, m](z, r²). With their real and imaginary parts as a basis,
p2m(source, d) = Σ R(source) R(d), and every rotation is an orthogonal matrix within each degree n.
The 2n + 1 parts of a degree are stored as m = 0, Re 1, Im 1, Re 2, Im 2, ...
"""

import math
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

import sdalib as sda
from sdalib.plugin import cached_arrays


def polar(m: int, z: Any, r2: Any) -> Any:
    """Σ over n of Q[n, m](z, r²), each of degree n - m: the multipole of a charge at ẑ, to the power 2m + 1."""
    return (1 - 2 * z + r2) ** Fraction(-2 * m - 1, 2)


def norm(n: int, m: int) -> float:
    """Schmidt's factor, which gives each part of degree n the mean square 1 / (2n + 1) on the unit sphere."""
    return math.sqrt((2 if m else 1) * math.factorial(n - m) / math.factorial(n + m)) * math.prod(range(1, 2 * m, 2))


def recurrence(m: int, order: int) -> list[tuple[float, float]]:
    """(α, β) for n = m + 1, ..., order: R[n, m] = α z R[n - 1, m] + β r² R[n - 2, m]."""
    z, r2 = sda.Algebra("z", order=order - m + 1, parameters="r2", parameter_order=1).variables
    series, degrees = polar(m, z, r2), range(order - m + 1)
    # The two leading terms, in z^j and z^(j - 2) r², are enough to fix the two unknowns.
    first = [norm(m + j, m) * float(series[j, 0]) for j in degrees]
    second = [norm(m + j, m) * float(series[j - 2, 1]) if j > 1 else 0.0 for j in degrees]
    alphas = [first[j] / first[j - 1] for j in degrees[1:]]
    return [(alpha, (second[j] - alpha * second[j - 1]) / first[max(j - 2, 0)]) for j, alpha in enumerate(alphas, 1)]


def real_slot(m: int) -> int:
    """The place of Re R[n, m] within its degree; Im R[n, m] is next."""
    return max(2 * m - 1, 0)


def quarter_turn(n: int) -> np.ndarray:
    """The matrix that turns the harmonics of degree n by a right angle about z."""
    matrix = np.eye(2 * n + 1)
    for m in range(1, n + 1):
        turn = 1j ** (m % 4)
        matrix[2 * m - 1 : 2 * m + 1, 2 * m - 1 : 2 * m + 1] = [[turn.real, turn.imag], [-turn.imag, turn.real]]
    return matrix


@cache
def swap_matrix(n: int) -> np.ndarray:
    """The symmetric matrix that exchanges x and z in the harmonics of degree n."""
    return cached_arrays(("swap", n), lambda: [_derive_swap(n)])[0]


@cache
def _polar_on_cone(m: int, order: int) -> Any:
    """`polar` at r² = 0. Neighbouring degrees share it, if they round the order up."""
    return polar(m, sda.Algebra(1, order=order).variables[0], 0)


def _derive_swap(n: int) -> np.ndarray:
    # A harmonic polynomial is fixed by its values on the cone r² = 0. On the curve x + iy = t², x - iy = -1, z = t
    # of that cone, R[n, m] is a multiple of t^(n + m): projecting onto the basis is reading a coefficient.
    (t,) = sda.Algebra(1, order=2 * n).variables
    on_cone = [norm(n, m) * float(_polar_on_cone(m, (n - m) | 15)[n - m,]) for m in range(n + 1)]
    # Twice the curve is in integers: z + iy = (t + 1)², and x = (t + 1)(t - 1). For z - iy, t changes its sign.
    # The coefficients of (z + iy)^m x^(n - m) are kept exact, since they cancel by a factor of up to 2^n.
    matrix = np.zeros((2 * n + 1, 2 * n + 1))
    up = np.array([int(each) for each in ((Fraction(1) * t * t - 1) ** n).coefficients], object)
    for m in range(n + 1):
        for k, coefficient in enumerate(up[n:]):
            imaginary = (n + m + k) % 2
            if (k and m) or not imaginary:
                share = float(coefficient) / 2**n * (2 if k else 1)
                matrix[real_slot(k) + imaginary, real_slot(m) + imaginary] = share * on_cone[m] / on_cone[k]
        up = up - 2 * np.cumsum(up)  # times (t + 1) / (t - 1)
    return matrix
