"""Results too large for straight-line code."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import sdalib as sda
from sdalib.graph.nodes import symbol
from sdalib.native import chunks
from sdalib.series.loops.evaluation import evaluate

ALGEBRA = sda.Algebra("x p", order=5)
k, s = sda.symbols("k s")


def line(k, s, pairs):
    x, p = ALGEBRA.variables
    for _ in range(pairs):
        x = x + 0.1 * p / sda.sqrt(1 - p * p)
        p = p - k * x - x * x / s
    return sda.TaylorMap([x, p])


@pytest.fixture(scope="module")
def symbolic():
    return line(k, s, 40)


def machine_instructions(native):
    return sum(line.startswith("\t") and not line.startswith("\t.") for line in native.export("asm").splitlines())


def test_machine_code_does_not_grow(symbolic):
    short, long = sda.compile(symbolic, [k, s]), sda.compile(line(k, s, 80), [k, s])
    assert machine_instructions(long) < 1.2 * machine_instructions(short) < 1500
    strengths = np.linspace(0.1, 0.5, 34)
    expected = [[series.coefficients for series in line(strength, 3.0, 80)] for strength in strengths]
    assert_allclose(long(strengths, 3), expected, rtol=1e-9, atol=1e-11)


def test_polynomials_with_shared_or_varying_symbols(symbolic):
    native = pickle.loads(pickle.dumps(sda.compile(symbolic, [ALGEBRA.variables[1], k, s, ALGEBRA.variables[0]])))
    points = np.random.default_rng(0).uniform(-0.1, 0.1, (7, 9, 2))
    expected = line(0.3, 2.0, 40)(points)
    for strength in (0.3, np.full(9, 0.3)):
        assert_allclose(native(points[..., 1], strength, 2, points[..., 0]), expected, atol=1e-13)
    with pytest.warns(sda.DomainWarning, match="s = 0,.*division by zero"):
        assert not np.isfinite(native(points[..., 1], 0.3, 0, points[..., 0])).any()


@pytest.mark.parametrize(("coefficient", "coordinate"), [(1, 1), (1j, 1), (1, 1j)])
def test_a_dense_numeric_map(coefficient, coordinate, monkeypatch):
    algebra, random = sda.Algebra(4, order=7), np.random.default_rng(0)
    rows, points = coefficient * random.normal(size=(5, algebra.size)), coordinate * random.uniform(-1, 1, (301, 4))
    native = sda.compile(sda.TaylorMap(map(algebra.series, rows)), algebra.variables)
    expected = (points[:, None] ** np.array(algebra.monomials)).prod(axis=-1) @ rows.T
    found = native(*points.T)
    assert_allclose(found, expected, atol=1e-12)
    assert_allclose(native(*points[0]), expected[0], atol=1e-12)
    assert native(*points[:0].T).shape == (0, 5)
    monkeypatch.setattr(chunks, "MIN_SHARE", 1000)
    assert_array_equal(native(*points.T, threads=2, out=np.empty_like(found)), found)


def test_a_very_deep_graph():
    node, value = symbol("t"), 0.25
    for _ in range(20_000):
        node, value = 0.5 - node * node, 0.5 - value * value
    assert pickle.loads(pickle.dumps(sda.compile(node, "t")))(0.25) == pytest.approx(value, rel=1e-14)


@given(st.integers(1, 9), st.integers(0, 6), st.integers(1, 8), st.sampled_from([0, 0.02, 0.3, 1]), st.integers(0, 99))
def test_the_loop_over_monomials_at_any_size_and_sparsity(variables, order, count, density, seed):
    algebra = sda.Algebra(variables, order=order)
    monomials, random = np.array(algebra.monomials), np.random.default_rng(seed)
    rows = random.normal(size=(count, len(monomials))) * (random.random(len(monomials)) < density)
    points = random.uniform(-1, 1, (seed, variables))
    expected = (points[:, None] ** monomials).prod(axis=-1) @ rows.T
    assert_allclose(evaluate(algebra._monomials, rows, points), expected, atol=1e-12)
