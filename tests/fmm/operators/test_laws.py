import numpy as np
import pytest
import symengine
from fmm.direct_sums import cloud, clusters, direct_sums, error, errors

import sdalib as sda
import sdalib_fmm as fmm
from sdalib.native.cache import cache_usage
from sdalib_fmm.accuracy import tuning
from sdalib_fmm.passes import problem

pytestmark = pytest.mark.filterwarnings("error")


def yukawa(r, k=0.5):
    terms = [1, -(1 + k * r), 2 + 2 * k * r + (k * r) ** 2, -(6 + 6 * k * r + 3 * (k * r) ** 2 + (k * r) ** 3)]
    return [np.exp(-k * r) * term / r ** (n + 1) for n, term in enumerate(terms)]


def plummer(r, eps=0.01):
    s = np.hypot(r, eps)
    return 1 / s, -r / s**3, 3 * r**2 / s**5 - 1 / s**3, 9 * r / s**5 - 15 * r**3 / s**7


KERNELS = {
    "exp(-0.5*r)/r": yukawa,
    "1/sqrt(r^2 + 0.01^2)": plummer,
    "1/r^2": lambda r: (r**-2, -2 * r**-3, 6 * r**-4, -24 * r**-5),
    "log(r)": lambda r: (np.log(r), 1 / r, -(r**-2), 2 * r**-3),
    "r": lambda r: (r, 1 + 0 * r, 0 * r, 0 * r),
}


@pytest.mark.parametrize("kernel", KERNELS)
def test_kernels_meet_tol_on_clusters(kernel):
    positions, charges = clusters(4000)
    exact = fmm.direct(positions, charges, kernel=kernel, field=True)
    by_hand = direct_sums(positions, charges, positions[:200], kernel=KERNELS[kernel])
    assert max(error(exact.potential[:200], by_hand[0]), error(exact.field[:200], by_hand[1])) < 1e-13
    for tol in (1e-3, 1e-6):
        result = fmm.evaluate(positions, charges, kernel=kernel, tol=tol, leaf_size=40, field=True)
        assert result.order is not None
        assert max(errors(result, exact)) < tol


def test_dipoles_hessian_and_targets():
    (positions, charges), dipoles, targets = clusters(2000), cloud(2000)[0], cloud(300, seed=4)[0]
    options = {"dipoles": dipoles, "targets": targets, "field": True, "hessian": True, "leaf_size": 20}
    result = fmm.evaluate(positions, charges, kernel="exp(-0.5*r)/r", tol=1e-3, **options)
    assert result.order is not None
    assert max(errors(result, direct_sums(positions, charges, targets, dipoles, yukawa))) < 1e-3


def test_the_full_taylor_operators_of_a_harmonic_kernel_are_coulombs():
    positions, charges = clusters(1500)
    full = fmm.evaluate(positions, charges, kernel="2/r", order=6, leaf_size=10)
    assert error(full.potential, 2 * fmm.evaluate(positions, charges, order=6, leaf_size=10).potential) < 1e-13


def test_new_parameters_need_no_compilation(tmp_path, monkeypatch):
    positions, charges = cloud(1000)
    r, k = symengine.symbols("r k")
    for value in (0.5, 3.0, 40.0):
        result = fmm.evaluate(
            positions, charges, kernel=symengine.exp(-k * r) / r, parameters={k: value}, order=8, leaf_size=20
        )
        exact = direct_sums(positions, charges, positions, kernel=lambda r, k=value: yukawa(r, k))
        assert max(errors(result, exact)) < 1e-3
        monkeypatch.setenv("SDALIB_CACHE_DIR", str(tmp_path))
    assert cache_usage() == (0, 0)


def test_kernels_that_differ_in_the_last_digit_do_not_share_code():
    def at_one(factor):
        return fmm.direct([[0, 0, 0], [1, 0, 0]], [1, 1], kernel=factor * symengine.Symbol("r") ** 2).potential[0]

    assert at_one(1.5 + 2**-51) > at_one(1.5)


def test_an_oscillating_kernel_is_never_silently_wrong(monkeypatch):
    monkeypatch.setattr(tuning, "MAX_FORMULA_ORDER", 8)  # keeps the test quick
    arguments = {"positions": cloud(3000)[0], "charges": np.ones(3000), "kernel": "cos(40*r)/r"}
    with pytest.warns(fmm.AccuracyWarning, match="direct sum was used.*oscillate"):
        result = fmm.evaluate(**arguments, tol=1e-3, leaf_size=30)
    assert max(errors(result, fmm.direct(**arguments))) < 1e-14
    monkeypatch.setattr(problem, "AFFORDABLE_PAIRS", 0)
    with pytest.warns(fmm.AccuracyWarning, match="cannot be met.*oscillate"):
        fmm.evaluate(**arguments, tol=1e-3, leaf_size=30)


def test_results_whose_squares_underflow_are_not_taken_on_trust():
    positions = np.random.default_rng(0).random((1000, 3))
    arguments = {"charges": np.ones(1000), "targets": positions + [1.45, 0, 0], "kernel": "exp(-1000*r)/r"}
    with pytest.warns(fmm.AccuracyWarning):
        result = fmm.evaluate(positions, **arguments, tol=1e-3, leaf_size=20)
    assert result.order is None
    np.testing.assert_allclose(result.potential, fmm.direct(positions, **arguments).potential, 1e-14, 1e-300)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kernel": "exp(-k*r)"}, "need values: k"),
        ({"kernel": "1/r", "parameters": {"k": 1}}, "no parameter k"),
        ({"kernel": "k/r", "parameters": {"k": float("nan")}}, "finite real"),
        ({"kernel": "exp(-r"}, "never closed|expected|missing"),
        ({"kernel": "__import__('os')"}, "."),
        ({"kernel": lambda r: 1 / r}, "text or an expression"),
        ({"kernel": symengine.I / symengine.Symbol("r")}, "real"),
        ({"kernel": "sqrt(1 - r)"}, "not finite|no Taylor series"),
        ({"kernel": "sqrt(1 - r)", "order": 2, "leaf_size": 5}, "not finite|no Taylor series"),
        ({"kernel": "r", "order": 30}, "order must be from 0 to 20"),
    ],
)
def test_bad_kernels(arguments, message):
    with pytest.raises(sda.SdaError, match=message):
        fmm.evaluate(*cloud(200), **arguments)
