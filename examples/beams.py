"""What the accelerator examples share: the map of a line of `sdalib.lattice`'s elements, and a dynamic aperture."""

import numpy as np

import sdalib as sda

COORDINATES = ("x", "px", "y", "py", "delta", "ct")


def transfer_map(steps, algebra):
    """The map of the coordinates that `algebra` names. A last one without a partner is a parameter."""
    given = {
        name: variable for name, variable in zip(algebra.names, algebra.variables, strict=True) if name in COORDINATES
    }
    end = sda.Chain(steps)([given.get(name, algebra.constant(0)) for name in COORDINATES])
    return sda.TaylorMap([end[COORDINATES.index(name)] for name in given][: len(given) // 2 * 2])


def aperture(track, angles, radii):
    """Along each direction in the (x, y) plane, the last radius before the first from which a particle is lost.

    `track` takes points shaped (..., 6) to where they end, or to NaN.
    """
    points = np.zeros((len(angles), len(radii), 6))
    points[..., 0], points[..., 2] = np.outer(np.cos(angles), radii), np.outer(np.sin(angles), radii)
    survivors = np.isfinite(track(points)[..., 0]).cumprod(axis=1).sum(axis=1)
    return np.insert(radii, 0, 0)[survivors]
