"""Ewald's sum as in the textbooks, with plain sums over images and waves: the reference for periodic boxes."""

import itertools
import math

import numpy as np
from fmm.direct_sums import direct_sums

erfc = np.vectorize(math.erfc)


def ewald_sums(sources, charges, targets, edges, dipoles=None, softened=None):
    """The potential, the field and the Hessian. `softened` is a kernel that differs from 1/r within half the box."""
    edges = np.broadcast_to(np.asarray(edges, float), 3)
    sources, targets, volume = np.mod(sources, edges), np.mod(targets, edges), edges.prod()
    alpha = 6 / np.median(edges)

    def screened(r):
        g, k = 2 * alpha / math.sqrt(math.pi) * np.exp(-((alpha * r) ** 2)), np.zeros_like(r)
        close = alpha * r < 6.2
        k[close] = erfc(alpha * r[close]) / r[close] if close.any() else 0
        k1 = -(k + g) / r
        k2 = 2 * alpha**2 * g - 2 * k1 / r
        parts = np.array([k, k1, k2, -4 * alpha**4 * r * g - 2 * k2 / r + 2 * k1 / r**2])
        return parts if softened is None else parts + softened(r) - np.array([1 / r, -1 / r**2, 2 / r**3, -6 / r**4])

    sums = [np.zeros((len(targets), *shape)) for shape in [(), (3,), (3, 3)]]
    for image in itertools.product(*(range(-n, n + 1) for n in np.ceil(6 / alpha / edges - 1e-9).astype(int))):
        for total, part in zip(
            sums, direct_sums(sources + image * edges, charges, targets, dipoles, screened), strict=True
        ):
            total += part

    steps = np.ceil(12 * alpha * edges / (2 * np.pi)).astype(int)
    k = np.stack(np.meshgrid(*(np.arange(-n, n + 1) for n in steps), indexing="ij"), -1) * (2 * np.pi / edges)
    k2 = (k * k).sum(axis=-1)
    green = 4 * np.pi / volume * np.exp(-k2 / (4 * alpha**2)) / np.where(k2 > 0, k2, np.inf)

    def waves(points):
        along = [
            np.exp(2j * np.pi * np.outer(points[:, i], np.arange(-n, n + 1)) / edges[i]) for i, n in enumerate(steps)
        ]
        return (along[0][:, :, None] * along[1][:, None]).reshape(len(points), -1), along[2]

    def structure(weights):
        return (xy.T @ (weights[:, None] * z)).conj().reshape(k2.shape)

    def at_targets(spectrum):
        return ((xy @ spectrum.reshape(-1, k2.shape[2])) * z).sum(axis=1).real

    xy, z = waves(sources)
    spectrum = structure(np.asarray(charges, float))
    if dipoles is not None:
        spectrum -= 1j * sum(k[..., i] * structure(dipoles[:, i]) for i in range(3))
    spectrum, (xy, z) = spectrum * green, waves(targets)
    sums[0] += at_targets(spectrum) - np.pi * np.sum(charges) / (alpha**2 * volume)
    for i in range(3):
        sums[1][:, i] -= at_targets(1j * k[..., i] * spectrum)
        for j in range(3):
            sums[2][:, i, j] -= at_targets(k[..., i] * k[..., j] * spectrum)

    # The waves hold erf(αr)/r = (2α/√π)(1 - α²r²/3 + ...) of a source at the target itself, which is to add nothing.
    same, scale = (targets[:, None] == sources).all(axis=2), 2 * alpha / math.sqrt(math.pi)
    sums[0] -= scale * (same @ charges)
    sums[2] += 2 / 3 * scale * alpha**2 * (same @ charges)[:, None, None] * np.eye(3)
    if dipoles is not None:
        sums[1] += 2 / 3 * scale * alpha**2 * (same @ dipoles)
    return tuple(sums)
