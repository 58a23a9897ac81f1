import pickle

import mpmath
import numpy as np
import pytest
import symengine
from hypothesis import given
from hypothesis import strategies as st

import sdalib as sda
from sdalib.graph import expressions
from sdalib.graph.nodes import apply, symbol
from sdalib.graph.operations import BRANCHES, GUARDS, OPERATIONS
from sdalib.graph.special import BESSEL, PARTS
from sdalib.graph.walks import topological
from sdalib.series.storage import node_terms

a, b = sda.symbols("a b")
LINE = sda.Algebra("x", order=2)
(x,) = LINE.variables

ORACLES = {
    "add": mpmath.fadd,
    "mul": mpmath.fmul,
    "div": mpmath.fdiv,
    "pow": mpmath.power,
    "abs": mpmath.fabs,
    "real": mpmath.re,
    "imag": mpmath.im,
    "max": max,
    "min": min,
    "cos_sqrt": lambda u: mpmath.cos(mpmath.sqrt(u)),
    "sinc_sqrt": lambda u: mpmath.sinc(mpmath.sqrt(u)),
    "lgamma": mpmath.loggamma,
    "hurwitz": lambda n, t, unit: unit**n * mpmath.zeta(n + 1, t),
}
FUNCTIONS = [op for op, each in OPERATIONS.items() if each.arity and op not in (*BRANCHES, *GUARDS, *PARTS)]


def by(f, *symbols):
    for each in symbols:
        (f,) = sda.TaylorMap([f]).derivative(each)
    return f


@pytest.mark.parametrize("op", FUNCTIONS)
def test_every_operation_against_mpmath(op):
    def operands(t):
        if op in (*BESSEL, "hurwitz"):
            return [2, t * t, 3][: OPERATIONS[op].arity]
        return [t * t + (1 if op == "acosh" else 0), 2 - t][: OPERATIONS[op].arity]

    f = LINE.constant(apply(op, *operands(symbol("a"))))
    oracle = ORACLES.get(op) or getattr(mpmath, op)
    for count in (1, 2):
        with mpmath.workdps(30):
            expected = float(mpmath.diff(lambda t: oracle(*operands(t)), 0.7, count))
        assert by(f, *[a] * count).subs({a: 0.7}).constant == pytest.approx(expected, rel=1e-13, abs=1e-15)


@pytest.mark.parametrize(
    ("name", "start"),
    [
        *[("sinc", start) for start in (0.0, 1e-9, 1e-3, 0.9, 30.0)],
        *[("cos_sqrt", start) for start in (0.0, -1e-6, -4.0, 90.0)],
        ("tanh", 300.0),
        ("exp", -705.0),
        ("asinh", 1e70),
        ("atan", -1e20),
        ("expm1", 1e-20),
        ("erfc", 20.0),
        ("tan", 1 + 20j),
        ("asin", 0.3 + 2j),
    ],
)
def test_the_care_near_zero_and_at_the_ends_of_the_range_is_kept(name, start):
    s = sda.symbols("s", complex=isinstance(start, complex))
    with mpmath.workdps(400):
        taylor = mpmath.taylor(ORACLES.get(name) or getattr(mpmath, name), start, 3, chop=False)
    expected = [complex(n * taylor[n]) for n in (1, 2, 3)]
    slope = by(getattr(sda, name)(s + x), s)
    for values in (slope.subs({s: start}).coefficients, sda.compile(slope, [s])(start)):
        np.testing.assert_allclose(values, expected, rtol=1e-12, atol=1e-300)


STEPS = [
    lambda f, g: f * g,
    lambda f, g: f / (2 + g * g),
    lambda f, g: sda.sin(f) - g,
    lambda f, g: sda.sqrt(1 + f * f) * g,
    lambda f, g: sda.atan2(f, 1 + g * g),
    lambda f, g: sda.hypot(f, 1 + g * g),
    lambda f, g: (2 + sda.tanh(f)) ** sda.cos(g),
    lambda f, g: sda.where(f - 0.123, g * f, sda.sinc(g)),
    lambda f, g: abs(sda.cos(f) - 2) * g,
]


@given(st.lists(st.sampled_from(STEPS), min_size=1, max_size=3), st.integers(-9, 9), st.integers(1, 9))
def test_a_symbol_has_the_slopes_of_a_variable(steps, first, second):
    def formula(x, a, b):
        f, g = a + x, a * b - x * b
        for step in steps:
            f, g = step(f, g), f
        return f

    point = {a: first / 10, b: second / 10}
    u, da, db = sda.Algebra("x da db", order=4).variables
    expected, f = formula(u, point[a] + da, point[b] + db), formula(x, a, b)
    for symbols, powers in (([a], (1, 0)), ([b], (0, 1)), ([a, b], (1, 1))):
        values = by(f, *symbols).subs(point).coefficients
        np.testing.assert_allclose(values, [expected[(n, *powers)] for n in range(3)], rtol=1e-10, atol=1e-12)


def test_powers_at_a_base_of_zero():
    assert by((a + x) ** 3, a).subs({a: 0}) == 3 * x**2
    np.testing.assert_array_equal(sda.compile(by((a + x) ** b, a), [a, b])(0, 2.0), [0, 2, 0])


def test_exact_numbers_stay_exact_and_no_order_is_lost():
    m = sda.TaylorMap([a * x**2 / 3 + b, 0.5 * x, a**2 * x])
    assert m.derivative(a)[0].terms() == {(2,): symengine.Rational(1, 3)}
    assert m.derivative("a") == m.derivative(a) == sda.TaylorMap([x**2 / 3, 0, 2 * a * x])
    assert not any(m.derivative(sda.symbols("other")))
    assert m.derivative(a._sympy_()) == m.derivative(a)


@pytest.mark.parametrize(("function", "start"), [(sda.sqrt, 0), (sda.log, -1), (abs, 0), (sda.asin, 1)])
def test_no_derivative_is_an_error(function, start):
    with pytest.raises(sda.SdaError):
        sda.compile(by(LINE.constant(function(a)), a), [a])(start)


def test_names_that_are_wrong_or_ambiguous():
    with pytest.raises(sda.SdaError, match="not a variable.*nor a symbol"):
        by(a * x, "c")
    with pytest.raises(sda.SdaError, match="not a variable"):
        by(a * x, a + b)
    z = sda.symbols("z", complex=True)
    with pytest.raises(sda.SdaError, match="no derivative by the complex symbol z"):
        by((z * x).real, z)
    namesake = symengine.Symbol("x")
    assert by(a * x * x, namesake) == 2 * a * x
    with pytest.warns(UserWarning, match="both a variable and a symbol"):
        assert by(namesake * x * x, namesake) == 2 * namesake * x


def test_a_long_map_and_its_jacobian_never_meet_symengine(monkeypatch):
    def line(algebra, a, b):
        q, p = algebra.variables[:2]
        for _ in range(150):
            p -= a * sda.sin(q) + b * q * q
            q += p / 3
        return sda.TaylorMap([q, p])

    m = line(sda.Algebra("q p", order=2), a, b)
    monkeypatch.setattr(expressions, "_convert", None)
    results = [m, m.derivative(a), m.derivative(b)]
    sizes = [len(topological(node for f in each for node in node_terms(f).values())) for each in results]
    assert max(sizes) < 5 * sizes[0]
    native = pickle.loads(pickle.dumps(sda.compile(results, [a, b], terms=[(1, 0), (0, 2)])))

    knobs = sda.Algebra("q p", order=3, parameters=2)
    numeric = line(knobs, 0.3 + knobs.parameters[0], 0.1 + knobs.parameters[1])
    expected = [[[f[term + by] for term in [(1, 0), (0, 2)]] for f in numeric] for by in [(0, 0), (1, 0), (0, 1)]]
    np.testing.assert_allclose(native(0.3, 0.1), expected, rtol=1e-10)
