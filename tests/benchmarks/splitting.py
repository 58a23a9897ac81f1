"""`split_domain` beside DACEyPy's automatic domain splitting, on the orbit of examples/orbit_splitting.py; one thread.

    python tests/benchmarks/splitting.py

Needs the extra `bench`. Both work at the same order, and times are processor times. The error is the largest in the
final position of sampled orbits, against Kepler's equation. DACEyPy's tolerances are only for its own estimates. With
those below, splitting at the end just meets sdalib's tolerance; splitting on the way is less accurate, and no faster.
"""

import contextlib
import io
import os
import sys
import time
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).parents[2] / "examples"))

import daceypy
import numpy as np
from kepler_uncertainty import NOMINAL, gravity, kepler
from orbit_splitting import PERIOD, SPREAD

import sdalib as sda

ORDER, TOL, DURATION, TARGET = 8, 1e-6, 3 * PERIOD, 10
STEP_TOL, THEIR_STEP_TOL = 1e-9, 1e-10
SCALED = np.random.default_rng(0).uniform(-1, 1, (20_000, 2))
STATES = NOMINAL + SPREAD * SCALED[:, [0, 0, 1, 1]]


def ours():
    def final_position(state):
        return sda.flow(gravity, state, DURATION, tol=STEP_TOL)[:2]

    cover = sda.split_domain(final_position, NOMINAL - SPREAD, NOMINAL + SPREAD, order=ORDER, tol=TOL)
    return len(cover), lambda: cover(STATES)


def configured(kind, *arguments):
    class Orbit(kind):
        def f(self, state, time):
            return daceypy.array(gravity(time, state))

    integrator = Orbit(daceypy.RK.RK78(), *arguments)
    integrator.loadTime(0.0, DURATION)
    integrator.loadTol(THEIR_STEP_TOL, THEIR_STEP_TOL)
    integrator.loadStepSize()
    return integrator


def whole_box():
    daceypy.DA.init(ORDER, 2)
    daceypy.DA.setEps(1e-40)
    daceypy.DA.cache_enable()  # its faster mode
    return [daceypy.ADS(daceypy.array(NOMINAL + SPREAD * daceypy.array([daceypy.DA(n) for n in (1, 1, 2, 2)])), [])]


def split_on_the_way(tol):
    """A piece that is split goes on from the time that it has reached."""
    domains, integrator = whole_box(), configured(daceypy.ADSintegrator_optimized)
    integrator.loadADSopt(tol, 30)
    with contextlib.redirect_stdout(io.StringIO()):
        pieces = [state.ADSPatch for state in integrator.propagate(domains, np.array([0.0, DURATION]))[-1]]
    return len(pieces), lambda: their_values(pieces)


def split_at_the_end(tol):
    """A piece that is split starts again, as in sdalib."""

    def final_position(domain):
        states = configured(daceypy.integrator_optimized, daceypy.array).propagate(domain.box, 0.0, DURATION)
        return daceypy.ADS(domain.box, domain.nsplit, states[-1][:2])

    pieces = daceypy.ADS.eval(whole_box(), tol, 30, final_position, log_fun=lambda *words: None)
    return len(pieces), lambda: their_values(pieces)


def their_values(pieces):
    values = np.full((len(SCALED), 2), np.nan)
    for piece in pieces:
        local = (SCALED - piece.center()) / (piece.width() / 2)
        compiled = piece.manifold.compile()
        for row in np.flatnonzero((abs(local) <= 1).all(axis=1)):
            values[row] = compiled.eval(local[row])[:2]
    return values


def measured(name, split, *arguments):
    start = time.process_time()
    count, values = split(*arguments)
    seconds = time.process_time() - start
    error = abs(values() - kepler(STATES, DURATION)).max()
    print(f"{name:28}{count:4} pieces, error {error:.1e}, {seconds:7.3f} s", flush=True)
    return seconds, error


def main():
    measured("sdalib, first call", ours)
    own, theirs = [measured("sdalib", ours)], []
    for split, tol in ((split_on_the_way, 1e-9), (split_at_the_end, 1e-7)):
        theirs.append(measured(f"DACEyPy, {split.__name__.replace('_', ' ')}", split, tol)[0])
        own.append(measured("sdalib", ours))  # in turns, since a machine's speed drifts
    seconds, error = np.median(own, axis=0)
    if not error <= TOL:
        raise SystemExit("sdalib misses its tolerance")
    gain = min(theirs) / seconds
    print(f"{gain:.1f} times DACEyPy (target {TARGET}: {'met' if gain >= TARGET else 'MISSED'})")


if __name__ == "__main__":
    main()
