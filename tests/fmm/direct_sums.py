"""Direct sums in NumPy, from derivatives worked out by hand: the reference for the solver."""

import numpy as np

from sdalib_fmm.cli.distributions import sample_positions


def coulomb(r):
    """The kernel and its first three derivatives."""
    return 1 / r, -1 / r**2, 2 / r**3, -6 / r**4


def direct_sums(sources, charges, targets, dipoles=None, kernel=coulomb):
    """The potential, the field and the Hessian."""
    gap = np.asarray(targets, float)[:, None] - sources
    r = np.linalg.norm(gap, axis=2)
    apart, r = r > 0, np.where(r > 0, r, 1)
    k0, k1, k2, k3 = (each * apart for each in kernel(r))
    # a, b, c are (1/r d/dr) of the kernel, once, twice and three times.
    a = k1 / r
    b = (k2 - a) / r**2
    c = (k3 / r - 3 * b) / r**2
    along = 0 if dipoles is None else np.einsum("tsi,si->ts", gap, dipoles)
    first, second = charges * a - along * b, charges * b - along * c
    gradient = np.einsum("ts,tsi->ti", first, gap)
    hessian = first.sum(axis=1)[:, None, None] * np.eye(3) + np.swapaxes(second[..., None] * gap, 1, 2) @ gap
    if dipoles is not None:
        mixed = np.swapaxes(b[..., None] * gap, 1, 2) @ dipoles
        gradient, hessian = gradient - a @ dipoles, hessian - mixed - np.swapaxes(mixed, 1, 2)
    return (charges * k0 - along * a).sum(axis=1), -gradient, hessian


def error(values, exact):
    """The relative L2 error."""
    return np.linalg.norm(values - exact) / np.linalg.norm(exact)


def errors(result, exact):
    """The errors of the quantities that a result holds; `exact` is another result or what `direct_sums` gives."""
    exact = exact if isinstance(exact, tuple) else (exact.potential, exact.field, exact.hessian)
    values = result.potential, result.field, result.hessian
    return [error(mine, theirs) for mine, theirs in zip(values, exact, strict=True) if mine is not None]


def cloud(count, name="gaussian", seed=0):
    """Positions, and charges of random sign."""
    return sample_positions(name, count, seed), np.random.default_rng(seed + 1).uniform(-1, 1, count)


def clusters(count, seed=0):
    """Five clumps, from 1 down to 0.001 across, and charges of random sign."""
    random = np.random.default_rng(seed)
    clump = random.integers(5, size=count)
    positions = random.normal(size=(5, 3))[clump] + random.normal(size=(count, 3)) * np.logspace(0, -3, 5)[clump, None]
    return positions, random.uniform(-1, 1, count)


def salt_crystal(side):
    """A cube of alternating charges."""
    sites = np.indices((side,) * 3).reshape(3, -1).T
    return sites * 0.37, (-1.0) ** sites.sum(axis=1)


# Those that single precision could get wrong.
SPOTS = cloud(700)[0]
GEOMETRIES = {
    "gaussian": SPOTS,
    "close pairs": np.concatenate([SPOTS[:350], SPOTS[:350] + SPOTS[350:] * np.logspace(-14, -1, 350)[:, None]]),
    "offset": SPOTS + 1e9,
    "cluster and outlier": np.concatenate([SPOTS[1:] * 1e-20, [[1e9, 0, 0]]]),
    "line": SPOTS * [0, 1, 0],
    "repeated points": np.round(SPOTS * 2),
}
STRONG_SOURCES = ("one charge", "a few strong charges", "a strong dipole", "a strong pair")


def strong_sources(kind, count, seed):
    """The arguments of a problem in which a few sources outweigh all the others."""
    random = np.random.default_rng(seed)
    positions, charges, dipoles = random.normal(size=(count, 3)), random.uniform(-1, 1, count), None
    if kind == "one charge":
        charges = np.eye(1, count)[0]
    elif kind == "a few strong charges":
        charges[: random.choice([2, 5, 30, 200])] *= 10 ** random.uniform(2, 6)
    elif kind == "a strong dipole":
        dipoles = np.eye(count, 1) * random.normal(size=3) * 10 ** random.uniform(2, 6)
    else:
        positions[1], charges[:2] = positions[0] + 0.05 * random.normal(size=3), [1e5, -1e5]
    return {"positions": positions, "charges": charges, "dipoles": dipoles}
