"""Ewald's sum, with a conducting boundary and a neutralising background: what the direct sum is to open space.

    1/r = erfc(αr)/r + erf(αr)/r

The first part is summed over the sources and images within a cut-off, and the second as waves on a mesh.
"""

import math
from contextlib import AbstractContextManager
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from sdalib.plugin import Kernel, Module, Value, f64, i64
from sdalib_fmm.operators.laws import Shape
from sdalib_fmm.operators.pairs import components, pair
from sdalib_fmm.operators.spline import softened_series
from sdalib_fmm.periodic.mesh import SHARPNESS, Mesh
from sdalib_fmm.periodic.screening import smooth_shares
from sdalib_fmm.runtime.lanes import MAX_LANES, lane_type, lanes_below, padded
from sdalib_fmm.runtime.libraries import RECORD, native
from sdalib_fmm.runtime.workers import Workers
from sdalib_fmm.tree.octree import TREE, Tree
from sdalib_fmm.tree.search import center_of, each_leaf, squared_distance

# Rough nanoseconds for a pair within the cut-off, for one that is only looked at, and for a node of a transform.
PAIR_COST, LOOK_COST, NODE_COST = 6.0, 0.8, 20.0
MOST_NODES = 600_000
LEAST_ERROR = 1e-16


class Split(NamedTuple):
    """How the work is shared between pairs and waves."""

    exponent: int  # (α cut-off)²
    cutoff: float
    shape: np.ndarray
    width: int
    cost: float  # of the pairs of one target

    @property
    def alpha(self) -> float:
        """Ewald's parameter."""
        return math.sqrt(self.exponent) / self.cutoff


def best_split(edges: np.ndarray, sources: int, targets: int, transforms: int, error: float) -> Split:
    """The cheapest that leaves both parts a relative `error`, for sources that fill the box evenly."""
    exponent = math.ceil(-math.log(max(error, LEAST_ERROR)))
    width = min(max(math.ceil((exponent + 0.5) / SHARPNESS), 4), 16)
    cutoffs = np.geomspace(edges.min() / 16, edges.max() * 4, 60)
    alphas = math.sqrt(exponent) / cutoffs
    # Waves fall off as exp(-k² / 4α²). Sizes are multiples of 4 where that costs little, for the transform's sake.
    shapes = np.ceil(np.outer(2.1 * alphas * math.sqrt(exponent), edges) / np.pi)
    shapes = np.where(shapes > 8, 4 * np.ceil(shapes / 4), shapes)
    nodes, images = (shapes + width / 2).prod(axis=1), (2 * cutoffs[:, None] / edges + 1).prod(axis=1)
    per_target = sources * (PAIR_COST * 4.2 * cutoffs**3 / edges.prod() + LOOK_COST * 0.1 * (images - 1)) + 30 * images
    costs = targets * per_target + NODE_COST * (transforms + width / 4) * nodes
    best = int(np.argmin(np.where(nodes > max(MOST_NODES, nodes.min()), np.inf, costs)))
    return Split(exponent, float(cutoffs[best]), shapes[best].astype(np.int64), width, per_target[best])


@lru_cache(maxsize=64)
def _smooth_part(exponent: int, order: int) -> np.ndarray:
    """[power of t, j]: the Taylor coefficients in w of erf(r)/r at r² + 2w, for r² = exponent (1 + t) / 2."""
    count, factors = padded(exponent + 2, 4), np.cumprod([1, *((1 - 2 * j) / j for j in range(1, order + 1))])
    angles = np.pi * (np.arange(count) + 0.5) / count
    values = smooth_shares(exponent * (1 + np.cos(angles)) / 2, order).T * factors
    fits = np.cos(np.outer(np.arange(count), angles)) @ values * (2 / count)
    fits[0] /= 2
    powers = [chebyshev.cheb2poly(fit) for fit in fits.T]
    return np.column_stack([np.pad(each, (0, count - len(each))) for each in powers])


def _screened(order: int, r2: Value, h: Value | None) -> list[Value]:
    """Emit the Taylor coefficients in w, at r² + 2w, of the kernel less erf(αr)/r. At r = 0 the kernel is left out."""
    kernel, a = r2.kernel, r2.kernel.arguments
    coulomb = Shape().radial_series(order, (r2 > 0).select(r2, 1.0), a.smooth, bits=53)
    t, smooth = r2 * (2 / (a.cutoff * a.cutoff)) - 1, [kernel.variable(0.0, r2.type) for _ in coulomb]
    t2 = t * t
    with kernel.loop(a.powers - 4, -1, -4) as power:  # Horner's rule in t⁴, whose chain is the shorter
        for j, total in enumerate(smooth):
            c = [a.smooth[(power + step) * (order + 1) + j] for step in range(4)]
            total.set(total * (t2 * t2) + ((t * c[3] + c[2]) * t2 + (t * c[1] + c[0])))
    parts = zip(coulomb if h is None else softened_series(coulomb, r2, h), smooth, coulomb, strict=True)
    return [(r2 > 0).select(each, 0.0) - (t < 1).select(near, far) for each, near, far in parts]


def _pairs(kernel: Kernel, derivatives: int, dipoles: bool, softened: bool) -> None:
    a, vector = kernel.arguments, lane_type()
    tree, lanes, reach2 = TREE.read(a.sources), vector.lanes, a.reach * a.reach

    def images(place: Value, axis: int) -> AbstractContextManager[Value]:
        low, high = (
            ((place - a.origin[axis] + side) / a.edges[axis]).intrinsic("floor") for side in (-a.reach, a.reach)
        )
        return kernel.loop(low.to(i64), high.to(i64) + 1)

    def meet(i: Value, point: list[Value], leaf: Value) -> None:
        last = tree.first[leaf] + tree.count[leaf]
        with kernel.loop(tree.first[leaf], last, lanes) as j:
            x, y, z = gap = [point[axis] - tree.columns.load(axis * tree.stride + j, lanes) for axis in range(3)]
            r2 = x * x + y * y + z * z
            inside = lanes_below(last - j, lanes) & (r2 < reach2)
            with kernel.when(inside.any()):
                h = tree.columns.load(3 * tree.stride + j, lanes).max(a.points[3 * a.stride + i]) if softened else None
                radial = [inside.select(each, 0.0) for each in _screened(derivatives + dipoles, r2, h)]
                weights = [a.weights.load(w * tree.stride + j, lanes) for w in range(4 if dipoles else 1)]
                for terms in pair(gap, radial, weights, derivatives):
                    for total, term in zip(sums, terms, strict=True):
                        total += term

    with kernel.loop(a.start, a.stop) as i:
        x, y, z = place = [a.points[axis * a.stride + i] for axis in range(3)]
        sums = [kernel.variable(0.0, vector) for _ in components(derivatives)]
        with images(x, 0) as nx, images(y, 1) as ny, images(z, 2) as nz:
            point = [place[axis] - n.to(f64) * a.edges[axis] for axis, n in enumerate((nx, ny, nz))]
            with each_leaf(tree, lambda box: squared_distance(point, *center_of(tree, box)) < reach2) as leaf:
                meet(i, point, leaf)
        for component, total in enumerate(sums):
            a.results[component * a.stride + i] += total.sum()


@native
def screened_pairs(derivatives: int, dipoles: bool, softened: bool) -> Module:
    """`add` sums the first part at the points [start, stop). If `softened`, the fourth column of all points is h."""
    module, numbers = Module(), f64.pointer
    split = {"origin": numbers, "edges": numbers, "smooth": numbers, "powers": i64, "cutoff": f64, "reach": f64}
    data = {"sources": RECORD, "weights": numbers, "points": numbers, "stride": i64, "results": numbers}
    with module.function("add", **split, **data, start=i64, stop=i64) as kernel:
        _pairs(kernel, derivatives, dipoles, softened)
    return module


def ewald_sum(
    origin: np.ndarray,
    edges: np.ndarray,
    sources: Tree,
    weights: np.ndarray,
    points: np.ndarray,
    derivatives: int,
    error: float,
    workers: Workers,
) -> np.ndarray:
    """Results [vector, component, point] at padded columns of points, which lie in the box as the sources do."""
    wanted, count, softened = components(derivatives), points.shape[1] - MAX_LANES, len(points) > 3
    split = best_split(edges, sources.stride - MAX_LANES, count, weights.shape[1] + len(wanted), error)
    reach = max(split.cutoff, sources.columns[3].max(), points[3].max()) if softened else split.cutoff
    mesh = Mesh(origin, edges, split.shape, split.width, workers)
    k = mesh.wave_vectors
    k2 = k[0] ** 2 + k[1] ** 2 + k[2] ** 2
    k2[0, 0, 0] = np.inf
    green = 4 * np.pi / edges.prod() * np.exp(-k2 / (4 * split.alpha**2)) / (k2 * mesh.blur)

    results = np.zeros((len(weights), len(wanted), points.shape[1]))
    order = derivatives + (weights.shape[1] > 1)
    smooth = _smooth_part(split.exponent, order) * split.alpha ** (2 * np.arange(order + 1) + 1)
    code = screened_pairs(derivatives, order > derivatives, softened)
    add = partial(code.add, origin, edges, smooth, len(smooth), split.cutoff, reach)
    for (charges, *dipoles), columns, own in zip(weights, results, weights, strict=True):
        workers.each(partial(add, sources.record, own, points, points.shape[1], columns), 0, count, split.cost)
        spectrum = mesh.spectrum(sources.columns, charges)
        for axis, parts in enumerate(dipoles):
            spectrum -= 1j * k[axis] * mesh.spectrum(sources.columns, parts)
        spectrum *= green
        for column, powers in zip(columns, wanted, strict=True):
            factor = math.prod((1j * k[axis]) ** power for axis, power in enumerate(powers) if power)
            mesh.add_waves(spectrum * factor, points, column)
        columns[0, :count] -= np.pi * charges.sum() / (split.alpha**2 * edges.prod())  # the background
    return results
