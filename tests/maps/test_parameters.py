"""Maps with parameters of their own order: against an algebra that keeps every term, and against differences."""

import numpy as np
import pytest
from maps.helpers import assert_close, rotation

import sdalib as sda

NAMES = "x px y py delta"


def ring(algebra, knobs):
    """The knobs move the orbit, the tunes, the coupling and a sextupole."""
    x, px, y, py, delta = algebra.variables[:5]
    corrector, quadrupole, skew, sextupole = knobs
    kick = (0.3 + sextupole) * (x + 1j * y) ** 2 + quadrupole * (x + 1j * y) + 1j * (0.02 + skew) * (x + 1j * y)
    kicked = [x, px - kick.real + corrector + 0.1 * delta, y, py + kick.imag]
    drift = sda.lie_exp(-(px * px + py * py) * (1 - delta) / 4, planes=2)
    return rotation(algebra, 0.13, 0.27) @ drift @ kicked


def assert_kept(found, everything):
    for ours, whole in zip(found, everything, strict=True):
        assert ours.algebra.names == whole.algebra.names and ours.algebra.size < whole.algebra.size
        assert ours.coefficients == pytest.approx([whole[e] for e in ours.algebra.monomials], rel=1e-9, abs=1e-10)


@pytest.mark.parametrize("parameter_order", [0, 1, 2])
def test_each_operation_keeps_the_right_terms(parameter_order):
    algebra = sda.Algebra(NAMES, 4, parameters=4, parameter_order=parameter_order)
    full = sda.Algebra(algebra.names, 4)
    m, whole = ring(algebra, algebra.parameters), ring(full, full.variables[5:])
    form, whole_form = sda.normal_form(m), sda.normal_form(whole)
    assert_kept(m**-2, whole**-2)
    assert_kept(m.partial_inverse([1, 3]), whole.partial_inverse([1, 3]))
    for name in ("tunes", "fixed_point", "transformation", "rotation", "actions", "beta"):
        assert_kept(getattr(form, name), getattr(whole_form, name))
    assert_kept(sda.dragt_finn(m)[1][:2], sda.dragt_finn(whole)[1][:2])
    rest = m @ m.truncate(1).inverse()
    assert_close(sda.lie_exp(sda.lie_log(rest)).with_order(4), rest)
    assert m.linear.shape == (4, 9) and m.symplectic_error(relative=True) < 1e-14


def test_resonance_terms_follow_a_knob_as_two_rings_differ():
    algebra, plain = sda.Algebra(NAMES, 5, parameters=4), sda.Algebra(NAMES, 6)
    for function in (sda.driving_terms, lambda m: sda.normal_form(m).generating_terms):
        h = function(ring(algebra, algebra.parameters))
        for knob, step in enumerate(1e-6 * np.eye(4)):
            slope = (function(ring(plain, step)) - function(ring(plain, -step))) / 2e-6
            known = [e for e in slope.algebra.monomials if sum(e) <= 5]
            ours = [h[(*e, *(int(place == knob) for place in range(4)))] for e in known]
            assert ours == pytest.approx([slope[e] for e in known], rel=1e-5, abs=1e-6)


def test_a_hundred_knobs():
    algebra = sda.Algebra(NAMES, 4, parameters=100)
    weights = np.random.default_rng(0).normal(size=(4, 100))
    few = sda.Algebra(NAMES, 4, parameters=4)
    tunes = sda.normal_form(ring(algebra, weights @ np.array(algebra.parameters))).tunes
    for tune, expected in zip(tunes, sda.normal_form(ring(few, few.parameters)).tunes, strict=True):
        for action in ((0, 0, 0), (1, 0, 0), (0, 0, 2)):
            slopes = [expected[(*action, *unit)] for unit in np.eye(4, dtype=int)]
            assert [tune[(*action, *unit)] for unit in np.eye(100, dtype=int)] == pytest.approx(slopes @ weights)


def test_parameters_are_not_components_or_planes():
    algebra = sda.Algebra("x p", 3, parameters="a b")
    x, p, a, b = algebra.variables
    assert sda.TaylorMap.identity(algebra) == sda.TaylorMap([x, p])
    assert sda.lie_exp(a * x * x) == sda.TaylorMap([x, p + 2 * a * x])
    form = sda.normal_form([*rotation(algebra, 0.3 + a), a, b])
    assert form.tunes[0].algebra == sda.Algebra("J1", 2, parameters="a b")
    assert sda.TaylorMap([x + a, p, 2 * a]).inverse() == sda.TaylorMap([x - a / 2, p, a / 2])
    with pytest.raises(sda.SdaError, match="adds other terms to a parameter"):
        sda.TaylorMap([x, p, a + x]).inverse()
