import mpmath
import numpy as np
import pytest

import sdalib as sda
from sdalib.native.host import TARGETS

ORACLES = {
    "expm1": mpmath.expm1,
    "log1p": mpmath.log1p,
    "sinc": mpmath.sinc,
    "cos_sqrt": lambda u: mpmath.cos(mpmath.sqrt(u)).real,
    "sinc_sqrt": lambda u: mpmath.sinc(mpmath.sqrt(u)).real,
}


@pytest.mark.parametrize("target", TARGETS)
def test_each_side_of_the_switch_and_values_that_are_not_finite(target, monkeypatch):
    monkeypatch.setenv("SDALIB_TARGET", target)
    a, random = sda.symbols("a"), np.random.default_rng(0)
    native = sda.compile([getattr(sda, name)(a) for name in ORACLES], [a])
    points = np.array([0, 1, 1e-300, *random.uniform(-1, 2, 40), *-(10 ** random.uniform(-20, 0, 20)), 30, 700])
    with mpmath.workdps(30):
        expected = [[float(oracle(point)) for oracle in ORACLES.values()] for point in points.tolist()]
    np.testing.assert_allclose(native(points), expected, rtol=3e-15)
    assert np.isnan(native(np.nan)).all() and native(np.inf)[:2].tolist() == [np.inf, np.inf]
