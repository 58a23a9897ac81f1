import numpy as np
import pytest
from fmm.direct_sums import cloud

import sdalib_fmm as fmm
from sdalib_fmm.operators import translation


@pytest.mark.parametrize(("vectors", "tol", "periodic"), [(1, 1e-2, None), (2, 1e-3, 9.0), (4, 1e-4, None)])
def test_straight_line_code_gives_what_the_loops_give(vectors, tol, periodic, monkeypatch):
    positions, charges = cloud(4000)
    charges = [np.roll(charges, k) for k in range(vectors)]
    unrolled = fmm.evaluate(positions, charges, tol=tol, leaf_size=20, periodic=periodic).potential
    monkeypatch.setattr(translation, "MAX_UNROLLED", -1)
    looped = fmm.evaluate(positions, charges, tol=tol, leaf_size=20, periodic=periodic).potential
    assert 0 < np.linalg.norm(unrolled - looped) < 3e-7 * np.linalg.norm(looped)  # single precision's rounding
