from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sdalib as sda
from sdalib import linalg

ALGEBRA = sda.Algebra("x y", order=4)
x, y = ALGEBRA.variables
a, b = sda.symbols("a b")


def coefficients(array):
    return np.array([series.coefficients for series in np.ravel(array)])


def random_matrix(seed, rows, columns, kind=float, algebra=ALGEBRA):
    values = np.random.default_rng(seed).normal(size=(2, rows * columns, algebra.size))
    values = values[0] + 1j * values[1] if kind is complex else values[0]
    return np.array([algebra.series(each) for each in values]).reshape(rows, columns)


@pytest.mark.parametrize(("size", "kind"), [(1, float), (3, complex), (5, float), (10, float)])
def test_against_mpmath(size, kind):
    algebra = sda.Algebra("t", order=3)
    matrix = random_matrix(size, size, size, kind, algebra)
    matrix[0, 0] = matrix[0, 0].with_constant(size == 1)

    def at(t):
        return mpmath.matrix([[mpmath.polyval(list(f.coefficients[::-1]), t) for f in row] for row in matrix])

    with mpmath.workdps(30):
        determinant = mpmath.taylor(lambda t: mpmath.det(at(t)), 0, 3)
        corner = mpmath.taylor(lambda t: (at(t) ** -1)[size - 1, 0], 0, 3)
    assert_allclose(linalg.det(matrix).coefficients, np.array(determinant, complex), rtol=1e-11)
    assert_allclose(linalg.inv(matrix)[-1, 0].coefficients, np.array(corner, complex), rtol=1e-10)


@settings(max_examples=10)
@given(st.integers(0, 2**32 - 1), st.integers(1, 4), st.sampled_from([float, complex]))
def test_identities(seed, size, kind):
    left, right = (random_matrix([seed, i], size, size, kind) + 5 * np.eye(size)[::-1] for i in range(2))
    for side in (right, right[:, 0]):
        assert_allclose(coefficients(left @ linalg.solve(left, side)), coefficients(side), atol=1e-9)
    product = linalg.det(left) * linalg.det(right)
    assert_allclose(linalg.det(left @ right).coefficients, product.coefficients, atol=1e-12 * product.norms().max())


def test_a_tiny_pivot_and_rows_in_other_units():
    matrix = np.array([[1e-20 + x, 1, 0], [1, 1 + y, 0], [0, 0, 1]]) * np.array([[1e150], [1e-150], [1]])
    assert_allclose(linalg.inv(matrix)[1, 0].coefficients, (1e-150 / (1 - x * (1 + y))).coefficients, atol=1e-164)


def test_determinants_of_singular_and_nearly_singular_matrices():
    assert linalg.det([[x, y], [y, x]]) == x * x - y * y
    assert linalg.det(np.diag([x] * 12)) == 0 and linalg.det([[0, x], [0, 1]]) == 0
    small = 1e-9 + x
    found = linalg.det([[small, y, 0], [y, small, y], [0, y, small]])
    assert_allclose(found.coefficients, (small**3 - 2 * small * y * y).coefficients, rtol=1e-14)
    hilbert = [[1 / (i + j + 1.0) + 0 * x for j in range(7)] for i in range(7)]
    assert linalg.det(hilbert).constant == pytest.approx(1 / 2067909047925770649600000, rel=1e-7, abs=0)


def test_symbols_hold_where_a_pivot_vanishes():
    matrix = [[a + x, 1, 0], [1, b * y, x], [y, 0, 2]]
    exact = sympy.Matrix([[sympy.sympify(str((entry + 0 * x).to_expression())) for entry in row] for row in matrix])
    assert linalg.det(matrix) == ALGEBRA.from_expression(exact.det())
    compiled = sda.compile(linalg.inv(matrix), [a, b])
    for values in ((0.0, 0.0), (0.7, -2.0)):
        expected = [ALGEBRA.from_expression(entry, dict(zip("ab", values, strict=True))) for entry in exact.inv()]
        assert_allclose(compiled(*values).reshape(9, -1), coefficients(expected), atol=1e-13)


def test_exact_numbers_stay_exact():
    assert linalg.solve([[3, 1], [1, 2 + x]], [a, 0])[0][1, 0] == -a / 25
    assert (linalg.inv([[3 + x]])[0, 0] * a).constant == a / 3
    assert linalg.det([[Fraction(1, 3), x], [y, 3]]) == 1 - x * y


def test_plain_numbers_and_maps():
    assert_allclose(linalg.inv([[1.0, 2], [3, 4]]), [[-2, 1], [1.5, -0.5]])
    assert linalg.det([[a, 1], [2, b]]) == a * b - 2
    m = sda.TaylorMap([x + y * y, y - x**3])
    assert linalg.det(m.jacobian()) == 1 + 6 * x * x * y
    assert list(linalg.solve(np.eye(2) / 2, m)) == list(2 * m)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: linalg.inv([[x, 1], [y, 2]]), "constant parts is singular"),
        (lambda: linalg.inv([[a + x, a], [b, b]]), "constant parts is singular"),
        (lambda: linalg.det([[x, y]]), "square"),
        (lambda: linalg.det([[x, y], [x]]), "one length"),
        (lambda: linalg.det(x), "array or a list"),
        (lambda: linalg.det([["x"]]), "not str"),
        (lambda: linalg.det([[np.nan * x]]), "finite"),
        (lambda: linalg.solve([[1 + x]], [1, 2]), r"shape \(1,\)"),
        (lambda: linalg.solve([[1 + x]], sda.Algebra(1, order=1).variables), "cannot mix"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(sda.SdaError, match=message):
        action()


def pivoting_matrix(u, v):
    """Its rows are in very different units, and each pivot is zero somewhere."""
    return [[1e12 * u, 1e12, 1e12 * v], [1, v, 2], [1e-9 * u * v, 3e-9, 1e-9 * (u - 4)]]


def test_a_traced_function_pivots_natively():
    calls = []

    def solved(u, v):
        return [*linalg.solve(pivoting_matrix(u, v), [u, 1, 0]), linalg.det([[u, v], [1, u]])]

    traced = sda.jit(solved)
    traced(x + 0.5, y + 0.5)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(linalg, "_as_series", calls.append)
        results = {start: traced(x + start[0], y + start[1]) for start in [(0.0, 0.0), (5.0, 0.0), (-0.3, 7.0)]}
    assert not calls
    for (u, v), result in results.items():
        assert_allclose(coefficients(result), coefficients(solved(x + u, y + v)), rtol=1e-10, atol=1e-13)
    inverse = sda.jit(lambda u: linalg.inv([[u, 0.3], [0.3, 0.9]]))
    inverse(x + 1.0)
    with pytest.raises(sda.SdaError, match="singular"):
        inverse(x + 0.1 + 2e-17)


def test_particles_pivot_in_their_lanes():
    def step(z):
        return [*linalg.solve(pivoting_matrix(*z[:2]), [z[0], 1, 0]), linalg.det(pivoting_matrix(*z[:2]))]

    points = np.random.default_rng(0).integers(-3, 4, (40, 4)) / 1.0
    matrices = np.array([pivoting_matrix(u, v) for u, v, _, _ in points])
    right = np.stack([points[:, 0], np.ones(40), np.zeros(40)], axis=1)[..., None]
    scale = abs(matrices).max(axis=2, keepdims=True)
    regular = abs(np.linalg.det(matrices / scale)) > 1e-9
    result = sda.Chain([(step,)])(points)
    expected = np.linalg.solve((matrices / scale)[regular], (right / scale)[regular])[..., 0]
    assert_allclose(result[regular, :3], expected, rtol=1e-12, atol=1e-14)
    assert_allclose(result[regular, 3], np.linalg.det(matrices[regular]), rtol=1e-12)
    assert np.isnan(sda.Chain([(lambda z: list(linalg.solve([z, [0.3, 0.9]], [1, 0])),)])([[0.1, 0.3]])).all()


def test_a_change_of_pivot_is_no_switch_for_a_flow():
    def mixing(z):
        return np.array([[z[0], 1], [-1, z[0]]])

    m = sda.flow(lambda t, z: linalg.solve(mixing(z), mixing(z) @ [z[1], -z[0]]), [x, 3 + y], 4.0)
    expected = [x * np.cos(4) + (3 + y) * np.sin(4), (3 + y) * np.cos(4) - x * np.sin(4)]
    assert_allclose(m.coefficients, coefficients(expected), atol=1e-10)
