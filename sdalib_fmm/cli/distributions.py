"""Seeded particle distributions, for trying the solver and for benchmarks."""

import numpy as np
from numpy.typing import NDArray

from sdalib.plugin import SdaValueError


def _gaussian(random: np.random.Generator, count: int) -> NDArray[np.float64]:
    return random.standard_normal((count, 3))


def _sphere(random: np.random.Generator, count: int) -> NDArray[np.float64]:
    points = _gaussian(random, count)
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def _plummer(random: np.random.Generator, count: int) -> NDArray[np.float64]:
    # The share of the mass within radius r is m = (r² / (1 + r²))^(3/2); draw m evenly and solve for r.
    share = random.uniform(0, 0.999, (count, 1)) ** (2 / 3)
    return _sphere(random, count) * np.sqrt(share / (1 - share))


_DISTRIBUTIONS = {"gaussian": _gaussian, "plummer": _plummer, "sphere": _sphere}


def sample_positions(name: str, count: int, seed: int = 0) -> NDArray[np.float64]:
    """`count` points as a (count, 3) array, the same for the same seed.

    `name` is "gaussian" (unit variance on each axis), "plummer" (unit scale radius, cut off where it holds 99.9% of its
    mass, at radius 39) or "sphere" (the surface of the unit sphere).
    """
    if name not in _DISTRIBUTIONS:
        raise SdaValueError(f"unknown distribution {name!r}; choose from {', '.join(_DISTRIBUTIONS)}")
    if count < 0 or seed < 0:
        raise SdaValueError(f"the count and the seed must not be negative, but they are {count} and {seed}")
    return _DISTRIBUTIONS[name](np.random.default_rng(seed), count)
