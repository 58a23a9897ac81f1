import numpy as np
import pytest
from fmm.direct_sums import cloud, clusters, direct_sums, error, errors, salt_crystal
from hypothesis import given
from hypothesis import strategies as st

import sdalib_fmm as fmm
from sdalib_fmm.accuracy import tuning
from sdalib_fmm.passes import problem

EVERYTHING = {"field": True, "hessian": True}
pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("with_dipoles", [False, True])
def test_the_direct_sum_agrees_with_numpy(with_dipoles):
    positions, charges = cloud(901)
    dipoles = cloud(901, seed=5)[0] if with_dipoles else None
    result = fmm.direct(positions, charges, dipoles=dipoles, **EVERYTHING)
    assert max(errors(result, direct_sums(positions, charges, positions, dipoles))) < 1e-14
    assert (result.order, result.error_estimate) == (None, 0)


@pytest.mark.parametrize("tol", [1e-2, 1e-3, 1e-6, 1e-9, 1e-12])
def test_tol_bounds_every_quantity_for_mixed_equal_and_neutral_charges(tol):
    for name in ("gaussian", "plummer", "sphere"):
        positions, mixed = cloud(6000, name)
        charges = np.array([mixed, np.ones(6000), mixed - mixed.mean()])
        result = fmm.evaluate(positions, charges, tol=tol, leaf_size=60, **EVERYTHING)
        exact = fmm.direct(positions, charges, **EVERYTHING)
        assert result.order is not None
        for quantity in ("potential", "field", "hessian"):
            assert max(map(error, getattr(result, quantity), getattr(exact, quantity))) < tol, (name, quantity)


@pytest.mark.parametrize("tol", [1e-3, 1e-6])
@pytest.mark.parametrize("field", [False, True])
def test_the_defaults_meet_tol_and_estimate_their_error(tol, field):
    positions, charges = cloud(30000)
    result = fmm.evaluate(positions, charges, tol=tol, field=field)
    measured = max(errors(result, fmm.direct(positions, charges, field=field)))
    assert tol / 100 < measured < tol
    assert measured / 2 < result.error_estimate < measured * 2
    assert {"tree", "near field", "upward", "m2l", "downward", "self-check"} <= set(result.timings)


@given(st.integers(0, 999), st.sampled_from([1e-3, 1e-6]), st.integers(4, 60))
def test_tol_holds_on_random_clusters(seed, tol, leaf_size):
    positions, charges = clusters(2000, seed)
    result = fmm.evaluate(positions, charges, tol=tol, leaf_size=leaf_size, field=True)
    assert max(errors(result, fmm.direct(positions, charges, field=True))) < tol


@pytest.mark.parametrize("scale", [0.3, 1, 50])
def test_dipoles_and_targets_inside_and_outside(scale):
    (positions, charges), dipoles, targets = clusters(3000), cloud(3000, seed=3)[0], scale * cloud(400, seed=7)[0]
    for q in (charges, None):
        result = fmm.evaluate(positions, q, dipoles=dipoles, targets=targets, tol=1e-6, leaf_size=20, **EVERYTHING)
        assert max(errors(result, direct_sums(positions, 0 if q is None else q, targets, dipoles))) < 1e-6
        assert result.order is not None and result.energy is None


@pytest.mark.parametrize("seed", range(8))
def test_a_field_map_in_which_few_targets_are_near_the_sources(seed):
    random = np.random.default_rng(seed)
    positions, charges = random.random((8000, 3)), random.uniform(-1, 1, 8000)
    options = {"targets": random.uniform(-30, 30, (12000, 3)), "field": True}
    result = fmm.evaluate(positions, charges, tol=1e-3, **options)
    assert max(errors(result, fmm.direct(positions, charges, **options))) < 1e-3


def test_the_error_falls_with_the_order():
    positions, charges = clusters(3000)
    exact = fmm.direct(positions, charges).potential
    found = [error(fmm.evaluate(positions, charges, order=p, leaf_size=20).potential, exact) for p in (2, 4, 6, 8, 10)]
    assert all(better < worse / 3 for worse, better in zip(found, found[1:], strict=False))


def test_the_order_rises_when_the_check_misses():
    positions, charges = salt_crystal(21)  # its field is a small difference of large terms
    result = fmm.evaluate(positions, charges, tol=1e-5, field=True)
    assert result.order > tuning.order_for(1e-5, True, 1)
    assert max(errors(result, fmm.direct(positions, charges, field=True))) < 1e-5


def test_a_potential_that_is_zero_by_symmetry_ends_the_search(monkeypatch):
    above, charges = cloud(4000)
    image = {"positions": np.concatenate([above, above * [1, 1, -1]]), "charges": np.concatenate([charges, -charges])}
    on_mirror = cloud(6000, seed=2)[0] * [1, 1, 0]
    assert np.abs(fmm.evaluate(**image, targets=on_mirror, tol=1e-2).potential).max() < 1e-11
    monkeypatch.setattr(problem, "AFFORDABLE_PAIRS", 0)
    with pytest.warns(fmm.AccuracyWarning):
        assert fmm.evaluate(**image, targets=on_mirror, tol=1e-2).order < 20


def test_when_no_order_is_enough_the_direct_sum_takes_over_or_there_is_a_warning(monkeypatch):
    monkeypatch.setattr(tuning, "MAX_ORDER", 6)
    positions, charges = cloud(8000)
    assert fmm.evaluate(positions, charges, tol=1e-6).order is None
    monkeypatch.setattr(problem, "AFFORDABLE_PAIRS", 0)
    with pytest.warns(fmm.AccuracyWarning, match="tol=1e-06 cannot be met"):
        assert fmm.evaluate(positions, charges, tol=1e-6).error_estimate > 1e-5


@pytest.mark.parametrize(("count", "choice"), [(3000, {"order": 2, "tol": 1e-6}), (100, {"tol": 1e-17})])
def test_a_tolerance_out_of_reach_warns(count, choice):
    with pytest.warns(fmm.AccuracyWarning, match="cannot be met"):
        fmm.evaluate(*cloud(count), **choice)


def test_small_problems_and_few_targets_use_the_direct_sum():
    positions, charges = cloud(50000)
    assert fmm.evaluate(positions[:1000], charges[:1000]).order is None
    assert fmm.evaluate(positions, charges, targets=positions[:100]).order is None


def test_the_energy():
    assert fmm.evaluate([[0, 0, 0], [0, 3, 4]], [2, -3]).energy == pytest.approx(-6 / 5)
    head_to_tail = {"positions": [[0, 0, 0], [0, 0, 2]], "charges": None, "dipoles": [[0, 0, 1], [0, 0, 3]]}
    assert fmm.evaluate(**head_to_tail, field=True).energy == pytest.approx(-2 * 3 / 2**3)
    assert fmm.evaluate(**head_to_tail).energy is None


@pytest.mark.parametrize("target", ["avx2", "portable"])
def test_narrower_vectors(target, monkeypatch):
    monkeypatch.setenv("SDALIB_TARGET", target)
    (positions, charges), dipoles = clusters(1500), cloud(1500)[0] / 100
    result = fmm.evaluate(positions, charges, dipoles=dipoles, tol=1e-6, leaf_size=20, field=True)
    assert result.order is not None
    assert max(errors(result, direct_sums(positions, charges, positions, dipoles))) < 1e-6
    assert max(errors(fmm.evaluate(positions, charges, tol=1e-3, leaf_size=20), fmm.direct(positions, charges))) < 1e-3
