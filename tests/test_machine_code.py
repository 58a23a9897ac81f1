"""One small job for each kind of generated code. `.ci/arm` runs these on an emulated processor."""

import math

import numpy as np
from numpy.testing import assert_allclose

import sdalib as sda
import sdalib_fmm as fmm

ALGEBRA = sda.Algebra("x p", order=6)
x, p = ALGEBRA.variables


def kick_and_turn(z, strength):
    q, p = z[0], z[1] - strength * sda.sin(z[0]) / sda.sqrt(2 + z[0])
    return [0.6 * q + 0.8 * p, 0.6 * p - 0.8 * q]


def test_series():
    expected = [2**j / (math.factorial(i) * math.factorial(j)) for i, j in ALGEBRA.monomials]
    assert_allclose((sda.exp(x) / sda.exp(-2 * p)).coefficients, expected, rtol=1e-12)
    assert_allclose(((1 + x + p) ** 6)(np.arange(9), 1), (2 + np.arange(9)) ** 6, rtol=1e-15)


def test_compile():
    a, starts = sda.symbols("a"), np.linspace(0.1, 30, 11)
    native = sda.compile(sda.sin(a + x) + sda.log(a + p), [a], terms=[(1, 0), (2, 0), (0, 3)])
    assert_allclose(native(starts).T, [np.cos(starts), -np.sin(starts) / 2, starts**-3 / 3], rtol=1e-14)


def test_jit():
    traced = sda.jit(kick_and_turn)
    for strength in (0.3, 0.7):
        ours, plain = (sda.TaylorMap(each([0.1 + x, p], strength)) for each in (traced, kick_and_turn))
        assert_allclose(ours.coefficients, plain.coefficients, rtol=1e-13)


def test_chain():
    points = np.random.default_rng(0).uniform(-0.1, 0.1, (13, 2))
    chain, expected = sda.Chain([(kick_and_turn, 0.3), (kick_and_turn, 0.7)]), points.T
    for strength in (0.3, 0.7):
        expected = kick_and_turn(expected, strength)
    assert_allclose(chain(points).T, expected, atol=1e-15)
    assert_allclose(chain([x, p])(points).T, expected, atol=1e-7)


def test_flow():
    m = sda.flow(lambda t, z: [z[0] * z[0], -z[1]], [0.25 + x, p], 1.0)
    assert_allclose(m.coefficients, sda.TaylorMap([(0.25 + x) / (0.75 - x), p / math.e]).coefficients, rtol=1e-10)


def test_fmm():
    random = np.random.default_rng(0)
    positions, charges = random.uniform(size=(600, 3)), random.uniform(size=600)
    distances = np.linalg.norm(positions[:, None] - positions, axis=-1) + np.diag(np.full(600, np.inf))
    exact = (charges / distances).sum(axis=1)
    error = np.linalg.norm(fmm.evaluate(positions, charges, tol=1e-3, leaf_size=8).potential - exact)
    assert 1e-8 < error / np.linalg.norm(exact) < 1e-3  # a smaller one would come from the direct sum alone
