"""The order of each M2L: the lowest whose expected error fits that pair's share of the tolerance.

Distant, weak and small boxes need far fewer terms than the nearest and strongest, and M2L costs the cube of its
order. The error of a pair is estimated from the size of each block of the source's multipole expansion, and from
the entries of the shift that a lower order would drop. The same estimate tells which terms are small enough for
single precision, which fills twice the lanes.
"""

from functools import cache

import numpy as np

from sdalib.plugin import Module, f32, f64, i8, i64
from sdalib_fmm.operators.basis import MAX_ORDER, Axial, Basis
from sdalib_fmm.operators.compiled import OPERATORS
from sdalib_fmm.passes.m2l import CLASSES
from sdalib_fmm.runtime.lanes import lane_type
from sdalib_fmm.runtime.libraries import RECORD, native
from sdalib_fmm.tree.lists import LISTS, Lists, each_neighbour
from sdalib_fmm.tree.octree import TREE

# A pair at order q may add ALLOWANCE (q + 2)² DECAY^q / boxes to the squared error, in units of the squared tolerance.
# The square is what one more order would cost. DECAY makes up for the corners of boxes, which the estimate
# underrates more as the order grows. Both are fitted so that errors come out near a third of the tolerance.
ALLOWANCE, DECAY = 6e-5, 0.88
SINGLE_ROUNDING = 1e-7  # the relative error of a translation in single precision


@cache
def _mean_powers() -> np.ndarray:
    """The mean of r^2j over the box, for each j."""
    nodes, weights = np.polynomial.legendre.leggauss(16)
    r2 = (nodes[:, None, None] ** 2 + nodes[:, None] ** 2 + nodes**2).ravel()
    return np.vander(r2, MAX_ORDER + 1, increasing=True).T @ np.einsum("i,j,k", weights, weights, weights).ravel() / 8


def couplings(basis: Basis, matrices: Axial) -> np.ndarray:
    """[..., b, a]: the squared size of the local block b that a multipole block a of size 1 causes, on average."""
    squares = np.zeros((*matrices[0].shape[:-2], len(basis.n), len(basis.n)))
    for m, (blocks, matrix) in enumerate(zip(basis.members, matrices, strict=True)):
        squares[..., blocks[:, None], blocks] += (2 if m else 1) * matrix**2
    return squares / (2 * basis.n + 1)


def error_tables(basis: Basis, coupling: np.ndarray) -> np.ndarray:
    """[j, a, q + 1, class]: the squared error of the j-th derivatives at one target, per squared size of block a.

    That is for the order q and a half-width of 1, and counted against the allowance.
    """
    n, degree, growth = basis.n, basis.degree, 1.0 / (2 * basis.n + 1)
    tables, q = np.zeros((3, len(n), basis.order + 1, CLASSES)), np.arange(-1, basis.order)[:, None]
    for j, table in enumerate(tables):
        errors, dropped = coupling * (growth * _mean_powers()[np.maximum(degree - j, 0)])[:, None], degree > q
        tails = np.where(dropped, errors.sum(axis=1, keepdims=True), dropped @ errors)
        table[..., :-1] = tails.T / (ALLOWANCE * (q + 2) ** 2 * DECAY**q)
        # The mean square of the gradient of r^2k R[n, m] is (degree² + n (n + 1)) / r² times its own.
        growth = growth * (degree > j) * ((degree - j) ** 2 + (n - j) * (n - j + 1))
    return tables


def error_weights(tables: np.ndarray, scale: float, half: float, sensitivities: np.ndarray) -> np.ndarray:
    """[vector, a, q + 1, class]: the `error_tables` of a level whose matrices are `scale` times theirs, added up.

    The vectors share their orders, which then suit each less well: the mean of their errors counts √vectors times.
    """
    vectors, quantities = sensitivities.shape
    with np.errstate(over="ignore", invalid="ignore"):
        factors = sensitivities * (scale / half ** np.arange(quantities)) ** 2 / vectors**0.5
        return np.fmin(factors @ tables[:quantities].reshape(quantities, -1), 1e200)


def audience(lists: Lists) -> np.ndarray:
    """For each source box, the mean number of targets in the boxes that its M2L may reach."""
    sums = np.zeros((lists.sources.boxes, 2))
    audiences().add(lists.targets.record, lists.record, lists.targets.boxes, sums)
    return (sums[:, 0] / np.maximum(sums[:, 1], 1))[lists.sources.parent]


@native
def audiences() -> Module:
    """`add` adds the points and the children of each target box to the two `sums` of each of its neighbours."""
    module = Module()
    with module.function("add", targets=RECORD, lists=RECORD, boxes=i64, sums=f64.pointer) as kernel:
        a = kernel.arguments
        targets, sums = TREE.read(a.targets), a.sums.cast(f64.vector(2))
        with kernel.loop(0, a.boxes) as box, kernel.when(targets.children[box] > 0):
            own = kernel.vector([targets.count[box], targets.children[box]]).to(f64)
            each_neighbour(LISTS.read(a.lists), box, lambda other: sums.__setitem__(other, sums[other] + own))
    return module


@native
def order_choice(vectors: int) -> Module:
    """`choose` fills orders[box, class] for the source boxes [start, stop), which are of one level.

    It gives the order up to which they need double precision, or -1. `narrow` copies their multipoles to `singles`, as
    [box, slot, vector] with `box_step` numbers for each box. For one vector, that may be the memory of the multipoles.
    """
    module, numbers, by_class = Module(), f64.pointer, f64.vector(CLASSES)
    arrays = {"multipoles": numbers, "vector_step": i64, "audience": numbers, "weights": numbers, "orders": i8.pointer}
    with module.function("choose", returns=i64, operators=RECORD, **arrays, start=i64, stop=i64) as kernel:
        a = kernel.arguments
        ops = OPERATORS.read(a.operators)
        blocks, sizes = ops.blocks_to[ops.order], kernel.array(f64, vectors * (MAX_ORDER + 2) ** 2 // 4)
        double_order, lanes = kernel.variable(-1), lane_type().lanes
        with kernel.loop(a.start, a.stop) as box:
            with kernel.loop(0, vectors) as vector, kernel.loop(0, blocks) as block:
                size, row = kernel.variable(0.0), a.multipoles + (vector * a.vector_step + box * ops.stride)
                with kernel.loop(ops.block_start[block], ops.block_start[block + 1]) as slot:
                    size += row[slot] * row[slot]
                sizes[vector * blocks + block] = size * a.audience[box]
            order = kernel.variable(-1, i8.vector(CLASSES))
            with kernel.loop(0, ops.order + 1) as q:
                error = kernel.variable(0.0, by_class)
                with kernel.loop(0, vectors * blocks) as block:
                    error += sizes[block] * a.weights.cast(by_class)[block * (ops.order + 1) + q]
                order += (error > 1).to(i8)
                double_order.set((error * SINGLE_ROUNDING**2 > 1).any().select(double_order.max(q), double_order))
            a.orders.store(box * CLASSES, order)
        kernel.finish(double_order)

    given = {"multipoles": numbers, "vector_step": i64, "stride": i64, "singles": f32.pointer, "box_step": i64}
    with module.function("narrow", **given, start=i64, stop=i64) as kernel:
        a, interleaved = kernel.arguments, np.arange(vectors * lanes).reshape(-1, lanes).T.ravel().tolist()
        with kernel.loop(a.start, a.stop) as box, kernel.loop(0, a.stride, lanes) as slot:
            rows = [a.multipoles.load(v * a.vector_step + box * a.stride + slot, lanes) for v in range(vectors)]
            a.singles.store(box * a.box_step + slot * vectors, kernel.vector(rows).to(f32).shuffle(interleaved))
    return module
