"""Each compiled operator run alone, beside the paper's formula on numeric series. The benchmark uses this too."""

import math
from functools import cache

import numpy as np

import sdalib as sda
from sdalib_fmm.operators import paper
from sdalib_fmm.operators.laws import Law
from sdalib_fmm.passes.far import FarField
from sdalib_fmm.runtime.workers import Workers
from sdalib_fmm.tree.building import build_tree
from sdalib_fmm.tree.frame import Frame
from sdalib_fmm.tree.lists import Lists

NAMES = ("P2M", "M2M", "M2L", "P2L", "L2L", "L2P", "M2P")
FRAME, WORKERS = Frame((0.0, 0.0, 0.0), 1.0), Workers(1)


@cache
def harmonics(order):
    """The basis as columns of Taylor coefficients, from the explicit sum for the associated Legendre functions."""
    x, y, z = sda.Algebra(3, order=order).variables
    r2, columns = x * x + y * y + z * z, []
    for n in range(order + 1):
        for m in range(n + 1):
            legendre = sum(
                (-1) ** k * math.comb(n, k) * math.comb(2 * n - 2 * k, n) * math.perm(n - 2 * k, m) / 2**n
                * r2**k * z ** (n - 2 * k - m)
                for k in range((n - m) // 2 + 1)
            )  # fmt: skip
            harmonic = (x + 1j * y) ** m * legendre * math.sqrt((2 if m else 1) / math.perm(n + m, 2 * m))
            columns += [harmonic.real, harmonic.imag][: 2 if m else 1]
    return np.array([column.coefficients for column in columns], float).T


def chain(corner, level, random, count=1):
    """A tree of one box per level, with random points in its leaf. The leaf holds the point `corner`."""
    half = 0.5**level
    center = (np.floor(np.asarray(corner) / (2 * half)) + 0.5) * 2 * half
    points = center + half * random.uniform(-1, 1, (count, 3))
    return build_tree(points, FRAME, count, WORKERS, np.array([[*center, half]]))


def cases(order, seed=0, count=1):
    """For each operator: a function that runs it compiled and one that runs its formula. Lengths are the boxes' own.

    The first runs it for `count` particles where it has any, and the second for one.
    """
    random, algebra = np.random.default_rng(seed), sda.Algebra(3, order=order)
    far, d, size = FarField(Law(), 1.0, order, 0, False, WORKERS), algebra.variables, (order + 1) ** 2
    here = random.uniform(-1, -0.5, 3)
    there = random.permutation([random.uniform(0.5, 1), *random.uniform(-1, 1, 2)])
    deep, other, coarse = chain(here, 3, random, count), chain(there, 3, random), chain(there, 1, random, count)
    given, ones = far.zeros(deep, 1), np.ones((1, 1, deep.stride))
    given[0, 2:4, :size] = random.normal(size=(2, size))

    def series(row):
        return algebra.series(harmonics(order) @ row[:size])

    def seen_from(box, point):
        return ((point[:3] - deep.center[box, :3]) / deep.center[box, 3]).tolist()

    def particles(name, lists, expansions, columns, box):
        records = lists.targets.record, lists.sources.record, lists.record
        far.with_particles(name, records, expansions, columns, np.array([box]), np.ones(4))
        return expansions[0, box] if name[0] == "p" else columns[0, 0, 0]

    def vertical(name, source, destination):
        expansions = given * (np.arange(5) == source)[:, None]
        far.between_generations(name, deep, expansions, [(2, 3)])
        return expansions[0, destination]

    def m2l():
        locals_ = far.zeros(other, 1)
        far.horizontal(Lists(other, deep, WORKERS), ones, given, locals_, None, None)
        return locals_[0, 2]

    own, inward, outward = Lists(deep, deep, WORKERS), Lists(deep, coarse, WORKERS), Lists(coarse, deep, WORKERS)
    parent, child, half = series(given[0, 2]), series(given[0, 3]), deep.center[2, 3]
    inside, outside = seen_from(3, deep.columns[:, 0]), seen_from(2, coarse.columns[:, 0])
    halved = paper.times(0.5, d)
    return series, {
        "P2M": (lambda: particles("p2m", own, 0 * given, ones, 3), lambda: paper.p2m(inside, d)),
        "M2M": (lambda: vertical("m2m", 3, 2), lambda: paper.m2m(child, seen_from(3, deep.center[2]), halved)),
        "M2L": (m2l, lambda: paper.m2l(parent, seen_from(2, other.center[2]), d) / half),
        "P2L": (lambda: particles("p2l", inward, 0 * given, ones, 2), lambda: paper.p2l(outside, d) / half),
        "L2L": (lambda: vertical("l2l", 2, 3), lambda: paper.l2l(parent, seen_from(2, deep.center[3]), halved)),
        "L2P": (lambda: particles("l2p", own, given, 0 * ones, 3), lambda: paper.l2p(child, inside)),
        "M2P": (lambda: particles("m2p", outward, given, 0 * ones, 1), lambda: paper.m2p(parent, outside) / half),
    }


def differences(order, seed=0):
    """For each operator, the largest difference from its formula, relative to the largest coefficient of the degree."""
    series, operators = cases(order, seed)
    found = {}
    for name, (compiled, formula) in operators.items():
        mine, exact = compiled(), formula()
        if np.ndim(mine) == 0:
            found[name] = abs(mine / exact - 1)
        else:
            gaps = np.abs(np.subtract(series(mine).coefficients, exact.coefficients))
            degrees = np.sum(exact.algebra.monomials, axis=1)
            sizes = np.abs(exact.coefficients)
            found[name] = max(gaps[degrees == n].max() / sizes[degrees == n].max() for n in range(order + 1))
    return found
