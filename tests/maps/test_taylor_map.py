import pickle
from fractions import Fraction

import numpy as np
import pytest
import symengine
import sympy
from hypothesis import given
from hypothesis import strategies as st
from maps.helpers import assert_close, random_map

import sdalib as sda

seeds = st.integers(0, 2**32 - 1)
kinds = st.sampled_from([float, complex])
PLANE = sda.Algebra("x p", order=4)
WITH_PARAMETER = sda.Algebra("x p k", order=4)


def test_a_map_is_a_sequence_of_series():
    x, p = PLANE.variables
    m = sda.TaylorMap([1 + x + 2 * p, 3, x * p])
    assert len(m) == 3 and m.algebra == PLANE
    assert m[1].terms() == {(0, 0): 3} and list(m)[2] == x * p
    assert m[:2] == sda.TaylorMap([m[0], m[1]]) != m
    assert m.constant.tolist() == [1, 3, 0]
    assert m.linear.tolist() == [[1, 2], [0, 0], [0, 0]]
    assert m.coefficients.shape == (3, len(PLANE.monomials))
    assert pickle.loads(pickle.dumps(m)) == m
    assert sda.TaylorMap(np.array(m)) == m


def test_arithmetic_is_by_component():
    x, p = PLANE.variables
    m, a = sda.TaylorMap([x, p * p]), sda.symbols("a")
    assert 2 * m - m / 2 + [1, 2] == sda.TaylorMap([1.5 * x + 1, 1.5 * p * p + 2])
    assert np.array([1, 2]) - m == -(m - [1, 2])
    assert x * m == sda.TaylorMap([x * x, x * p * p])
    assert (a * m).subs({a: 2}) == m + m
    assert np.array([[0, 1], [2, 3]]) @ m == sda.TaylorMap([p * p, 2 * x + 3 * p * p])


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("shape", [(), (0,), (1,), (67,), (3, 5)])
def test_evaluation_matches_the_sum_of_terms(kind, shape):
    m = random_map(WITH_PARAMETER, 8, 1, kind) + 1
    real = np.random.default_rng(2).normal(size=(*shape, 3))
    for points in (real, real + 1j * real[..., ::-1]):
        expected = (points[..., None, :] ** np.array(m.algebra.monomials)).prod(axis=-1) @ m.coefficients.T
        np.testing.assert_allclose(m(points), expected, rtol=1e-11)


@pytest.mark.parametrize("target", ["avx2", "portable"])
def test_evaluation_on_narrower_processors(target, monkeypatch):
    monkeypatch.setenv("SDALIB_TARGET", target)
    x, p = PLANE.variables
    points = np.arange(74).reshape(2, 37).T  # integers, and not contiguous
    a, b = points.T
    assert sda.TaylorMap([p**4 - 1, x * p * p])(points).tolist() == np.stack([b**4 - 1, a * b * b], axis=1).tolist()


def test_evaluation_with_symbols_and_series():
    x, p = PLANE.variables
    a, u = sda.symbols("a u")
    m = sda.TaylorMap([a * x + p * p, p])
    assert m([2, 3]).tolist() == [2 * a + 9, 3]
    assert m([[u, 1], [0, u]]).tolist() == [[a * u + 1, 1], [u**2, u]]
    assert m([p, x]) == sda.TaylorMap([a * p + x * x, x])


@given(seeds, kinds)
def test_composition_is_substitution(seed, kind):
    # Degree 2 in degree 2 fits order 4, so nothing is truncated.
    m, n = (random_map(WITH_PARAMETER, 2, seed + i, kind).truncate(2) + 0.3 for i in range(2))
    point = np.array([0.3, -0.7, 0.5])
    np.testing.assert_allclose((m @ n)(point), m([*n(point), point[2]]), rtol=1e-12)
    assert_close([m[0] @ n], [(m @ n)[0]])


@given(seeds, kinds)
def test_chain_rule(seed, kind):
    m, n = (random_map(PLANE, 2, seed + i, kind) for i in range(2))
    outer = np.array([[entry @ n for entry in row] for row in m.jacobian()])
    assert_close((m @ n).jacobian().ravel(), [entry.truncate(3) for entry in (outer @ n.jacobian()).ravel()])


def test_composition_across_algebras_keeps_parameters_by_name():
    x, p, k = WITH_PARAMETER.variables
    t, k2 = sda.Algebra("t k", order=3).variables
    assert sda.TaylorMap([x * p, k * p]) @ sda.TaylorMap([t, 1 + t]) == sda.TaylorMap([t + t * t, k2 + k2 * t])


def test_powers():
    m = random_map(WITH_PARAMETER, 2, 3)
    assert m**0 == sda.TaylorMap.identity(WITH_PARAMETER, 2)
    assert_close(m**5, m @ m @ m @ m @ m)
    assert_close(m**-2 @ m @ m, m**0)


@given(seeds, kinds, st.integers(1, 3), st.integers(1, 6))
def test_inverse_on_both_sides(seed, kind, size, order):
    m = random_map(sda.Algebra(3, order=order), size, seed, kind)
    assert_close(m @ m.inverse(), m**0)
    assert_close(m.inverse() @ m, m**0)


def test_inverse_with_a_parameter():
    x, k = sda.Algebra("x k", order=2).variables
    assert sda.TaylorMap([(1 + k) * x]).inverse()[0] == x - k * x
    a, b = sda.symbols("a b")
    inverse = sda.TaylorMap([(a + b * k) * x]).inverse()
    assert inverse[0].terms() == {(1, 0): 1 / a, (1, 1): -b / a**2}
    np.testing.assert_allclose(sda.compile(inverse, [a, b])(1, 1)[0], (x - k * x).coefficients)


def test_inverse_of_a_known_function_and_of_a_shifted_map():
    (x,) = sda.Algebra("x", order=9).variables
    assert_close(sda.TaylorMap([sda.sin(x)]).inverse(), [sda.asin(x)])
    shifted = sda.TaylorMap([sda.exp(x)])
    assert shifted.inverse()([1.05])[0] == pytest.approx(np.log(1.05), abs=1e-12)
    assert_close(shifted.inverse() @ shifted, [x])


def test_symbolic_inverse_equals_numeric_and_compiled():
    x, p, k = WITH_PARAMETER.variables
    a, b = sda.symbols("a b")
    m = sda.TaylorMap([a * x + p + b * x * x + k, -x + a * p * k + Fraction(1, 3) * p**3])
    # At a = 0 an elimination that took `a` as its pivot would divide by zero.
    for values in ({a: 0.7, b: -0.4}, {a: 0, b: 1}):
        expected = m.subs(values).inverse()
        assert_close(m.inverse().subs(values), expected)
        compiled = sda.compile(m.inverse(), [a, b])(*values.values())
        np.testing.assert_allclose(compiled, expected.coefficients, atol=1e-12)


def test_singular_linear_parts():
    x, p = PLANE.variables
    a, b = sda.symbols("a b")
    for components in (
        [x * x, p],
        [x + p, 2 * x + 2 * p],
        [0.1 * x + 0.3 * p, x + (0.3 / 0.1) * p],
        [1j * x + p, x - 1j * p],
        [a * x + b * p, (a * a + a) * x + b * p * (a + 1)],
    ):
        with pytest.raises(sda.SdaError, match="singular"):
            sda.TaylorMap(components).inverse()


def test_a_compiled_inverse_refuses_values_that_make_it_singular():
    x, p = PLANE.variables
    a = sda.symbols("a")
    with pytest.raises(sda.SdaError, match="a = 0"):
        sda.compile(sda.TaylorMap([a * x + x * x, p]).inverse(), [a])(0)


def test_an_exact_map_has_an_exact_inverse():
    x, p = PLANE.variables
    # The Catalan numbers, scaled.
    expected = [3, -27, 2 * 3**5, -5 * 3**7]
    assert sda.TaylorMap([Fraction(1, 3) * x + x * x, p]).inverse()[0].terms() == {
        (n, 0): symengine.Integer(value) for n, value in enumerate(expected, 1)
    }


def test_units_do_not_make_a_map_singular():
    x, p = PLANE.variables
    m = sda.TaylorMap([1e-100 * (x + 1e50 * p), x - 1e50 * p])
    np.testing.assert_allclose(m.inverse().linear, [[0.5e100, 0.5], [0.5e50, -0.5e-50]])


@given(seeds, kinds)
def test_partial_inverse_swaps_inputs_and_outputs(seed, kind):
    algebra = sda.Algebra("a b c k", order=3)
    m = random_map(algebra, 3, seed, kind)
    a, b, c, _ = algebra.variables
    assert_close(m.partial_inverse([0, "c"]) @ sda.TaylorMap([m[0], b, m[2]]), [a, m[1], c])
    assert_close(m.partial_inverse([b]).partial_inverse([b]), m)


def test_fixed_point_as_a_series_in_the_parameter():
    x, k = sda.Algebra("x k", order=6).variables
    m = sda.TaylorMap([x * x + k - 2])
    assert_close(m.fixed_point(), [(1 - sda.sqrt(9 - 4 * k)) / 2])
    assert_close(m.fixed_point(guess=[3]), [(1 + sda.sqrt(9 - 4 * k)) / 2])
    assert_close(m.about(m.fixed_point()), [x * x + (1 - sda.sqrt(9 - 4 * k)) * x])
    assert (m + 3).fixed_point(guess=[1j]).constant[0] == pytest.approx((1 + 3**0.5 * 1j) / 2)


def test_symbolic_fixed_points():
    x, k = sda.Algebra("x k", order=2).variables
    a, b = sda.symbols("a b")
    assert_close(sda.TaylorMap([a * x + b]).fixed_point().subs({a: 3, b: 4}), [0 * x - 2])
    assert_close(sda.TaylorMap([a * x + b * x * x + k]).fixed_point().subs({a: 3, b: 4}), [-k / 2 - k * k / 2])
    with pytest.raises(sda.SdaError, match="closed form"):
        sda.TaylorMap([a + x * x]).fixed_point()


def test_conversion_to_and_from_expressions():
    x, p = PLANE.variables
    a = sda.symbols("a")
    m = sda.TaylorMap([a * x + p**2 / 3, sda.sin(a * x)])
    A, X, P = sympy.symbols("a x p")
    assert m.to_sympy() == sympy.Matrix([A * X + P**2 / 3, A * X - A**3 * X**3 / 6])
    assert isinstance(m.to_expression(), symengine.DenseMatrix)
    for expressions in (m.to_sympy(), m.to_expression(), [A * X + P**2 / 3, sympy.sin(A * X)]):
        assert_close(sda.TaylorMap.from_expressions(PLANE, expressions).subs({a: 0.3}), m.subs({a: 0.3}))


def test_display():
    x, p = PLANE.variables
    m = sda.TaylorMap([x + 2 * p, sda.symbols("alpha") * x**2])
    assert str(m[0]) in str(m) and str(m[1]) in str(m)
    latex = m._repr_latex_()
    assert latex.startswith("$") and latex.count(r"\\") == 1 and r"\alpha" in latex


X, P = PLANE.variables
SQUARE = sda.TaylorMap([X + P, P + X * X])


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: sda.TaylorMap([]), "at least one series"),
        (lambda: sda.TaylorMap([1, 2]), "at least one series"),
        (lambda: sda.TaylorMap(X), "sequence"),
        (lambda: sda.TaylorMap([X, "p"]), "str"),
        (lambda: sda.TaylorMap([X, WITH_PARAMETER.variables[0]]), "cannot mix"),
        (lambda: sda.TaylorMap.identity(PLANE, 3), "components"),
        (lambda: SQUARE(np.zeros((2, 5))), r"\(2, 5\)"),
        (lambda: SQUARE([[1, 2], [3]]), "points"),
        (lambda: SQUARE(["1", "2"]), "numbers"),
        (lambda: SQUARE + [1, 2, 3], "2 components"),
        (lambda: SQUARE @ sda.TaylorMap([X, P, X]), "3 components"),
        (lambda: sda.TaylorMap(WITH_PARAMETER.variables[:2]) @ SQUARE, "parameter k"),
        (lambda: SQUARE @ sda.TaylorMap([X]), "parameter"),
        (lambda: np.eye(3) @ SQUARE, "shape"),
        (lambda: SQUARE**0.5, "integer"),
        (lambda: sda.TaylorMap([X, P, X]).inverse(), "more components"),
        (lambda: (sda.TaylorMap.identity(sda.Algebra(101, order=1)) * sda.symbols("a")).inverse(), "too large"),
        (lambda: SQUARE.partial_inverse([2]), "2"),
        (lambda: SQUARE.fixed_point(), "eigenvalue 1"),
        (lambda: sda.TaylorMap([X * X + 1, P / 2]).fixed_point(), "fixed point"),
        (lambda: (SQUARE * np.nan).inverse(), "finite"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(sda.SdaError, match=message):
        action()


def test_inverses_and_fixed_points_of_integer_maps_are_exact_beside_symbols():
    (x, p, k), s = WITH_PARAMETER.variables, sda.symbols("s")
    m = sda.TaylorMap([3 * x + p * p + 1, 7 * p + k])
    assert m.inverse().coefficients.dtype == float
    assert (s * m.inverse())[0][1, 0, 0] == s / 3 and (s * m.inverse())[0][0, 2, 0] == -s / 147
    assert (s * sda.TaylorMap([4 * x + 1, 7 * p + k]).fixed_point()) == sda.TaylorMap([-s / 3, -s * k / 6])


def test_what_a_series_does_a_map_does_to_each_component():
    (x, p), s = PLANE.variables, sda.symbols("s")
    m = sda.TaylorMap([x + 1j * p**2, s * x * p])
    assert m.free_symbols == {s}
    assert m.real == sda.TaylorMap([x, s * x * p]) and m.imag == sda.TaylorMap([p**2, 0])
    assert m.derivative(p) == sda.TaylorMap([2j * p, s * x])
    assert m.homogeneous(1) == sda.TaylorMap([x, 0])


def test_lists_and_single_variables_serve_where_they_are_plain(tmp_path):
    x, p = PLANE.variables
    m = sda.TaylorMap([x + p, 2 * p + x**2])
    assert m @ [p, x] == m @ np.array([p, x]) == sda.TaylorMap([x + p, 2 * x + p**2])
    assert m.partial_inverse(p) == m.partial_inverse("p") == m.partial_inverse(1) == m.partial_inverse([p])
    sda.save(tmp_path / "m.json", list(m))
    assert sda.load(tmp_path / "m.json") == m


@pytest.mark.parametrize(
    "call",
    [
        lambda x: sda.TaylorMap.identity(2),
        lambda x: sda.TaylorMap.from_expressions(2, [1]),
        lambda x: sda.TaylorMap([x]) @ x,
        lambda x: sda.poisson_bracket(x, None),
        lambda x: sda.flow(3, [x], 1),
    ],
)
def test_an_operand_of_the_wrong_kind(call):
    with pytest.raises(sda.SdaError):
        call(PLANE.variables[0])


def test_a_partial_inverse_names_the_block_that_is_singular():
    x, p = sda.Algebra("x p", order=2).variables
    with pytest.raises(sda.SdaError, match="block of its linear part in p is singular"):
        sda.TaylorMap([p, -x]).partial_inverse(p)
