"""Between the user's order and units, and a problem's own."""

import math
from typing import Any

import numpy as np

from sdalib.plugin import SdaValueError
from sdalib_fmm.passes.problem import Problem
from sdalib_fmm.runtime.workers import Workers
from sdalib_fmm.tree.columns import sort_into, unsort_into
from sdalib_fmm.tree.octree import Tree

# The name of the j-th derivatives, their shape at one target, the components that fill it, and their sign.
QUANTITIES = [
    ("potential", (), [0], 1),
    ("field", (3,), [1, 2, 3], -1),
    ("Hessian", (3, 3), [4, 5, 6, 5, 7, 8, 6, 8, 9], 1),
]


def given_points(problem: Problem, tree: Tree, workers: Workers) -> np.ndarray:
    """The points of one of the trees as the user gave them."""
    positions = np.empty((len(tree.rows), 3))
    unsort_into(positions, tree, tree.columns, range(3), problem.frame.unit, workers)
    return problem.outward(positions, tree)


def sorted_weights(
    problem: Problem, q: np.ndarray, p: np.ndarray | None, workers: Workers
) -> tuple[np.ndarray, list[float]]:
    """The weights, and the power of two that each vector was divided by so that its squares stay in range."""
    tree, unit, sizes = problem.sources, problem.frame.unit, []
    weights = np.zeros((len(q), 1 if p is None else 4, tree.stride))
    for vector, columns in enumerate(weights):
        tables = [(q[vector], 1.0, columns[:1])] + ([] if p is None else [(p[vector], 1 / unit, columns[1:])])
        largest = max(factor * float(max(table.max(initial=0), -table.min(initial=0))) for table, factor, _ in tables)
        exponent = math.frexp(problem.total(np.array(largest)))[1]
        sizes.append(2.0 ** min(max(exponent, -1000), 1000))
        for table, factor, destination in tables:
            sort_into(destination, tree, problem.inward(table), factor / sizes[-1], workers)
    return weights, sizes


def quantity(problem: Problem, results: np.ndarray, sizes: list[float], j: int, workers: Workers) -> np.ndarray:
    """The j-th derivatives, [vector, target, ...]."""
    (name, shape, picks, sign), tree, finite = QUANTITIES[j], problem.targets, True
    values = np.empty((len(results), len(tree.rows), *shape))
    for table, columns, factor in zip(values, results, sizes, strict=True):
        for _ in range(j + problem.law.harmonic):  # 1/r was computed in the frame's unit too
            factor /= problem.frame.unit
        finite &= unsort_into(table, tree, columns, picks, sign * factor, workers)
    if type(problem) is not Problem:  # the rows may belong to other processes
        values, finite = np.array([problem.outward(table, tree) for table in values]), False
    if not (finite or np.isfinite(values).all()):
        cause = (
            "it overflows"
            if problem.law.harmonic
            else "the kernel is singular, undefined or too large at some distance"
        )
        raise SdaValueError(f"the {name} in row {np.argwhere(~np.isfinite(values))[0, 1]} is not finite: {cause}")
    return values


def energy(
    problem: Problem, q: np.ndarray, p: np.ndarray | None, potential: np.ndarray, field: np.ndarray | None
) -> np.ndarray | None:
    """The energy of each vector, if the quantities at hand give it and it does not overflow."""
    if problem.targets is not problem.sources or (p is not None and field is None):
        return None
    twice = np.einsum("vn,vn->v", q, potential)
    if p is not None and field is not None:
        twice -= np.einsum("vni,vni->v", p, field)
    total = problem.total(twice.view(float) / 2).view(twice.dtype)  # which may be complex
    return total if np.isfinite(total).all() else None


def as_complex(parts: np.ndarray | None) -> Any:
    """K complex vectors from their K real parts and then their K imaginary ones."""
    return None if parts is None else parts[: len(parts) // 2] + 1j * parts[len(parts) // 2 :]
