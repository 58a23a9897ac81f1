import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from maps.helpers import assert_close, rotation

import sdalib as sda

PLANE = sda.Algebra("x p", order=4)
X, P = PLANE.variables


def oscillator(time, state):
    return [state[1], -state[0]]


@pytest.mark.parametrize("tol", [1e-4, 1e-8, 1e-12])
def test_error_follows_the_tolerance(tol):
    m = sda.flow(lambda t, z: [z[0] ** 2], [1 + X], 0.5, tol=tol)
    assert_close(m, [(1 + X) / (1 - 0.5 * (1 + X))], tol)


def test_error_control_sees_more_than_the_reference_orbit():
    # The orbit rests at the origin, so its own error is zero for any step.
    assert_close(sda.flow(oscillator, [X, P], 2 * np.pi * 5.3), rotation(PLANE, 0.3))


def test_units_do_not_matter():
    m = sda.flow(lambda t, z: [1e20 * z[0] ** 2 / 1e-9], [1e-20 * (1 + X)], 0.5e-9)
    assert_close(1e20 * m, [(1 + X) / (1 - 0.5 * (1 + X))])


def test_time_dependence_backwards_with_a_parameter():
    x, k = sda.Algebra("x k", order=4).variables
    m = sda.flow(lambda t, z: [k * t * z[0]], [1 + x], 1, start=2)
    assert_close(m, [(1 + x) * sda.exp(-1.5 * k)])
    assert sda.flow(oscillator, [X, P], 0) == sda.TaylorMap([X, P])


def test_complex_equation_and_constant_rates():
    m = sda.flow(lambda t, z: [1j * z[0], 2], [1 + X, 0], 3)
    assert_close(m, [np.exp(3j) * (1 + X), 6 + 0 * X])


def test_a_hamiltonian_flow_is_symplectic():
    assert sda.flow(lambda t, z: [z[1], -sda.sin(z[0])], [1 + X, P], 5).symplectic_error() < 1e-9


def test_a_trial_step_may_leave_the_domain():
    m = sda.flow(lambda t, z: [-sda.sqrt(z[0])], [1 + X], 1.9)
    assert_close(m, [(sda.sqrt(1 + X) - 0.95) ** 2], 1e-9)


def test_symbolic_flow_in_fixed_steps():
    x, p = sda.Algebra("x p", order=2).variables
    k, duration = sda.symbols("k T")

    def spring(strength):
        return lambda t, z: [z[1], -strength * z[0] - z[0] ** 2]

    m = sda.flow(spring(k), [x, p], duration, steps=6)
    expected = sda.flow(spring(1.5), [x, p], 0.8)
    assert_close(m.subs({k: 1.5, duration: 0.8}), expected, 1e-10)
    np.testing.assert_allclose(sda.compile(m, [k, duration])(1.5, 0.8), expected.coefficients, atol=1e-10)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: sda.flow(lambda t, z: [z[0] ** 2], [1 + X], 2, tol=1e-6), r"t = (1|0\.9999)"),
        (lambda: sda.flow(lambda t, z: [sda.log(z[0])], [X], 1), "log"),
        (lambda: sda.flow(lambda t, z: [z[0] * np.nan], [X], 1), "finite"),
        (lambda: sda.flow(lambda t, z: [z[0]], [X, P], 1), "2 components"),
        (lambda: sda.flow(lambda t, z: z[0], [X], 1), "sequence"),
        (lambda: sda.flow(lambda t, z: [sda.symbols("a") * z[0]], [X], 1), "steps"),
        (lambda: sda.flow(oscillator, [X, P], sda.symbols("T")), "steps"),
        (lambda: sda.flow(oscillator, [X, P], np.inf), "finite"),
        (lambda: sda.flow(oscillator, [X, P], (0, 1)), "stop"),
        (lambda: sda.flow(oscillator, [X, P], 1, tol=0), "tol"),
        (lambda: sda.flow(oscillator, [X, P], 1, steps=0), "steps"),
        (lambda: sda.flow(oscillator, [X, P], 1e6, max_steps=5), "max_steps"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(sda.SdaError, match=message):
        action()


def test_the_state_is_an_array():
    m = sda.flow(lambda t, z: -2 * z, sda.Algebra(2, order=1).variables, 1)
    assert m.linear == pytest.approx(np.exp(-2) * np.eye(2))


def near(found, expected, tol=2e-11):
    """Each coefficient is right relative to the largest of its component and degree."""
    for own, wanted in zip(found, expected, strict=True):
        assert ((own - wanted).norms(np.inf) <= tol * wanted.norms(np.inf)).all(), (own, wanted)


def untraced(equation):
    return lambda t, z: equation(t, z) if t == t else None


both_ways = pytest.mark.parametrize("way", [lambda equation: equation, untraced], ids=["native", "python"])


def test_a_traced_equation_runs_without_python():
    calls = [0]

    def pendulum(t, z):
        calls[0] += 1
        return [z[1], -(1 + P) * sda.sin(z[0]) + 0.1 * sda.cos(t)]

    m = sda.flow(pendulum, [1 + X, 0.2], 20)
    assert calls[0] <= 2
    near(m, sda.flow(untraced(pendulum), [1 + X, 0.2], 20))
    near(sda.flow(pendulum, [1 + X, 0.2], 1, steps=3), sda.flow(untraced(pendulum), [1 + X, 0.2], 1, steps=3), 1e-13)


def test_an_equation_that_keeps_its_arguments_gets_real_ones():
    times = []
    sda.flow(lambda t, z: times.append(t) or -z, [1 + X], 1)
    assert len(times) > 50 and {type(time) for time in times} == {float}


@given(st.floats(0.001, 0.999), st.sampled_from([1.0, -1e-3, 1e-7]), st.sampled_from([0, 1]), st.booleans())
def test_a_jump_or_a_kink_in_time_is_found(time, height, start, is_kink):
    m = sda.flow(lambda t, z: [height * sda.where(t - time, t - time if is_kink else 1, 0)], [start + X], 1.0)
    assert m[0].constant == pytest.approx(
        start + height * ((1 - time) ** 2 / 2 if is_kink else 1 - time), rel=2e-11, abs=0
    )


@pytest.mark.parametrize("jumps", [(), (0.3, 0.8), (0.8, 0.1 + 0.2, 5)])
def test_jumps_by_python_branches(jumps):
    assert sda.flow(lambda t, z: [1.0 if t > 0.37 else 0.0], [X], 1.0)[0].constant == pytest.approx(0.63, abs=1e-14)

    def pulse(t, z):
        return [z[1], -z[0] if 0.3 < t < 0.8 else 0]

    m = sda.flow(pulse, [X, P], 1, jumps=jumps)
    assert m.linear[1, 0] == pytest.approx(-math.sin(0.5), abs=1e-13)
    assert_close(sda.flow(pulse, m, 0, start=1, jumps=jumps), [X, P], 1e-13)


@pytest.mark.parametrize(("end", "jumps"), [(4.1, ()), (4.1, (4, 4.1)), (4.000001, (4, 4.000001))])
def test_a_short_pulse(end, jumps):
    m = sda.flow(lambda t, z: [1.0 if 4 < t < end else 0.0], [X], 10, jumps=jumps)
    assert m[0].constant == pytest.approx(end - 4, rel=1e-12)


@both_ways
@pytest.mark.parametrize(
    ("equation", "initial", "time"),
    [
        (lambda t, z: [(z[0] + 1 - abs(z[0] - 1)) / 2], [0.5 + X], r"0\.69314"),
        (lambda t, z: [sda.where(z[0] - 1, 1 + 1e-6, 1)], [0.25 + X], r"0\.75|0\.74999"),
        (lambda t, z: [2.0 if z[0].constant > 1 else 1.0], [1 + X], r".*"),
        (lambda t, z: [sda.where(t - z[1], 1, 0), 0], [X, 0.5 + P], r"0\.5"),
        (lambda t, z: [z[1], sda.where(z[0], -1, 1)], [0.5 + X, P], r"1|0\.9999"),
    ],
)
def test_a_switch_that_depends_on_the_state_is_named(equation, initial, time, way):
    with pytest.raises(sda.SdaError, match=rf"switch at t = ({time}).* depends on the state"):
        sda.flow(way(equation), initial, 2)


def test_a_switch_that_depends_on_a_parameter_is_named():
    with pytest.raises(sda.SdaError, match="switch at t = 0.5"):
        sda.flow(lambda t, z: [sda.where(t - 0.5 - P, 1, 0)], [X], 1)


def test_switches_that_leave_the_map_right():
    (u,) = sda.Algebra("u", order=1).variables
    near(sda.flow(lambda t, z: [(z[0] + 1 - abs(z[0] - 1)) / 2], [0.5 + u], 2), [3 + sda.log(0.5 + u)], 1e-10)
    near(
        sda.flow(lambda t, z: [sda.where(z[1] - 0.7, z[0], 0), 1], [1 + X, 0], 1)[:1], [math.exp(0.3) * (1 + X)], 1e-10
    )
    near(sda.flow(lambda t, z: [-abs(z[0])], [1 + X], 30), [math.exp(-30) * (1 + X)], 1e-10)


@both_ways
def test_the_tolerance_is_relative_however_small_the_state(way):
    near(sda.flow(way(lambda t, z: [2 * (t - 6) * z[0]]), [1 + X], 12), [1 + X], 1e-10)
    near(sda.flow(way(lambda t, z: [-z[0], 0]), [1 + X, 1 + P], 40), [math.exp(-40) * (1 + X), 1 + P], 1e-10)


def test_a_small_component_beside_a_large_one():
    m = sda.flow(lambda t, z: [30 * z[1], -30 * z[0], 0], [1e-30 * X, 1e-30 * P, 1 + X], 2 * math.pi * 5.3 / 30)
    assert_close(1e30 * m[:2], rotation(PLANE, 0.3), 1e-10)
    assert abs(sda.flow(lambda t, z: -z, [1 + X], 800).coefficients).max() < 1e-300


@pytest.mark.parametrize(
    ("equation", "initial", "expected"),
    [
        (oscillator, [0 * X, 0], [0, 0]),
        (lambda t, z: [sda.cos(t), 0], [0 * X, 0], [math.sin(7), 0]),
        (lambda t, z: [(t / 7) ** 30 * 31, 0], [X, P], [7 + X, P]),
        (lambda t, z: [1.5 * sda.sqrt(t / 7), 0], [X, P], [7 + X, P]),
        (lambda t, z: [1, sda.sin(z[0]) ** 2 + sda.cos(z[0]) ** 2 - 1], [X, 0], [7 + X, 0]),
        (lambda t, z: [sda.exp(sda.log(z[0])) / z[0], 0], [1 + X, 0], [8 + X, 0]),
    ],
)
def test_zeros_and_pure_rounding_take_few_steps(equation, initial, expected):
    assert_close(sda.flow(equation, initial, 7, max_steps=400), [each + 0 * X for each in expected], 1e-11)


def test_trajectory():
    times = [0, 0.5, 0.5, 2, 30]
    for m, time in zip(sda.trajectory(oscillator, [X, P], times), times, strict=True):
        assert_close(m, rotation(PLANE, time / (2 * np.pi)), 1e-11)
    assert_close(sda.trajectory(oscillator, [X, P], np.array([1, 0]), start=2)[1], rotation(PLANE, -1 / np.pi))
    assert sda.trajectory(oscillator, [X, P], []) == []


def falling(t, z):
    return [z[1], -1.0]


@both_ways
def test_the_event_of_a_fall(way):
    m, time = sda.flow_to_event(way(falling), [2 + X, P], lambda t, z: z[0], 10)
    speed = sda.sqrt(P * P + 2 * (2 + X))
    assert_close([time, *m], [P + speed, 0 * X, -speed], 1e-12)


def test_events_that_depend_on_time_start_at_zero_or_have_a_direction():
    m, time = sda.flow_to_event(lambda t, z: [t * z[0]], [1 + X], lambda t, z: t - 1 - P, 5)
    assert_close([time, *m], [1 + P, (1 + X) * sda.exp((1 + P) ** 2 / 2)], 1e-12)
    for direction, turns in ((0, 0.5), (-1, 0.5), (1, 1)):
        _, time = sda.flow_to_event(oscillator, [1e-17 + X, 1 + P], lambda t, z: z[0], 100, direction=direction)
        assert_close([time], [2 * np.pi * turns - sda.atan(X / (1 + P))], 1e-11)


def test_an_event_that_grazes_or_wraps():
    _, time = sda.flow_to_event(oscillator, [X, 1], lambda t, z: z[0] - 0.99999, 100)
    assert time.constant == pytest.approx(math.asin(0.99999), abs=1e-9)
    _, time = sda.flow_to_event(oscillator, [1 + X, 0], lambda t, z: sda.atan2(z[0], z[1]), 100)
    assert time.constant == pytest.approx(1.5 * math.pi)


def test_a_switch_is_crossed_by_an_event():
    m, time = sda.flow_to_event(lambda t, z: z, [0.5 + X], lambda t, z: z[0] - 1, 2)
    near(sda.flow(lambda t, z: [1], m, 2, start=time), [3 + sda.log(0.5 + X)])
    near(sda.flow(lambda t, z: [t * z[0]], [1 + X], 1 + P), [(1 + X) * sda.exp((1 + P) ** 2 / 2)])


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: sda.flow(lambda t, z: [1 / (t - 0.5) ** 2], [X], 1), "cannot pass t = 0.(5|49999)"),
        (lambda: sda.flow(oscillator, [X, P], 1, steps=2, jumps=[0.5]), "jump"),
        (lambda: sda.flow(oscillator, [X, P], 1, jumps=0.5), "jumps"),
        (lambda: sda.flow(oscillator, [X, P], 1, jumps=[np.nan]), "finite"),
        (lambda: sda.flow(lambda t, z: [math.cos(t)], [X], 1 + P), "sdalib's functions"),
        (lambda: sda.trajectory(oscillator, [X, P], [1, 0.5]), "rise"),
        (lambda: sda.flow_to_event(falling, [2 + X, P], lambda t, z: z[0], 1), "does not cross zero between"),
        (lambda: sda.flow_to_event(falling, [2 + X, P], lambda t, z: z[0] ** 3, 5), "finite rate"),
        (lambda: sda.flow_to_event(falling, [2 + X, P], lambda t, z: z[0].constant, 5), "finite rate"),
        (lambda: sda.flow_to_event(falling, [2 + X, P], 0, 5), "event must be a function"),
        (lambda: sda.flow_to_event(falling, [2 + X, P], lambda t, z: z[0], 5, direction=2), "direction"),
    ],
)
def test_more_bad_input(action, message):
    with pytest.raises(sda.SdaError, match=message):
        action()
