"""The self-check: direct sums at a few targets estimate the size of the results and their error."""

import numpy as np

from sdalib_fmm.runtime.lanes import MAX_LANES
from sdalib_fmm.tree.octree import Tree

CANDIDATES = 8192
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


def choose_sample(tree: Tree, order: int, wanted: int, loud: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Places of about `wanted` sorted points, and how many points each one stands for.

    Most of the error lies near the corners of boxes, so points there are likelier to be drawn, and stand for fewer.
    With `loud`, so are the points that hold most of the norm, however few they are.
    """
    size = len(tree.rows)
    if size <= wanted:
        return np.arange(size), np.ones(size)
    if loud is None or not loud.any():
        places = np.arange(size) if size <= CANDIDATES else np.sort(np.random.default_rng(0).choice(size, CANDIDATES))
        stands_for = np.full(len(places), size / len(places))
    else:
        magnitude = np.sqrt(loud)
        places, stands_for = _draw(CANDIDATES, 0.02 / size + 0.49 * (loud / loud.sum() + magnitude / magnitude.sum()))
    points, box = tree.columns[:, places].T, tree.leaves_at(places)
    exposure = np.full(len(places), 1e-300)
    for _ in range(3):  # the corners of the leaf, its parent and its grandparent
        offset = (points - tree.center[box, :3]) / tree.center[box, 3:]
        exposure += (np.einsum("ij,ij->i", offset, offset) / 3) ** (0.7 * order)
        box = np.maximum(tree.parent[box], 0)
    drawn, candidates = _draw(wanted, 0.4 / len(places) + 0.6 * exposure / exposure.sum())
    return places[drawn], stands_for[drawn] * candidates


def _draw(count: int, chances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spaced draws by chances that sum to 1, and how many items each draw stands for."""
    drawn = np.searchsorted(np.cumsum(chances), (np.arange(count) + 0.5) / count)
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
