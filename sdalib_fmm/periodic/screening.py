"""The Taylor coefficients of the two parts of Ewald's split, 1/r = erf(r)/r + erfc(r)/r.

At r² + 2w, the coefficient of w^n in 1/r is (-1)^n (2n - 1)!! / n! times r^-(2n + 1). With x = r², that last factor is
x^-(n + 1/2) (erfc(r) + Σ exp(-x) x^(j + 1/2) / Γ(j + 3/2)), and the terms from j = n on belong to erf. All are
positive, so neither part suffers from the cancellation of taking the other from the whole.
"""

import math

import numpy as np


def smooth_shares(x: np.ndarray, degree: int) -> np.ndarray:
    """[n, point]: what stands for r^-(2n + 1) in erf(r)/r."""
    shares, gaussian, tail = np.empty((degree + 1, len(x))), np.exp(-x), np.zeros_like(x)
    for n in reversed(range(degree + 40 + 2 * int(x.max(initial=0)))):
        tail = gaussian + x * tail / (n + 1.5)
        if n <= degree:
            shares[n] = tail / math.gamma(n + 1.5)
    return shares


def screened_shares(x: np.ndarray, degree: int) -> np.ndarray:
    """[n, point]: what stands for r^-(2n + 1) in erfc(r)/r."""
    shares, r = np.empty((degree + 1, len(x))), np.sqrt(x)
    head, term = np.array([math.erfc(each) for each in r]) / r, np.exp(-x) / math.gamma(1.5)
    for n in range(degree + 1):
        shares[n] = head
        head, term = (head + term) / x, term / (n + 1.5)
    return shares
