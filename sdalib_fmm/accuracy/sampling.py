"""Which targets the self-check draws, and how results add up to the norm of each quantity."""

from collections.abc import Callable

import numpy as np

from sdalib_fmm.runtime.lanes import MAX_LANES
from sdalib_fmm.tree.octree import Tree

Sample = tuple[np.ndarray, np.ndarray]  # places among the sorted targets, and how many targets each stands for

CANDIDATES = 32  # for each target that is drawn
FEW = 0.05  # of the sources
# Each column of results counts towards the squared norm of one quantity; mixed second derivatives count twice.
QUANTITY_OF = np.array([[1, 0, 0, 0, 0, 0, 0, 0, 0, 0], [0, 1, 1, 1, 0, 0, 0, 0, 0, 0], [0, 0, 0, 0, 1, 2, 2, 1, 2, 1]])


def sample_size(order: int) -> int:
    """The number of targets to check. Errors are more uneven at high orders, whose runs also take longer."""
    return 32 + 4 * order


def by_quantity(squares: np.ndarray) -> np.ndarray:
    """Sum [vector, component, ...] to [vector, quantity, ...], for the potential, the field and the Hessian."""
    shares = QUANTITY_OF[:, : squares.shape[1]]
    return np.einsum("qc,vc...->vq...", shares[shares.any(axis=1)], squares)


def loudness(results: np.ndarray, norms: np.ndarray) -> np.ndarray:
    """Each point's shares of the squared `norms` [vector, quantity], added up."""
    factors = np.divide(1, norms, np.zeros_like(norms), where=norms > 1e-300)
    factors = factors @ QUANTITY_OF[: norms.shape[1], : results.shape[1]]
    return np.nan_to_num(np.einsum("vc,vcp,vcp->p", factors, results, results)[:-MAX_LANES], posinf=0)


def few_are_strong(weights: np.ndarray, total: Callable[[np.ndarray], np.ndarray]) -> bool:
    """Whether a few sources hold most of the charges or of the dipoles in some vector. `total` is `Problem.total`.

    The errors of a few sources do not average out. They lie with the few targets that their expansions serve worst.
    """
    count = total(np.array(weights.shape[-1] - MAX_LANES))
    for kind in [weights[:, :1], weights[:, 1:]][: 1 + (weights.shape[1] > 1)]:
        # (Σw²)² / Σw⁴ is the number of the sources that matter. No weight exceeds 1, so that is at least Σw² / 3.
        if (total(np.einsum("vwp,vwp->v", kind, kind)) < FEW * count * kind.shape[1]).any():
            squares = np.einsum("vwp,vwp->vp", kind, kind)
            if (total(squares.sum(axis=1)) ** 2 < FEW * count * total(np.einsum("vp,vp->v", squares, squares))).any():
                return True
    return False


def evenly(size: int, wanted: int, seed: int) -> Sample:
    """One point from each of `wanted` equal stretches."""
    count = min(wanted, size)
    jitter = np.random.default_rng(seed).random(count) if count < size else 0.5
    return ((np.arange(count) + jitter) * (size / count)).astype(int), np.full(count, size / count)


def at_corners(tree: Tree, order: int, wanted: int, loud: np.ndarray | None, seed: int) -> Sample:
    """About `wanted` points. Most of the error lies near the corners of boxes, so points there are likelier.

    With `loud`, so are the points that hold most of the norm, however few they are.
    """
    size = len(tree.rows)
    if size <= wanted:
        return np.arange(size), np.ones(size)
    if loud is not None and loud.any():
        places, stands_for = by_loudness(loud, CANDIDATES * wanted, seed, 0.02)
    else:
        places, stands_for = evenly(size, CANDIDATES * wanted, seed)
    points, box = tree.columns[:3, places].T, tree.leaves_at(places)
    exposure = np.full(len(places), 1e-300)
    for _ in range(3):  # the corners of the leaf, its parent and its grandparent
        cube = tree.center.take(box, axis=0)
        offset = (points - cube[:, :3]) / cube[:, 3:]
        exposure += (np.einsum("ij,ij->i", offset, offset) / 3) ** (0.7 * order)
        box = np.maximum(tree.parent[box], 0)
    drawn, candidates = _draw(wanted, 0.4 / len(places) + 0.6 * exposure / exposure.sum(), seed)
    return places[drawn], stands_for[drawn] * candidates


def by_loudness(loud: np.ndarray, wanted: int, seed: int, even: float = 0.25) -> Sample:
    """About `wanted` points: the share `even` evenly, and the others by their `loudness` and by its root."""
    size, magnitude = len(loud), np.sqrt(loud)
    if size <= wanted:
        return np.arange(size), np.ones(size)
    shares = (loud / loud.sum() + magnitude / magnitude.sum()) / 2 if loud.any() else np.full(size, 1 / size)
    return _draw(wanted, even / size + (1 - even) * shares, seed)


def _draw(count: int, chances: np.ndarray, seed: int) -> Sample:
    """Evenly spaced draws by chances that sum to 1, and how many items each draw stands for."""
    steps = (np.arange(count) + (0.5 + 0.618034 * seed) % 1) / count
    drawn = np.searchsorted(np.cumsum(chances), steps).clip(max=len(chances) - 1)
    return drawn, 1 / (count * chances[drawn])


def typical_norms(exact: np.ndarray, stands_for: np.ndarray) -> np.ndarray:
    """The squared norm of each quantity, from the sample, with its largest values cut down.

    A few close pairs can make up most of a norm. Aiming below it keeps the other particles accurate as well.
    """
    squares = by_quantity(exact**2)
    if not len(stands_for):
        return squares.sum(axis=-1)
    cut_down = np.minimum(squares, np.quantile(squares, 0.9, axis=-1, keepdims=True)) @ stands_for
    return np.where(cut_down > 0, cut_down, squares @ stands_for)
