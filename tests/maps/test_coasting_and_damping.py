"""Normal forms of maps that are not plain rotations."""

import numpy as np
import pytest
from maps.helpers import assert_close, random_series, rotation

import sdalib as sda

PLANE = sda.Algebra("x p", order=5)
X, P = PLANE.variables


def test_a_disguised_coasting_beam_is_recovered():
    for names in ("x px y py t d", "x px y py d t"):
        algebra = sda.Algebra(names, order=4)
        higher = algebra.with_order(5)
        x, px, y, py = higher.variables[:4]
        d, sign = higher.variables[higher.names.index("d")], 1 if names.endswith("d") else -1
        j1, j2 = (x * x + px * px) / 2, (y * y + py * py) / 2
        energy = 2 * np.pi * (0.31 * j1 + 0.73 * j2 + d * (2 * j1 - j2) + j1 * j2) + 0.01 * d * d + 0.5 * d**3
        disguise = sda.lie_exp(random_series(higher, 3, lowest_degree=2).subs({"t": 0}) / 2)
        m = (disguise @ sda.lie_exp(-energy) @ disguise.inverse()).with_order(4)

        form = sda.normal_form(m)
        J1, J2, delta = sda.Algebra("J1 J2 d", order=4).variables
        expected = [0.31 + 2 * delta + J2, 0.73 - delta + J1]
        assert_close(form.tunes, [tune.with_order(3) for tune in expected])
        assert_close([form.slip], [sign * (2 * np.pi * (2 * J1 - J2) + 0.02 * delta + 1.5 * delta**2)])
        assert_close(m @ form.transformation, form.transformation @ form.rotation, 1e-10)
        assert form.transformation.symplectic_error() < 1e-10 and form.synchrotron_tune == 0
        assert form.generating_terms.algebra.names == sda.driving_terms(m).algebra.names == (
            "h1", "hbar1", "h2", "hbar2", "d"
        )  # fmt: skip
        with pytest.raises(sda.SdaError, match="t slips"):
            form.average(algebra.variables[algebra.names.index("t")])


def test_the_slip_of_a_symbolic_ring_with_dispersion():
    algebra = sda.Algebra("x p t d", order=2)
    x, p, t, d = algebra.variables
    bend = sda.symbols("bend")
    m = sda.TaylorMap([0.6 * x + 0.8 * p, 0.6 * p - 0.8 * x, t, d]) @ sda.lie_exp(bend * x * d)
    # The kick p += bend d gives the dispersion bend cot(μ/2) / 2 = bend, and takes bend x from the time.
    assert sda.normal_form(m).slip.subs({bend: 0.3})[0, 1] == pytest.approx(-0.09)


def test_the_path_length_that_ptc_prints_slips_as_the_chromaticity_says(own_data):
    m = sda.load(own_data / "ring_a_fort18.txt")
    form = sda.normal_form(m[:4])
    slip = form.average(m[5])
    assert form.slip is None
    for place, tune in zip([(1, 0, 0), (0, 1, 0)], form.tunes, strict=True):
        assert abs(slip[place]) == pytest.approx(2 * np.pi * abs(tune[0, 0, 1]), rel=1e-10)


@pytest.mark.parametrize("tune", [0.006, 0.994])
def test_the_synchrotron_tune_has_no_direction(tune):
    algebra = sda.Algebra("x p t d k", order=2)
    q = sda.symbols("q")
    slope = 1 if tune < 0.5 else -1
    for given in (tune, q):
        form = sda.normal_form(rotation(algebra, 0.3, given + algebra.variables[4]))
        assert form.tunes[1].subs({q: tune}).constant == pytest.approx(tune)
        assert form.synchrotron_tune.subs({q: tune}).coefficients == pytest.approx([0.006, 0, 0, slope])


def spiral(algebra, tunes, rates):
    return rotation(algebra, *tunes) * [sda.exp(-rate) for rate in rates for _ in range(2)]


def test_a_disguised_damped_map_is_recovered():
    algebra = sda.Algebra("x px y py k", order=4)
    x, px, y, py, k = algebra.variables
    j1, j2 = (x * x + px * px) / 2, (y * y + py * py) / 2
    disguise = sda.lie_exp(random_series(algebra, 5, lowest_degree=2) / 2)
    m = disguise @ spiral(algebra, [0.17 + k + j2, 0.71 + 2 * j1], [0.02 + 3 * k, 0.001 + j1]) @ disguise.inverse()
    form = sda.normal_form(m, damped=True)
    assert [tune.constant for tune in form.tunes] == pytest.approx([0.17, 0.71])
    assert [rate.constant for rate in form.damping_rates] == pytest.approx([0.02, 0.001])
    assert (form.tunes[0][0, 0, 1], form.damping_rates[0][0, 0, 1]) == pytest.approx((1, 3))
    assert_close(m @ form.transformation, form.transformation @ form.rotation, 1e-10)
    assert form.generating_terms is None


def test_damping_that_depends_on_the_amplitude():
    j = (X * X + P * P) / 2
    rate = sda.symbols("rate")
    J = sda.Algebra("J1", order=4).variables[0]
    for given in (0.01, rate):
        form = sda.normal_form(spiral(PLANE, [0.3 + j], [given + 2 * j]), damped=True)
        assert_close(
            [form.tunes[0].subs({rate: 0.01}), form.damping_rates[0].subs({rate: 0.01})], [0.3 + J, 0.01 + 2 * J]
        )


def test_damping_lifts_a_resonance_and_is_zero_for_a_symplectic_map():
    kick = sda.TaylorMap([X, P + X * X])
    m = 0.9 * rotation(PLANE, 1 / 3) @ kick
    form = sda.normal_form(m, damped=True)
    assert_close(m @ form.transformation, form.transformation @ form.rotation, 1e-10)
    m = rotation(PLANE, 0.21) @ kick
    assert_close(sda.normal_form(m, damped=True).tunes, sda.normal_form(m).tunes)
    assert_close(sda.normal_form(m, damped=True).damping_rates, sda.normal_form(m).damping_rates)


SPACE = sda.Algebra("x y px py", order=2)


@pytest.mark.parametrize(
    ("m", "damped", "cause"),
    [
        (0.999 * rotation(PLANE, 0.3), False, r"but damped: .* by 0\.998001; normal_form\(m, damped=True\)"),
        (1.001 * rotation(PLANE, 0.3), False, "but antidamped"),
        (sda.symbols("a") * rotation(PLANE, 0.3), False, "but damped"),
        (sda.TaylorMap([0.707 * (X + P), 0.707 * (P - X)]), False, "few digits"),
        (
            np.kron([[1, 2], [-0.5, 0]], np.eye(2)) @ np.diag([1, 2, 1, 0.5]) @ sda.TaylorMap(SPACE.variables),
            False,
            "pairs",
        ),
        (sda.TaylorMap([0.5 * X, 0.7 * P]), True, "damped without oscillating"),
        (sda.TaylorMap([1.5 * X, 0.1 * P]), True, "unstable in plane 1"),
    ],
)
def test_a_refusal_names_its_cause(m, damped, cause):
    with pytest.raises(sda.SdaError, match=cause):
        sda.normal_form(m, damped=damped)


def test_a_model_that_is_nearly_symplectic_gives_a_warning():
    m = rotation(PLANE, 0.21) @ sda.TaylorMap([X + 1e-3 * X * X, P])
    with pytest.warns(UserWarning, match="degree 2, by .*e-03"):
        assert sda.normal_form(m).tunes[0].constant == pytest.approx(0.21)
    assert sda.normal_form(m, tolerance=0.01).tunes[0].constant == pytest.approx(0.21)


def test_a_linear_part_that_only_keeps_volumes_has_the_tunes_of_its_eigenvalues():
    algebra = sda.Algebra("x px t d", order=2)
    x, px, t, d = algebra.variables
    m = rotation(algebra, 0.21, 0.99) @ sda.lie_exp(x * d / 10 + x**3) @ sda.TaylorMap([x, px + 3e-3 * d, t, d])
    with pytest.warns(UserWarning, match="degree 1, by .*e-03"):
        form = sda.normal_form(m)
    angles = np.angle(np.linalg.eigvals(m.linear)) / (2 * np.pi) % 1
    assert all(abs(angles - tune.constant).min() < 1e-13 for tune in form.tunes)
