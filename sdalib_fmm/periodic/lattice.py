"""The eighth operator: the local expansion of all the far images of a multipole expansion.

    lattice(multipole, r0, d) = Σ over the far shifts S of m2l(multipole, r0 - S, d)

The sum converges only in Ewald's sense, so it is taken on the kernel first. The periodic kernel, less the near images,
is a harmonic function H plus the background's 2π r² / 3V. The operator is M2L with H in place of 1/r: it needs the
series of H about r0 to twice the order, and the rule by which harmonics of a sum split into products.
"""

from functools import lru_cache

import numpy as np

import sdalib as sda
from sdalib.plugin import cached_arrays
from sdalib_fmm.operators.harmonics import norm, polar, recurrence
from sdalib_fmm.periodic.cell import FAR, Cell, lattice_points
from sdalib_fmm.periodic.screening import screened_shares, smooth_shares

HIGHEST_ORDER = 32  # the operator has converged to rounding
CUTOFF = 1.25 * FAR
ALPHA = 7 / CUTOFF
WAVE_CUTOFF = 16 * ALPHA
SHARP = 200.0  # from this α²r² on, erf(αr)/r has the series of 1/r
_CODE = np.array([1 << 40, 1 << 20, 1])  # one number for each image


@lru_cache(maxsize=8)
def _tables(degree: int) -> list[np.ndarray]:
    """[n, m]: the `recurrence` of the harmonics, with norm(m, m) as the α of n = m, and the factors that make them Y.

    Y[n, m] is the coefficient of t^m in the part of degree n of exp(z + (x + iy) t/2 - (x - iy)/2t). An exponential of
    a sum is a product, so Y[n, m](a + b) = Σ Y[j, k](a) Y[n - j, m - k](b).
    """

    def derive() -> list[np.ndarray]:
        alphas, betas, factors = np.zeros((3, degree + 1, degree + 1))
        (z,) = sda.Algebra("z", order=degree).variables
        along, across = sda.exp(z), sda.exp(z / 2)
        for m in range(degree + 1):
            alphas[m:, m], betas[m:, m] = np.transpose([(norm(m, m), 0), *recurrence(m, degree)])
            # Where x - iy = 0, r² is z², and both R and Y are multiples of (x + iy)^m z^(n - m).
            harmonics = polar(m, z, z * z)
            for n in range(m, degree + 1):
                factors[n, m] = along[n - m,] * across[m,] / (norm(n, m) * harmonics[n - m,])
        return [alphas, betas, factors]

    return cached_arrays(("lattice", degree), derive)


def _harmonic_sums(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """[n, m]: the sum over the points of weights[n] R[n, m], as complex numbers."""
    degree, (x, y, z) = len(weights) - 1, points.T
    alphas, betas, _ = _tables(degree)
    around, r2 = np.vander(x + 1j * y, degree + 1, increasing=True).T, x * x + y * y + z * z
    re, im, sums = around.real.copy(), around.imag.copy(), np.zeros((degree + 1, degree + 1), complex)
    older, old = np.zeros((2, degree + 1, len(points)))
    for n, row in enumerate(weights):
        older[:n] = alphas[n, :n, None] * z * old[:n] + betas[n, :n, None] * r2 * older[:n]
        older[n] = alphas[n, n]
        older, old = old, older
        sums[n, : n + 1] = (old[: n + 1] * re[: n + 1]) @ row + 1j * ((old[: n + 1] * im[: n + 1]) @ row)
    return sums


def kernel_series(edges: np.ndarray, r0: np.ndarray, near: np.ndarray, degree: int) -> np.ndarray:
    """[n, m]: T such that H(r0 + d) = Σ Re(conj(T) R(d)), when the images `near` are left out."""
    volume, images = edges.prod(), lattice_points(edges, r0, CUTOFF)
    images = np.vstack([near, images[~np.isin(images @ _CODE, near @ _CODE)]])
    y = images * edges - r0
    x, n = ALPHA**2 * np.einsum("pi,pi->p", y, y), np.arange(degree + 1)[:, None]
    # As in p2l, the harmonic part of each image is Σ R(y) R(d) times a share of y^-(2n + 1).
    smooth = -smooth_shares(np.minimum(x[: len(near)], SHARP), degree)
    smooth = np.where(x[: len(near)] < SHARP, smooth, -(np.maximum(x[: len(near)], SHARP) ** -(n + 0.5)))
    weights = np.hstack([smooth, screened_shares(x[len(near) :], degree)]) * ALPHA ** (2 * n + 1)
    series = _harmonic_sums(y, weights)

    # The harmonic part of exp(i k·d) is Σ i^n R(k) R(d) / (2n - 1)!!.
    k = lattice_points(2 * np.pi / edges, np.zeros(3), WAVE_CUTOFF) * (2 * np.pi / edges)
    k = k[k.any(axis=1)]
    k2 = np.einsum("pi,pi->p", k, k)
    waves = 4 * np.pi / volume * np.exp(-k2 / (4 * ALPHA**2)) / k2 * np.cos(k @ r0 + np.pi / 2 * (n % 4))
    series += _harmonic_sums(k, waves / np.cumprod(np.maximum(2.0 * n - 1, 1), axis=0))

    series[0, 0] -= np.pi / (ALPHA**2 * volume) + 2 * np.pi / (3 * volume) * (r0 @ r0)
    series[1:2, :2] -= 4 * np.pi / (3 * volume) * np.array([r0[2], r0[0] + 1j * r0[1]])[: degree + 1]
    return series


class Lattice:
    """The operator between the tops of a cell, at one order."""

    def __init__(self, cell: Cell, order: int) -> None:
        self.cell, self.order = cell, min(order, HIGHEST_ORDER)
        self.size = (self.order + 1) ** 2
        # The Y of each slot of an expansion: a real part stands for m, and an imaginary one for -m.
        self.n = np.repeat(np.arange(self.order + 1), 2 * np.arange(self.order + 1) + 1)
        slot = np.arange(self.size) - self.n**2
        self.m = (slot + 1) // 2 * np.where(slot % 2, 1, -1)
        factors = _tables(2 * self.order)[2][self.n, abs(self.m)] * np.where(self.m < 0, (-1.0) ** self.m, 1)
        # Y = own R[slot] + other R[partner], where the partner is the other part of the same m.
        self.partner = np.arange(self.size) + np.sign(self.m)
        self.own, self.other = (
            factors * np.where(self.m < 0, -1j, 1),
            factors * np.select([self.m > 0, self.m < 0], [1j, 1]),
        )

    def __call__(self, multipoles: np.ndarray) -> np.ndarray:
        """The local expansions of all the tops, from their multipole expansions; both are [top, slot]."""
        cell, moments = self.cell, multipoles[:, : self.size]
        moments = (moments * self.own + moments[:, self.partner] * self.other) * (-1.0) ** self.n
        sums, offsets = np.zeros_like(moments), cell.places[:, None] - cell.places
        entry = (self.n[:, None] + self.n) * (4 * self.order + 1) + (self.m[:, None] + self.m + 2 * self.order)
        for offset in np.unique(offsets.reshape(-1, 3), axis=0):
            targets, sources = np.nonzero((offsets == offset).all(axis=2))
            near = cell.near_images(offset).tobytes()
            table = _kernel_in_y(tuple(cell.edges / cell.half), tuple(2.0 * offset), near, 2 * self.order)
            sums[targets] += moments[sources] @ table.ravel()[entry]
        return (sums * self.own + (sums * self.other)[:, self.partner]).real / cell.half


@lru_cache(maxsize=64)
def _kernel_in_y(edges: tuple[float, ...], r0: tuple[float, ...], near: bytes, degree: int) -> np.ndarray:
    """[n, degree + m]: the coefficient of Y[n, m] in H, for m of either sign."""
    series = kernel_series(np.array(edges), np.array(r0), np.frombuffer(near, np.int64).reshape(-1, 3), degree)
    factors = _tables(degree)[2]
    positive = np.divide(series.conj(), 2 * factors, np.zeros_like(series), where=factors != 0)
    negative = (positive.conj() * (-1.0) ** np.arange(degree + 1))[:, :0:-1]
    return np.hstack([negative, 2 * positive[:, :1], positive[:, 1:]])
