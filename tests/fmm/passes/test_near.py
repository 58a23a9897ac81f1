"""Single precision in the near field, on the geometries that it could get wrong."""

import numpy as np
import pytest
from fmm.direct_sums import GEOMETRIES, cloud, direct_sums, errors

import sdalib_fmm as fmm
from sdalib_fmm.accuracy.tuning import precision_for
from sdalib_fmm.operators.laws import Law
from sdalib_fmm.passes.driver import Job
from sdalib_fmm.passes.problem import Problem
from sdalib_fmm.passes.quantities import quantity, sorted_weights
from sdalib_fmm.runtime.workers import Workers


@pytest.mark.parametrize("target", ["native", "avx2"])
@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_each_particle_is_right_without_the_help_of_the_self_check(geometry, target, monkeypatch):
    monkeypatch.setenv("SDALIB_TARGET", target)
    positions, charges, precision = GEOMETRIES[geometry], cloud(700)[1], precision_for(1e-6, 1, single=True)
    assert precision.bits < 24
    with Workers(1) as workers:
        problem = Problem(Law(), positions, None, 300, workers)
        weights, sizes = sorted_weights(problem, charges[None], None, workers)
        single, double = (
            quantity(problem, Job(problem, weights, 1, workers).multipole_method(6, each, None), sizes, 1, workers)[0]
            for each in (precision, precision_for(1e-12, 1, single=False))
        )
    r = np.linalg.norm(positions[:, None] - positions, axis=2)
    size_of_terms = np.linalg.norm(charges / np.where(r > 0, r, np.inf) ** 2, axis=1)
    assert 0 < (np.linalg.norm(single - double, axis=1) / size_of_terms).max() < 2e-6


def test_a_strong_pair_seen_from_other_targets_falls_back_on_double_precision():
    positions, charges = cloud(3000)
    positions[1], charges[:2] = positions[0] + 1e-7, [1e9, -1e9]
    targets = cloud(3000, seed=4)[0]
    result = fmm.evaluate(positions, charges, targets=targets, tol=1e-3, leaf_size=50)
    assert max(errors(result, direct_sums(positions, charges, targets))) < 1e-3


@pytest.mark.parametrize("threads", [1, 3])
def test_the_direct_sum_of_each_pair_once(threads):
    positions, charges = cloud(2100)
    both_ways = fmm.direct(positions, charges, targets=positions, field=True)
    assert max(errors(fmm.direct(positions, charges, field=True, threads=threads), both_ways)) < 1e-14
