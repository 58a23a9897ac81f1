import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from sdalib_fmm.mpi.team import fair_threads

HERE = Path(__file__).parent


def run_ranks(ranks, script, *arguments):
    pytest.importorskip("mpi4py")
    launcher = shutil.which("mpiexec", path=sysconfig.get_path("scripts")) or shutil.which("mpiexec")
    if launcher is None:
        pytest.skip("there is no mpiexec")
    # With `-m mpi4py`, a failed assertion ends all the ranks.
    command = [launcher, "-n", str(ranks), sys.executable, "-m", "mpi4py", str(script), *arguments]
    path = os.pathsep.join(filter(None, [str(HERE.parents[1]), os.environ.get("PYTHONPATH")]))  # for the helpers
    options = {"env": os.environ | {"PYTHONPATH": path}, "timeout": 300, "stdin": subprocess.DEVNULL}
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("ranks", [1, 2, 3, 4])
def test_ranks(ranks):
    assert run_ranks(ranks, HERE / "rank_checks.py") == f"{ranks} ranks finished\n"


def test_ranks_divide_the_processors_that_they_share():
    sockets = [set(range(6))] * 3 + [set(range(6, 12)), {12}, {12}]
    assert [fair_threads(own, sockets) for own in sockets] == [2, 2, 2, 6, 1, 1]


def test_the_example():
    *_, last_line = run_ranks(2, HERE.parents[2] / "examples" / "star_cluster_mpi.py", "20000").splitlines()
    assert last_line.startswith("energy")
    assert float(last_line.split()[1]) == pytest.approx(-3 * 3.14159 / 32, rel=0.03)


def test_mpi_is_not_imported_without_a_communicator():
    script = "import sys, sdalib_fmm; sdalib_fmm.evaluate([[0, 0, 0]], [1]); print('mpi4py' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "False\n"
