import numpy as np
import pytest
from fmm.operator_cases import NAMES, differences

import sdalib as sda
from sdalib_fmm.operators import paper
from sdalib_fmm.operators.harmonics import swap_matrix


@pytest.mark.parametrize("order", range(2, 11))
def test_compiled_operators_agree_with_the_formulas_on_numeric_series(order):
    for seed in range(5):
        found = differences(order, seed)
        assert [name for name in NAMES if not found[name] < 1e-12] == [], found


def test_the_formulas_give_coulombs_law():
    d = sda.Algebra(3, order=10).variables
    source, child, far, near_far, target = np.array(
        [[0.05, -0.1, 0.08], [0.1, 0.1, -0.1], [3.0, -2.0, 1.0], [-0.1, 0.1, 0.1], [0.03, 0.1, -0.05]]
    )
    gap = far + near_far + target - child - source
    multipole = paper.m2m(paper.p2m(source.tolist(), d), (-child).tolist(), d)
    local = paper.l2l(paper.m2l(multipole, far.tolist(), d), near_far.tolist(), d)
    potentials = [
        paper.l2p(local, target.tolist()),
        paper.m2p(multipole, (far + near_far + target).tolist()),
        paper.l2p(paper.p2l((target - gap).tolist(), d), target.tolist()),
    ]
    assert potentials == pytest.approx([1 / np.linalg.norm(gap)] * 3, rel=1e-11)


@pytest.mark.parametrize("n", [0, 1, 2, 7, 36])
def test_the_swap_is_symmetric_and_its_own_inverse(n):
    swap = swap_matrix(n)
    np.testing.assert_allclose(swap, swap.T, atol=1e-14)
    np.testing.assert_allclose(swap @ swap, np.eye(2 * n + 1), atol=1e-14)
