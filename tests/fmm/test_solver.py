"""Inputs that trip solvers of this kind."""

import io
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from fmm.direct_sums import cloud, direct_sums, error, errors

import sdalib as sda
import sdalib_fmm as fmm
from sdalib_fmm.runtime import progress

pytestmark = pytest.mark.filterwarnings("error")
TREE = {"order": 14, "leaf_size": 1}
both_ways = pytest.mark.parametrize("choice", [{}, TREE], ids=["direct", "tree"])


def on_line(*xs):
    return np.outer(xs, [1.0, 0, 0])


@both_ways
@pytest.mark.parametrize(
    ("positions", "potential"),
    [
        (on_line(), []),
        ([], []),
        (on_line(5), [0]),
        (on_line(0, 1, 10), [1.1, 10 / 9, 19 / 90]),
        (on_line(0, 0, 1), [1, 1, 2]),
        (on_line(3, 3, 3), [0, 0, 0]),
        (on_line(*[0] * 600, 1), [1] * 600 + [600]),
    ],
)
def test_closed_forms(positions, potential, choice):
    before = np.copy(positions)
    result = fmm.evaluate(positions, np.ones(len(positions)), field=True, **choice)
    np.testing.assert_allclose(result.potential, potential, rtol=1e-7 if choice else 1e-15)
    assert result.field.shape == (len(positions), 3)
    np.testing.assert_array_equal(positions, before)


@both_ways
def test_targets(choice):
    at_targets = fmm.evaluate([[0, 0, 0]], [1], targets=[[1, 2, 2], [100, 0, 0]], **choice)
    np.testing.assert_allclose(at_targets.potential, [1 / 3, 0.01], rtol=1e-7)
    assert fmm.evaluate([], [], targets=[[1, 2, 2]], **choice).potential.tolist() == [0]
    assert fmm.evaluate([[0, 0, 0]], [1], targets=[], **choice).potential.shape == (0,)
    positions, charges = cloud(500)
    same = fmm.evaluate(positions, charges, targets=positions, **choice)
    assert error(same.potential, fmm.evaluate(positions, charges, **choice).potential) < 1e-14


def test_two_large_piles_are_quick():
    positions = np.repeat(on_line(0, 2), 300_000, axis=0)  # as pairs, this would take minutes
    np.testing.assert_allclose(fmm.evaluate(positions, np.ones(600_000)).potential, 150_000, rtol=1e-6)


GRID = np.indices((9, 9, 9)).reshape(3, -1).T / 8
SPOTS = cloud(1000)[0]
SHAPES = {
    "centres, faces and corners": GRID,
    "on the solver's own faces": np.concatenate([GRID, GRID + round(2**48 / 3) / 2**48 % 0.125]) * 0.9375,
    "plane": SPOTS * [1, 1, 0],
    "line": SPOTS * [0, 0, 1],
    "tiny": SPOTS * 1e-15,
    "huge": SPOTS * 1e20,
    "offset": SPOTS + 1e9,
    "a few rounding units across": 1 + np.round(SPOTS * 5) * 2.0**-52,
    "outlier": np.concatenate([SPOTS * 1e-6, [[1e12, -3e11, 0]]]),
    "pairs that nearly touch": np.concatenate([SPOTS, SPOTS[:50] * (1 + 1e-13)]),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("tol", [1e-3, 1e-6])
def test_shapes_and_scales(shape, tol):
    positions = SHAPES[shape]
    charges = np.ones(len(positions))
    result = fmm.evaluate(positions, charges, tol=tol, leaf_size=8, field=True)
    assert result.order is not None
    assert max(errors(result, direct_sums(positions, charges, positions))) < tol


@pytest.mark.parametrize(("length", "charge"), [(2.0**-600, 1.0), (2.0**600, 1.0), (1.0, 2.0**-900), (1.0, 2.0**900)])
def test_units_do_not_matter(length, charge):
    positions, charges = cloud(1000)
    scaled = fmm.evaluate(positions * length, charges * charge, leaf_size=20).potential
    np.testing.assert_array_equal(scaled * (length / charge), fmm.evaluate(positions, charges, leaf_size=20).potential)


def test_an_outlier_adds_no_direct_pairs():
    positions, _ = cloud(20000)

    def near_pairs(points):
        problem = fmm.Solver(points)._problem
        return problem.lists.near_points @ problem.targets.count

    assert near_pairs(np.concatenate([positions * 1e-9, [[1e15, 0, 0]]])) < 1.5 * near_pairs(positions)


def test_kinds_of_array():
    positions = np.random.default_rng(0).integers(-50, 50, (300, 3))
    charges, frozen = np.arange(300), positions.astype(float)
    frozen.flags.writeable = False
    exact = direct_sums(frozen, charges, frozen)[0]
    strided = np.repeat(frozen, 2, axis=1)[:, ::2]
    for given in (positions, positions.tolist(), positions.astype("f4"), positions.astype(">f8"), strided, frozen):
        assert error(fmm.evaluate(given, charges[::-1].copy()[::-1], leaf_size=20).potential, exact) < 1e-6


def with_bad(shape, place, value):
    array = np.ones(shape)
    array[place] = value
    return array


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"positions": with_bad((5, 3), (3, 1), np.nan)}, "positions has NaN in row 3"),
        ({"charges": with_bad(5, 2, np.inf)}, "charges has infinity in row 2"),
        ({"charges": with_bad((2, 5), (1, 4), np.nan)}, "charges has NaN in row 4 of vector 1"),
        ({"targets": with_bad((2, 3), (1, 0), -np.inf)}, "targets has infinity in row 1"),
        ({"dipoles": with_bad((5, 3), (4, 2), np.nan)}, "dipoles has NaN in row 4"),
        ({"positions": np.ones((3, 5))}, r"positions must have shape \(N, 3\).*transpose"),
        ({"positions": [[1, 2, 3], [1, 2]]}, "rows of positions differ"),
        ({"positions": [["1", "2", "3"]]}, "positions must hold real numbers"),
        ({"charges": np.ones(4)}, "charges must have one row for each of the 5 positions"),
        ({"positions": np.ones((5, 3)) * 1j}, "complex"),
        ({"charges": None}, "no dipoles"),
        ({"charges": np.ma.masked_equal(np.arange(5), 1)}, "masked"),
        ({"dipoles": np.ones((2, 5, 3))}, "need dipoles of shape"),
        ({"charges": [10**400, 1, 1, 1, 1]}, "too large"),
        ({"field": np.ones(3)}, "field must be True or False"),
        ({"tol": 0}, "tol"),
        ({"tol": float("nan")}, "tol"),
        ({"order": 10**6}, "order must be from 0 to"),
        ({"order": 2.5}, "order must be a whole number"),
        ({"leaf_size": 0}, "leaf_size"),
        ({"threads": -1}, "threads"),
        ({"comm": "world"}, "mpi4py communicator"),
        ({"positions": on_line(0, 1e-200, 1, 2, 3)}, "closer than"),
        (
            {"positions": on_line(0, 1, 2, 3, 4) * 1e-200, "charges": np.full(5, 1e200)},
            "potential in row 0 is not finite",
        ),
    ],
)
def test_bad_input_is_named_and_the_next_call_works(arguments, message):
    good = {"positions": on_line(0, 1, 2, 3, 4), "charges": np.ones(5)}
    with pytest.raises(sda.SdaError, match=message) as caught:
        fmm.evaluate(**good | arguments)
    assert isinstance(caught.value, ValueError | TypeError)
    assert fmm.evaluate(**good).potential[2] == pytest.approx(3)


def test_a_solver_keeps_no_state_between_calls():
    (positions, first), (targets, second) = cloud(8000), cloud(8000, seed=2)
    solver = fmm.Solver(positions, tol=1e-6)
    exact, at_targets = fmm.direct(positions, second), fmm.direct(positions, second, targets=5 * targets, field=True)
    positions[:] = 0  # the solver has its own copy
    before = solver.evaluate(first).potential
    assert max(errors(solver.evaluate(second), exact)) < 1e-6
    assert max(errors(solver.evaluate(second, targets=5 * targets, field=True), at_targets)) < 1e-6
    with ThreadPoolExecutor(4) as pool:
        for result in pool.map(solver.evaluate, [first] * 4):
            np.testing.assert_array_equal(result.potential, before)


def test_many_vectors_of_charges():
    positions, charges = (
        cloud(3000)[0],
        np.random.default_rng(1).normal(size=(5, 3000)) * [[1], [1e-30], [1e9], [1], [0]],
    )
    result = fmm.evaluate(positions, charges, leaf_size=30)
    assert result.energy.shape == (5,) and not result.potential[4].any()
    for potential, own in zip(result.potential[:4], charges, strict=False):
        assert error(potential, fmm.direct(positions, own).potential) < 1e-6


def test_memory_stays_flat():
    positions, charges = cloud(600)
    tracemalloc.start()
    sizes = []
    for _ in range(200):
        fmm.evaluate(positions, charges, tol=1e-3, leaf_size=20)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[-1] - sizes[20] < 180 * 1000  # a leaked result alone would be 4,800 bytes a call


def test_threads_change_only_the_rounding():
    positions, charges = cloud(40000)
    one, three, again = (fmm.evaluate(positions, charges, field=True, threads=count) for count in (1, 3, 3))
    assert max(errors(three, one)) < 1e-14
    np.testing.assert_array_equal(three.field, again.field)


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_only_on_a_terminal(terminal, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "REDRAW_SECONDS", 0)
    fmm.evaluate(*cloud(100))
    assert "near field 100%" in stream.getvalue() if terminal else not stream.getvalue()
