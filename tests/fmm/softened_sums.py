"""Direct sums with the cubic spline, from its derivatives as Gadget's paper gives them: the reference for softening."""

import numpy as np
from fmm.direct_sums import coulomb, direct_sums
from numpy.polynomial import polynomial

INNER = np.array([14 / 5, 0, -16 / 3, 0, 48 / 5, -32 / 5])
OUTER = np.array([16 / 5, 0, -32 / 3, 16, -48 / 5, 32 / 15])  # less 1 / 15u


def spline(h):
    """The kernel and its first three derivatives, for the h of each pair."""

    def kernel(r):
        length = np.where(h > 0, h, 1e-30)
        u, parts = np.minimum(r / length, 1), []
        for n, bare in enumerate(coulomb(r)):
            inner, outer = (
                polynomial.polyval(u, polynomial.polyder(each, n)) / length ** (n + 1) for each in (INNER, OUTER)
            )
            parts.append(np.select([u < 0.5, u < 1], [inner, outer - bare / 15], bare))
        return np.array(parts)

    return kernel


def softened_sums(sources, charges, lengths, rows=None, targets=None, dipoles=None):
    """At some `rows` of the sources, or at `targets`. Particles at one place are left out."""
    lengths = np.broadcast_to(lengths, len(sources))
    h = lengths if rows is None else np.maximum(lengths, lengths[rows, None])
    return direct_sums(sources, charges, targets if rows is None else sources[rows], dipoles, spline(h))
