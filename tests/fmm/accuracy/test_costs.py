import numpy as np
import pytest
from fmm.direct_sums import GEOMETRIES, cloud, clusters, error

import sdalib_fmm as fmm
from sdalib_fmm.accuracy.settings import Settings
from sdalib_fmm.operators.laws import Law
from sdalib_fmm.passes.problem import Problem
from sdalib_fmm.runtime.workers import Workers
from sdalib_fmm.tree.octree import BOX_FIELDS


def settings(tol, derivatives=0):
    return Settings.checked(None, None, tol, None, None, 1, derivatives)


def test_leaves_grow_with_the_cost_of_a_box_and_shrink_with_that_of_a_pair(monkeypatch):
    sizes = [settings(tol).chosen_leaf_size for tol in (1e-3, 1e-6, 1e-12)]
    assert sizes == sorted(set(sizes)) and settings(1e-6, 2).chosen_leaf_size < sizes[1]
    assert settings(1e-6).shared_leaf_size(8) > 1.5 * sizes[1]
    monkeypatch.setenv("SDALIB_TARGET", "portable")  # narrow vectors slow the pairs, but not the lists
    assert settings(1e-3).chosen_leaf_size <= sizes[0]


def test_a_pruned_tree_is_the_tree_of_larger_leaves():
    with Workers(1) as workers:
        fine, coarse = (Problem(Law(), clusters(3000)[0], None, size, workers).sources for size in (7, 90))
    for name in ("center", "leaves", *BOX_FIELDS):
        np.testing.assert_array_equal(getattr(fine.pruned(90), name), getattr(coarse, name), name)


def test_vectors_that_share_the_far_field_each_meet_the_tolerance():
    positions, mixed = cloud(9000)
    positions[:500] = positions[0]
    charges = np.array([mixed, 1e-30 + 0 * mixed, mixed * (positions[:, 0] > 2), 0 * mixed, mixed**3, -mixed, mixed**2])
    result, exact = fmm.evaluate(positions, charges), fmm.direct(positions, charges)
    assert result.order is not None and not result.potential[3].any()
    assert max(error(result.potential[k], exact.potential[k]) for k in (0, 1, 2, 4, 5, 6)) < 1e-6


@pytest.mark.parametrize("geometry", GEOMETRIES)
@pytest.mark.parametrize("tol", [1e-3, 1e-6, 1e-9])
def test_expansions_of_mixed_precision_meet_the_tolerance(geometry, tol):
    positions, charges = GEOMETRIES[geometry], cloud(700)[1]
    result = fmm.evaluate(positions, charges, tol=tol, leaf_size=8, field=True)
    exact = fmm.direct(positions, charges, field=True)
    assert (
        result.order is not None
        and max(error(result.potential, exact.potential), error(result.field, exact.field)) < tol
    )
