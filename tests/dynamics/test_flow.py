import numpy as np
import pytest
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
