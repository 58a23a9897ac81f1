import itertools
import pickle

import numpy as np
import pytest
from fmm.direct_sums import error, errors
from fmm.ewald_sums import ewald_sums
from fmm.softened_sums import spline
from numpy.testing import assert_allclose

import sdalib_fmm as fmm
from sdalib import SdaError

pytestmark = pytest.mark.filterwarnings("error")
MADELUNG, WIGNER = 1.747564594633, -2.83729747948
TREE = {"leaf_size": 24, "field": True}


def in_box(count, edges=1.0, seed=0):
    random = np.random.default_rng(seed)
    return random.random((count, 3)) * edges, random.uniform(-1, 1, count)


def worst_error(result, positions, charges, edges, rows, **options):
    """Against the textbook's sum, at some rows."""
    potential, field, _ = ewald_sums(positions, charges, positions[rows], edges, **options)
    return max(error(result.potential[rows], potential), error(result.field[rows], field))


def test_the_constants_of_wigner_and_madelung():
    sites = np.array(list(itertools.product(range(8), repeat=3)))
    ions = (-1.0) ** sites.sum(axis=1)
    assert fmm.evaluate([[0.3, 7, -2]], [1], periodic=1).potential == pytest.approx(WIGNER, abs=1e-11)
    assert_allclose(fmm.evaluate(sites, ions, periodic=8).potential * ions, -MADELUNG, rtol=1e-12)
    for charges, constant in (ions, -MADELUNG), (ions**2, WIGNER):
        through_the_tree = fmm.evaluate(sites, charges, periodic=8, leaf_size=10)
        assert through_the_tree.order and error(through_the_tree.potential, constant * charges) < 1e-6
        assert through_the_tree.energy == pytest.approx(256 * constant, rel=1e-6)


def test_the_field_of_a_crystal_is_small_or_zero():
    sites = np.array(list(itertools.product(range(12), repeat=3)))
    perfect = fmm.evaluate(0.1 * sites, (-1.0) ** sites.sum(axis=1), periodic=1.2, **TREE)
    assert perfect.order and np.abs(perfect.field).mean() < 1e-6 / 0.1**2
    # In a wave of displacements s, the field is that of the polarisation, -4πs.
    wave, masses = 1e-3 * np.sin(sites * np.pi / 6) * [1, 0, 0], np.ones(len(sites))
    exact = fmm.direct(sites + wave, masses, periodic=12, field=True)
    result = fmm.evaluate(sites + wave, masses, periodic=12, tol=1e-3, **TREE)
    assert result.order and max(errors(result, exact)) < 1e-3 and error(exact.field, -4 * np.pi * wave) < 0.05


@pytest.mark.parametrize("edges", [(1, 1, 1), (2, 2.6, 3.4), (0.1, 1, 0.13), (5e-10, 5e-9, 5e-9)])
@pytest.mark.parametrize("net", [0, 1], ids=["neutral", "charged"])
def test_random_charges(edges, net):
    positions, charges = in_box(800, edges)
    charges += net - charges.mean()
    exact = fmm.direct(positions, charges, periodic=edges, field=True)
    assert worst_error(exact, positions, charges, edges, slice(None, None, 100)) < 1e-12
    through_the_tree = fmm.evaluate(positions, charges, periodic=edges, **TREE)
    assert through_the_tree.order and max(errors(through_the_tree, exact)) < 1e-6


def test_points_on_faces_outside_and_clustered_at_a_corner():
    positions, charges = in_box(1200, 2.0)
    positions[:300] = np.round(positions[:300] * 4) / 4
    positions[300:800] = (positions[300:800] - 1) * np.geomspace(1e-2, 0.5, 500)[:, None] - 2 / 3
    positions = np.round(positions * 2**30) / 2**30  # so that whole edges can be added exactly
    outside = positions + 2.0 * np.random.default_rng(1).integers(-1000, 1000, positions.shape)
    exact = fmm.direct(outside, charges, periodic=2, field=True)
    assert worst_error(exact, positions, charges, 2, slice(None, None, 40)) < 1e-12
    result = fmm.evaluate(outside, charges, periodic=2, **TREE)
    assert result.order and max(errors(result, exact)) < 1e-6


def test_targets_dipoles_hessians_and_threads():
    (positions, charges), targets = in_box(600, (1, 1.2, 1.5)), 3 * in_box(60, seed=1)[0] - 1
    dipoles = 0.01 * in_box(600, seed=2)[0]
    options = {"targets": targets, "dipoles": dipoles, "hessian": True, "periodic": (1, 1.2, 1.5), "tol": 1e-3}
    result = fmm.evaluate(positions, charges, threads=3, **TREE, **options)
    assert result.order and max(errors(result, ewald_sums(positions, charges, targets, (1, 1.2, 1.5), dipoles))) < 1e-3


def test_softened_pairs_across_the_faces():
    (positions, masses), rows = in_box(1000), slice(None, None, 40)
    lengths = np.geomspace(5e-4, 0.5, 1000)
    exact = fmm.direct(positions, abs(masses), periodic=1, softening=lengths, field=True)
    kernel = spline(np.maximum(lengths, lengths[rows, None]))
    assert worst_error(exact, positions, abs(masses), 1, rows, softened=kernel) < 1e-12
    result = fmm.evaluate(positions, abs(masses), periodic=1, softening=lengths, **TREE)
    assert result.order and max(errors(result, exact)) < 1e-6


def test_a_solver_moves_takes_targets_and_pickles():
    positions, charges = in_box(3000)
    solver, step = fmm.Solver(positions, periodic=1, **TREE), 1e-3 * in_box(3000, seed=1)[0]
    for moved in positions + step, positions + 700 * step:
        solver.move(moved)
        exact = fmm.direct(moved, charges, periodic=1, field=True)
        assert max(errors(solver.evaluate(charges), exact)) < 1e-6
    assert max(errors(pickle.loads(pickle.dumps(solver)).evaluate(charges), exact)) < 1e-6
    assert max(errors(solver.evaluate(charges, targets=moved), exact)) < 1e-6


def test_no_points():
    assert fmm.evaluate([], [], periodic=1, targets=[[0, 0, 0]]).potential.tolist() == [0]
    assert fmm.evaluate([[0, 0, 0]], [1], periodic=1, targets=[], field=True).field.shape == (0, 3)


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"periodic": True}, "length of the box's edges"),
        ({"periodic": (1, 1)}, "one or three"),
        ({"periodic": np.eye(3)}, "only rectangular"),
        ({"periodic": (1, 1, np.inf)}, "open or missing axes"),
        ({"periodic": (1, 1, 0)}, "positive"),
        ({"periodic": (1, 1, 1e4)}, "factor of 1,000"),
        ({"periodic": 1, "kernel": "exp(-r)/r"}, "periodic is not supported with a kernel"),
        ({"periodic": 1, "softening": 2}, "shortest periodic edge"),
        ({"periodic": 1, "targets": [[0, 0, 0], [1e20, 0, 0]]}, "row 1 of targets is so far"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(SdaError, match=cause):
        fmm.evaluate(*in_box(5), **options)
