from sdalib_fmm.files import Particles as Particles
from sdalib_fmm.files import read_particles as read_particles
from sdalib_fmm.result import AccuracyWarning as AccuracyWarning
from sdalib_fmm.result import Result as Result
from sdalib_fmm.solver import Solver as Solver
from sdalib_fmm.solver import direct as direct
from sdalib_fmm.solver import evaluate as evaluate
