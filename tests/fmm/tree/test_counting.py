"""With a constant kernel, a target's potential is the sum of the charges that reached it."""

import numpy as np
from fmm.direct_sums import clusters
from hypothesis import given
from hypothesis import strategies as st

import sdalib_fmm as fmm
from sdalib_fmm.runtime.workers import Workers
from sdalib_fmm.tree.building import build_tree
from sdalib_fmm.tree.frame import Frame, bounds
from sdalib_fmm.tree.lists import Lists


@given(st.integers(0, 999), st.integers(50, 1500), st.integers(1, 30), st.integers(1, 4), st.booleans(), st.booleans())
def test_each_target_sees_each_source_once(seed, count, leaf_size, threads, separate, on_grid):
    positions, _ = clusters(count, seed)
    positions = np.round(positions * 8) if on_grid else positions
    charges = np.random.default_rng(seed).integers(1, 1000, count)
    targets = np.concatenate([positions[:20], 3 * clusters(300, seed + 1)[0]]) if separate else None
    result = fmm.evaluate(
        positions, charges, kernel="1", order=1, leaf_size=leaf_size, targets=targets, threads=threads
    )
    apart = ((positions if targets is None else targets)[:, None] != positions).any(axis=2)
    assert result.order == 1
    np.testing.assert_allclose(result.potential, apart @ charges, rtol=0, atol=1e-6)


def test_clusters_need_both_p2l_and_m2p():
    positions, _ = clusters(1000)
    with Workers(1) as workers:
        tree = build_tree(positions, Frame.around(bounds(positions, workers)), 10, workers)
        entries = np.diff(Lists(tree, tree, workers).far_start)
    assert entries[tree.children == 0].sum() == entries[tree.children > 0].sum() > 0
