"""A solver that is used again: with moved particles, and with other targets."""

import numpy as np
import pytest
from fmm.direct_sums import GEOMETRIES, cloud, direct_sums, errors, salt_crystal

import sdalib as sda
import sdalib_fmm as fmm
from sdalib_fmm.passes.driver import Job
from sdalib_fmm.runtime.workers import Workers

pytestmark = pytest.mark.filterwarnings("error")


def error_of(solver, positions, charges, **options):
    return max(errors(solver.evaluate(charges), fmm.direct(positions, charges, field=True, **options)))


def test_small_steps_keep_the_lists():
    random = np.random.default_rng(0)
    positions, charges = random.random((4000, 3)), random.uniform(-1, 1, 4000)
    solver, kept = fmm.Solver(positions, field=True, leaf_size=100), 0
    for _ in range(8):
        before = solver._problem.lists.near
        positions += 1e-4 * random.normal(size=positions.shape)
        solver.move(positions)
        kept += solver._problem.lists.near is before
        assert error_of(solver, positions, charges) < 1e-6
    assert kept >= 6


@pytest.mark.parametrize("leaf_size", [None, 30])
def test_any_move_is_right(leaf_size):
    positions, charges = cloud(1500)
    solver = fmm.Solver(positions, field=True, leaf_size=leaf_size)
    escaped = np.concatenate([positions[1:], [[1e6, 0, 0]]])
    for new in [positions[::-1], 0.9 * positions, positions * 1e-9, escaped, np.round(positions), positions[:700]]:
        solver.move(new)
        assert error_of(solver, new, charges[: len(new)]) < 1e-6
    solver.move([])
    assert solver.evaluate([]).potential.shape == (0,)


def test_targets_stay_unless_they_are_moved_too():
    (positions, charges), targets = cloud(1500), cloud(900, seed=3)[0]
    solver = fmm.Solver(positions, targets=targets, field=True, leaf_size=60)
    for new, moved in [(positions + 1e-6, None), (positions + 30, None), (positions + 30, targets + 1e-6)]:
        solver.move(new, targets=moved)
        assert error_of(solver, new, charges, targets=targets if moved is None else moved) < 1e-6


def test_a_refused_move_changes_nothing():
    positions, charges = cloud(1000)
    solver = fmm.Solver(positions, leaf_size=30)
    before = solver.evaluate(charges).potential
    with pytest.raises(sda.SdaError, match="positions has NaN in row 0"):
        solver.move(positions * np.nan)
    np.testing.assert_array_equal(solver.evaluate(charges).potential, before)


def test_a_growing_error_is_noticed_and_the_remedy_is_remembered(monkeypatch):
    crystal, charges = salt_crystal(16)
    runs, method = [], Job.multipole_method
    monkeypatch.setattr(Job, "multipole_method", lambda *arguments: runs.append(1) or method(*arguments))
    melted = crystal + 0.1 * cloud(len(crystal))[0]
    solver, counts = fmm.Solver(melted, tol=1e-3, field=True, leaf_size=30), []
    for positions in (melted, crystal, crystal + 1e-9):
        solver.move(positions)
        runs.clear()
        assert error_of(solver, positions, charges) < 1e-3
        counts.append(len(runs))
    assert counts[0] == counts[2] == 1 < counts[1]


@pytest.mark.parametrize(("scale", "shift", "keeps"), [(1, 0, True), (300, 0, True), (1, -90, True), (1e9, 0, False)])
@pytest.mark.parametrize("count", [5, 900])
def test_new_targets_keep_the_tree_of_the_sources(scale, shift, keeps, count):
    (positions, charges), targets = cloud(1500), scale * cloud(count, seed=3)[0] + shift
    solver = fmm.Solver(positions, leaf_size=30)
    with Workers(1) as workers:
        assert (solver._with_targets(targets, workers).sources.rows is solver._problem.sources.rows) == keeps
    result = solver.evaluate(charges, targets=targets, field=True)
    assert max(errors(result, fmm.direct(positions, charges, targets=targets, field=True))) < 1e-6


@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_a_small_system_sums_all_its_pairs_to_the_tolerance(geometry):
    positions, charges = np.concatenate([GEOMETRIES[geometry], GEOMETRIES[geometry][:400] * 1.01]), cloud(1100)[1]
    solver = fmm.Solver(positions, field=True)
    assert solver.evaluate(charges).error_estimate == 0
    for step in (1, 1 + 1e-7):
        solver.move(step * positions)
        result = solver.evaluate(charges)
        error = max(errors(result, fmm.direct(step * positions, charges, field=True)))
        assert result.order is None and error < 5e-7 and 0 < result.error_estimate < 5e-7
    targets = positions[:50] + 0.1
    assert (
        max(errors(solver.evaluate(charges, targets=targets), direct_sums(step * positions, charges, targets))) < 1e-6
    )


def test_a_small_system_notices_when_single_precision_is_too_little():
    positions = np.concatenate([cloud(600)[0]] * 2)  # pairs at one place, whose charges nearly cancel
    charges = np.concatenate([1e4 + cloud(600)[1], np.full(600, -1e4)])
    solver = fmm.Solver(positions, field=True)
    for _ in range(3):
        solver.move(positions)
        assert error_of(solver, positions, charges) < 1e-6
