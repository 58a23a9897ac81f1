import numpy as np
import pytest
from fmm.direct_sums import error
from numpy.testing import assert_allclose, assert_array_equal

import sdalib_fmm as fmm
from sdalib import SdaError

C, COULOMB_CONSTANT = 299_792_458.0, 1 / (4 * np.pi * 8.8541878188e-12)
pytestmark = pytest.mark.filterwarnings("error")


def heaviside(sources, charges, momenta, targets):
    """E and B of charges in uniform motion, from their present positions."""
    gap, momenta = targets[:, None] - sources, np.broadcast_to(momenta, sources.shape)
    gamma, s2 = np.sqrt(1 + (momenta**2).sum(axis=1)), (gap**2).sum(axis=2) + (gap * momenta).sum(axis=2) ** 2
    each = COULOMB_CONSTANT * (charges * gamma / np.where(s2 > 0, s2, np.inf) ** 1.5)[..., None] * gap
    return each.sum(axis=1), np.cross(momenta / gamma[:, None], each).sum(axis=1) / C


def bunch(count, sizes=(1e-3, 1e-3, 1e-3)):
    random = np.random.default_rng(3)
    return random.normal(size=(count, 3)) * sizes + [0, 0, 10], random.uniform(-2e-14, -1e-14, count)


@pytest.mark.parametrize("gamma, direction", [(1.001, (0, 0, 1)), (3, (2, -1, 2)), (100, (-1, 0, 0)), (1e4, (0, 0, 1))])
def test_uniform_motion(gamma, direction):
    (positions, charges), momentum = (
        bunch(4000),
        np.sqrt(gamma**2 - 1) * np.divide(direction, np.linalg.norm(direction)),
    )
    fields = fmm.space_charge(positions, charges, np.tile(momentum, (4000, 1)), leaf_size=64)
    electric, magnetic = heaviside(positions, charges, momentum, positions[::20])
    assert max(error(fields.electric[::20], electric), error(fields.magnetic[::20], magnetic)) < 1e-6
    assert fields.gammas == pytest.approx([gamma]) and fields.order and fields.spread < 1e-6


def test_at_rest_there_is_no_magnetic_field():
    fields = fmm.space_charge([[0, 0, 0]], [1e-9], [[0, 0, 0]], targets=[[0, 3, 4]])
    assert_allclose([*fields.potential, *fields.electric[0]], COULOMB_CONSTANT * 1e-9 * np.array([25, 0, 3, 4]) / 125)
    assert not fields.magnetic.any() and fmm.space_charge([], [], []).electric.shape == (0, 3)


def test_the_tolerance_holds_for_the_weak_field_across_the_motion():
    positions, charges = bunch(3000, (1e-3, 1e-3, 1e-5))
    targets = np.random.default_rng(1).normal(size=(300, 3)) * [1e-5, 1e-5, 1e-4] + [0, 0, 10.001]
    fields = fmm.space_charge(positions, charges, [0, 0, 5], targets=targets, tol=1e-3, leaf_size=32)
    assert error(fields.magnetic, heaviside(positions, charges, [0, 0, 5], targets)[1]) < 1e-3


def test_a_large_spread_gets_a_warning_or_bins():
    positions, charges = bunch(400)
    momenta = np.outer(np.geomspace(1, 30, 400), [0, 0, 1])
    exact = heaviside(positions, charges, momenta, positions)
    with pytest.warns(fmm.AccuracyWarning, match="spread.*bins"):
        assert error(fmm.space_charge(positions, charges, momenta).electric, exact[0]) > 0.1
    fields = fmm.space_charge(positions, charges, momenta, bins=40)
    assert max(error(fields.electric, exact[0]), error(fields.magnetic, exact[1])) < 2 * fields.spread < 0.05


def test_two_beams_in_two_bins_are_exact():
    positions, charges = bunch(400)
    momenta = np.outer(np.resize([20, -20], 400), [0.6, 0, 0.8])
    fields, exact = (
        fmm.space_charge(positions, charges, momenta, bins=5),
        heaviside(positions, charges, momenta, positions),
    )
    assert len(fields.gammas) == 2 and max(error(fields.electric, exact[0]), error(fields.magnetic, exact[1])) < 1e-9


@pytest.mark.parametrize("bins", [1, 3])
def test_a_solver_serves_other_charges_and_the_next_step(bins):
    positions, charges = bunch(2000)
    solver = fmm.BunchSolver(positions, [0, 0, 2], bins=bins, leaf_size=64)
    assert_array_equal(solver.evaluate(2 * charges).electric, 2 * solver.evaluate(charges).electric)
    beams = np.outer(np.resize([3, 30][:bins], 2000), [0, 0, 1])
    for moved, momenta in (positions * (1 + 1e-9), [0, 0, 2]), (positions * 1.1, beams), (positions, [0, 1, 0]):
        solver.move(moved, momenta)
        assert error(solver.evaluate(charges).electric[::20], heaviside(moved, charges, momenta, moved[::20])[0]) < 1e-6


@pytest.mark.parametrize(
    "change, cause",
    [
        ({"momenta": np.ones((3, 3))}, "one row for each of the 2"),
        ({"momenta": [[0, 0, 1], [0, np.nan, 1]]}, "momenta has NaN in row 1"),
        ({"charges": [1j, 1]}, "charges must hold real"),
        ({"charges": [1, np.inf]}, "charges has infinity in row 1"),
        ({"bins": 0}, "bins must be from 1"),
    ],
)
def test_bad_input(change, cause):
    with pytest.raises(SdaError, match=cause):
        fmm.space_charge(**{"positions": np.eye(3)[:2], "charges": [1, 1], "momenta": [0, 0, 1]} | change)
