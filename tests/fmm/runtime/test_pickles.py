import copy
import pickle
import subprocess
import sys

import numpy as np
import pytest
from fmm.direct_sums import cloud, direct_sums, error, errors

import sdalib_fmm as fmm

STORED = "fmm_solvers_first_release.pickle"


def test_solvers_of_the_first_release_open_and_solve(own_data):
    stored = pickle.loads((own_data / STORED).read_bytes())
    positions, targets, charges = stored["positions"], stored["targets"], np.linspace(-1, 2, 40)
    assert max(errors(stored["direct"].evaluate(charges), direct_sums(positions, charges, positions))) < 1e-14
    result = stored["tree"].evaluate(charges)
    assert result.order == 14 and result.field is not None
    assert max(errors(result, direct_sums(positions, charges, targets))) < 1e-6
    r = np.linalg.norm(positions[:, None] - positions, axis=2)
    screened = np.divide(np.exp(-0.5 * r), r, np.zeros_like(r), where=r > 0) @ charges
    assert error(stored["formula"].evaluate(charges).potential, screened) < 1e-14
    assert error(4 * np.pi * stored["output"].pot, direct_sums(positions, 1, positions)[0]) < 1e-14


def test_they_open_in_a_process_that_has_imported_nothing(own_data):
    script = "import pickle, sys; pickle.load(open(sys.argv[1], 'rb'))"
    subprocess.run([sys.executable, "-c", script, own_data / STORED], check=True)


@pytest.mark.parametrize("again", [copy.deepcopy, lambda solver: pickle.loads(pickle.dumps(solver))])
@pytest.mark.parametrize("targets", [None, 3 * cloud(300, seed=2)[0]], ids=["sources", "targets"])
def test_a_copy_gives_the_same_bits(again, targets):
    positions, charges = cloud(1000)
    solver = fmm.Solver(positions, targets=targets, field=True, leaf_size=20)
    np.testing.assert_array_equal(again(solver).evaluate(charges).field, solver.evaluate(charges).field)
