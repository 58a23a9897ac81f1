from pathlib import Path

import numpy as np
import pytest


def test_a_split_domain_follows_orbits_that_one_map_cannot(example):
    rows, errors = example("orbit_splitting").main(revolutions=2, order=6, tol=1e-3, samples=3000)
    assert errors["split"] < 1e-3 and errors["one map"] > 0.05
    for label, (ours, reference) in rows.items():
        assert ours == pytest.approx(reference, abs=1e-3), label
    assert Path("orbit_splitting.png").exists()


def test_matched_octupoles_shrink_the_spot(example):
    pytest.importorskip("scipy")
    rows, spots = example("microprobe_matching").main(rays=200)
    for label, (ours, reference) in rows.items():
        assert ours == pytest.approx(reference, rel=1e-8, abs=1e-10), label
    before, after = (np.hypot(*points.T).max() for points in spots.values())
    assert after < before / 100
    assert Path("microprobe_matching.png").exists()
