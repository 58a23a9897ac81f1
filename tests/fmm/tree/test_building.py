import numpy as np
import pytest
from fmm.direct_sums import cloud, clusters
from hypothesis import given
from hypothesis import strategies as st

from sdalib_fmm.runtime.workers import Workers
from sdalib_fmm.tree.building import build_tree, refilled
from sdalib_fmm.tree.frame import Frame, bounds

WORKERS = Workers(1)


def assert_sound(tree, positions, frame):
    size = len(positions)
    assert sorted(tree.rows) == list(range(size))
    np.testing.assert_array_equal(tree.columns[:, :size].T * frame.unit, positions[tree.rows])
    for (*center, half), first, count in zip(tree.center, tree.first, tree.count, strict=True):
        points = tree.columns[:, first : first + count].T
        assert (np.subtract(center, half) <= points).all() and (points < np.add(center, half)).all()
    assert tree.count[tree.leaves].sum() + tree.piled.shape[1] == size


@given(
    st.integers(0, 999), st.integers(1, 40), st.sampled_from([1, 1e-5, 1e-30]), st.sampled_from([1.0, 12345 / 2**14])
)
def test_every_point_is_in_its_boxes_even_next_to_a_face(seed, leaf_size, scale, half):
    random = np.random.default_rng(seed)
    faces = random.integers(-7, 8, (100, 3)) * half / 8
    near_faces = np.nextafter(faces, random.choice([-1, 1], faces.shape)) * (faces != 0)
    positions, frame = (
        np.concatenate([faces, near_faces, clusters(300, seed)[0] * scale / 20]),
        Frame((0, 0, 0), 1, half),
    )
    assert_sound(build_tree(positions, frame, leaf_size, WORKERS), positions, frame)


def test_threads_build_the_same_tree():
    positions = cloud(200_000)[0]
    frame = Frame.around(bounds(positions, WORKERS))
    with Workers(3) as workers:
        one, three = (build_tree(positions, frame, 100, each) for each in (WORKERS, workers))
    np.testing.assert_array_equal(one.rows, three.rows)
    np.testing.assert_array_equal(one.count, three.count)


@pytest.mark.parametrize("seed", range(3))
def test_boxes_are_refilled_unless_a_point_is_in_none(seed):
    random, frame = np.random.default_rng(seed), Frame((0.0, 0.0, 0.0), 1.0)
    tree = build_tree(random.uniform(-1, 0, (3000, 3)), frame, 100, WORKERS)
    others = random.uniform(-1, -0.3, (2000, 3))
    assert_sound(refilled(tree, others, frame, WORKERS), others, frame)
    others[7] = 0.5
    assert refilled(tree, others, frame, WORKERS) is None
