import pickle

import numpy as np
import pytest
from fmm.direct_sums import cloud, direct_sums, error, errors
from fmm.softened_sums import softened_sums, spline
from numpy.testing import assert_allclose

import sdalib_fmm as fmm
from sdalib import SdaError

pytestmark = pytest.mark.filterwarnings("error")
COUNT = 4000
SPREAD = 10 ** np.random.default_rng(5).uniform(-3, 0, COUNT)
LENGTHS = {
    "small": 0.05,
    "wider than the leaves": 0.7,
    "over three decades": SPREAD,
    "a few large, a few none": np.select([SPREAD > 0.9, SPREAD < 2e-3], [3, 0], 3e-3),
}


def test_the_spline_is_the_potential_of_its_density():
    r = np.linspace(0, 3, 30_001)
    u = r / 2
    density = np.select([u < 0.5, u < 1], [1 - 6 * u**2 + 6 * u**3, 2 * (1 - u) ** 3]) * 8 / (np.pi * 2**3)
    shells = 4 * np.pi * r**2 * density * r[1]
    result = fmm.evaluate([[0, 0, 0]], [1], softening=2, targets=np.outer(r[::500], [0.6, 0, 0.8]), field=True)
    assert_allclose(
        result.field[1:] @ [0.6, 0, 0.8] * r[500::500] ** 2, (np.cumsum(shells) - shells / 2)[500::500], 1e-5
    )
    assert_allclose(result.potential[[0, 40, 60]], [2.8 / 2, 1 / 2, 1 / 3], rtol=1e-14)
    assert_allclose(result.potential[1:], spline(np.array(2))(r[500::500])[0], rtol=1e-13)


@pytest.mark.parametrize("kind", LENGTHS)
def test_within_the_tolerance(kind):
    (positions, masses), lengths, rows = cloud(COUNT, "plummer"), LENGTHS[kind], np.arange(0, COUNT, 80)
    positions[1] = positions[0] + 1e-11  # Coulomb's force between these two would drown all the others
    exact = fmm.direct(positions, abs(masses), softening=lengths, field=True)
    potential, field, _ = softened_sums(positions, abs(masses), lengths, rows)
    assert max(error(exact.potential[rows], potential), error(exact.field[rows], field)) < 1e-13
    result = fmm.evaluate(positions, abs(masses), softening=lengths, field=True, leaf_size=30, threads=2)
    assert result.order and max(errors(result, exact)) < 1e-6


def test_the_spline_does_not_magnify_the_rounding_of_the_near_field():
    positions, masses, rows = np.random.default_rng(1).random((COUNT, 3)), np.resize([1, -1], COUNT), np.arange(8)
    positions[1:8:2] = positions[:8:2] + np.outer([0.8, 0.85, 0.9, 0.95], [0.0006, 0, 0.0008])
    result = fmm.evaluate(positions, masses, softening=0.001, field=True, leaf_size=30, tol=1e-3)
    assert result.order and error(result.field[rows], softened_sums(positions, masses, 0.001, rows)[1]) < 1e-3


def test_targets_dipoles_and_hessians():
    (positions, charges), targets, dipoles = cloud(1500), cloud(100, seed=3)[0], cloud(1500, seed=7)[0]
    options = {"targets": targets, "dipoles": dipoles, "softening": SPREAD[:1500]}
    result = fmm.evaluate(positions, charges, field=True, hessian=True, leaf_size=20, tol=1e-3, **options)
    assert result.order
    assert (
        max(errors(result, softened_sums(positions, charges, SPREAD[:1500], targets=targets, dipoles=dipoles))) < 1e-3
    )


@pytest.mark.parametrize("leaf_size", [None, 8])
def test_distinct_particles_at_one_place_count(leaf_size):
    positions, lengths = np.zeros((101, 3)), np.resize([0.1, 0.2], 101)
    positions[100] = [0, 0, 4]
    expected = np.append(np.resize([49 * 28 + 50 * 14, 99 * 14], 100) + 1 / 4, 25)
    for targets in None, positions:
        result = fmm.evaluate(positions, np.ones(101), softening=lengths, leaf_size=leaf_size, targets=targets)
        assert_allclose(result.potential, expected, rtol=1e-6)


def test_a_solver_keeps_its_lengths_or_takes_new_ones():
    positions, masses = cloud(COUNT, "plummer")
    solver, moved = fmm.Solver(positions, softening=SPREAD, field=True, leaf_size=30), positions * (1 + 1e-7)
    solver.move(moved)
    assert max(errors(solver.evaluate(masses), fmm.direct(moved, masses, softening=SPREAD, field=True))) < 1e-6
    solver.move(positions, softening=0.02)
    far = positions[:200] + [100, 0, 0] * (np.arange(200) < 1)[:, None] + 0.01
    exact = softened_sums(positions, masses, 0.02, targets=far)
    assert max(errors(pickle.loads(pickle.dumps(solver)).evaluate(masses, targets=far), exact)) < 1e-6


def test_complex_charges():
    positions, real = cloud(1500)
    charges = real + 1j * cloud(1500, seed=5)[1]
    potential, field, _ = direct_sums(positions, charges, positions[::10])
    result = fmm.evaluate(positions, charges, field=True, leaf_size=30)
    assert max(error(result.potential[::10], potential), error(result.field[::10], field)) < 1e-6
    assert result.energy == pytest.approx(charges @ result.potential / 2)
    both = fmm.direct(positions, [charges, 2j * charges], softening=0.1).potential
    assert_allclose(both[1], 2j * both[0], rtol=1e-14)


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"softening": [1, 2]}, "one for each of the 3"),
        ({"softening": [1, -2, 3]}, "negative in row 1"),
        ({"softening": np.nan}, "softening has NaN"),
        ({"softening": 1, "kernel": "exp(-r)"}, "softening is not supported with a kernel"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(SdaError, match=cause):
        fmm.evaluate(np.eye(3), np.ones(3), **options)
