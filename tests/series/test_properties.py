import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from series.series_modes import MODES, assert_close, computed

import sdalib as sda
from sdalib.native.host import TARGETS
from sdalib.series import algebra as algebra_module

k = sda.symbols("k")
algebras = st.builds(sda.Algebra, st.integers(1, 4), st.integers(0, 4))
# On small integers floating point is exact, so the laws hold to the last bit for every kind of coefficient.
small = st.integers(-4, 4)
KINDS = {
    "real": small.map(float),
    "complex": st.builds(complex, small, small),
    "exact": st.builds(Fraction, small, st.integers(1, 3)),
    "symbolic": st.builds(lambda a, b: a + b * k, small, small),
}
every_kind = pytest.mark.parametrize("kind", KINDS)


def draw_series(data, algebra, kind, count):
    terms = st.dictionaries(st.sampled_from(algebra.monomials), KINDS[kind], max_size=6)
    return [algebra.series(data.draw(terms)) for _ in range(count)]


@every_kind
@given(data=st.data(), algebra=algebras)
def test_ring_laws(kind, data, algebra):
    a, b, c = draw_series(data, algebra, kind, 3)
    assert a * b == b * a and (a * b) * c == a * (b * c) and a * (b + c) == a * b + a * c
    assert a + b == b + a and a - a == 0 and 1 * a == a != a + 1 and a**3 == a * (a + 0) * a
    unit = b.with_constant(Fraction(2) if kind in ("exact", "symbolic") else 2.0)
    assert a / unit * unit == a


@every_kind
@given(data=st.data(), outer=algebras, inner=algebras)
def test_chain_rule(kind, data, outer, inner):
    (f,), arguments = draw_series(data, outer, kind, 1), draw_series(data, inner, kind, len(outer.names))
    chained = sum(slope(*arguments) * g.derivative(0) for slope, g in zip(f.gradient(), arguments, strict=True))
    assert f(*arguments).derivative(0) == chained - chained.homogeneous(inner.order)


@every_kind
@given(data=st.data(), outer=algebras, inner=algebras)
def test_composition_is_the_sum_of_its_terms(kind, data, outer, inner):
    (f,), arguments = draw_series(data, outer, kind, 1), draw_series(data, inner, kind, len(outer.names))
    products = (c * np.prod([g**n for g, n in zip(arguments, key, strict=True)]) for key, c in f.terms().items())
    assert f(*arguments) == sum(products)


@every_kind
@given(data=st.data(), algebra=algebras)
def test_parts_integrals_and_orders(kind, data, algebra):
    (a,) = draw_series(data, algebra, kind, 1)
    a, top = 12 * a, algebra.order
    assert sum(a.homogeneous(n) for n in range(top + 1)) == a == a.with_order(top + 2).with_order(top)
    assert a.with_order(top // 2).with_order(top) == a.truncate(top // 2)
    assert a.integral(0).derivative(0) == a - a.homogeneous(top)


STEPS = [
    lambda f, g: f * g,
    lambda f, g: f - g / 3,
    lambda f, g: f / (2 + g * g),
    lambda f, g: sda.sin(f) + g,
    lambda f, g: sda.sqrt(1 + f * f) * g,
    lambda f, g: sda.atan(f) + sda.exp(g),
]


@given(st.lists(st.sampled_from(STEPS), min_size=1, max_size=4), st.floats(0.1, 1), st.floats(0.1, 1))
def test_numeric_symbolic_and_compiled_agree(steps, first, second):
    x, y = sda.Algebra("x y", order=3).variables

    def formula(a, b):
        f, g = a + x, b + y + a * x * y
        for step in steps:
            f, g = step(f, g), f
        return f

    numeric, *others = (computed(mode, formula, first, second) for mode in MODES)
    for other in others:
        assert_close(other, numeric, 1e-12)


def product_by_definition(a, b):
    terms = {}
    for (first, p), (second, q) in itertools.product(a.terms().items(), b.terms().items()):
        if sum(first) + sum(second) <= a.algebra.order:
            key = tuple(map(sum, zip(first, second, strict=True)))
            terms[key] = terms.get(key, 0) + p * q
    return a.algebra.series(terms)


@pytest.fixture(params=TARGETS)
def target(request, monkeypatch):
    monkeypatch.setenv("SDALIB_TARGET", request.param)
    algebra_module._shared_tables.cache_clear()
    yield
    algebra_module._shared_tables.cache_clear()


def test_dense_and_sparse_loops_on_each_vector_width(target):
    random = np.random.default_rng(1)
    for shape in [(1, 30), (2, 13), (3, 9), (4, 6), (6, 5), (11, 3), (20, 2), (70, 1)]:
        algebra = sda.Algebra(*shape)
        for fill in (1, 0.1):
            a, b = (
                algebra.series(random.integers(1, 9, algebra.size) * (random.random(algebra.size) < fill) * 1.0)
                for _ in "ab"
            )
            assert a * b == product_by_definition(a, b)
            assert_close(sda.sqrt(99 + a) ** 2, 99 + a)


def test_a_large_algebra_against_the_multinomial_formula():
    algebra = sda.Algebra(6, order=10)
    weights = np.linspace(0.5, 1.5, 6)
    half = sda.exp(np.dot(weights / 2, algebra.variables))
    exponents = np.array(algebra.monomials)
    factorials = np.cumprod([1.0, *range(1, 11)])
    expected = (weights**exponents / factorials[exponents]).prod(axis=1)
    np.testing.assert_allclose((half * half).coefficients, expected, rtol=1e-13)
    assert_close(sda.log(half * half), np.dot(weights, algebra.variables))


def test_evaluation_at_numbers_and_arrays():
    x, y = sda.Algebra("x y", order=3).variables
    f, a, b = 1 + x * y * y - 2 * x, np.linspace(0, 1, 5), np.array([[1.0], [2j]])
    assert f(2, 3) == 15 and (Fraction(1, 2) * f)(2, 3) * 2 == 15 and f(x, 1) == 1 - x
    np.testing.assert_allclose(f(a, b), 1 + a * b * b - 2 * a, atol=1e-15)
