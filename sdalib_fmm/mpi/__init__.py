"""The solver spread over the ranks of an MPI communicator. Imported only when one is given."""

from sdalib_fmm.mpi.spread import SpreadProblem
from sdalib_fmm.mpi.team import Team

__all__ = ["SpreadProblem", "Team"]
