"""Periodic boxes, softening and bunches: whole calls with the field, on one thread, at equal measured error.

The peers come with `pip install openmm pytreegrav`. Errors are those of the field, against Ewald's sum or the direct
sum at a sample of the particles.
"""

import argparse
import os
import tracemalloc
from functools import partial

from fmm_timing import MILLION, in_turns, main, timed

os.environ["NUMBA_NUM_THREADS"] = os.environ["OPENMM_CPU_THREADS"] = "1"

import numpy as np

import sdalib_fmm as fmm
from sdalib_fmm.cli.distributions import sample_positions

CHECKED = 2000
COULOMB_IN_OPENMM = 138.93545764438198  # kJ nm / (mol e²)


class Problem:
    def __init__(self, positions, charges, **options):
        self.positions, self.charges, self.options = positions, charges, options
        self.repeats = 3 if len(charges) >= MILLION else 7
        self.sample = np.random.default_rng(2).choice(len(charges), CHECKED, replace=False)
        self.exact = fmm.direct(positions, charges, targets=positions[self.sample], field=True, **options).field

    def error(self, field):
        return np.linalg.norm(field[self.sample] - self.exact) / np.linalg.norm(self.exact)

    def solve(self, tol):
        return fmm.evaluate(self.positions, self.charges, tol=tol, field=True, threads=1, **self.options).field

    def tol_for(self, goal):
        """The loosest `tol`, of six per decade, whose measured error is at most `goal`; and that error."""
        step = max(int(-6 * np.log10(30 * goal)), 6)
        while (error := self.error(self.solve(10 ** (-step / 6)))) > goal:
            step += max(1, int(5 * np.log10(error / goal)))
        return 10 ** (-step / 6), error

    def seconds(self, tol, repeats=None):
        return best_time(lambda: self.solve(tol), repeats or self.repeats)

    def quickest(self, goal):
        """The best of three tolerances that meet `goal`, as a peer has the best of three cut-offs; and its error."""
        tolerances = self.tol_for(goal)[0] / 10 ** (np.arange(3) / 6)
        errors = {tol: error for tol in tolerances if (error := self.error(self.solve(tol))) <= goal}
        return min(errors.items(), key=lambda each: self.seconds(each[0]))


def best_time(call, repeats):
    return min(timed(call)[1] for _ in range(repeats))


def in_box(count, edges=(1, 1, 1), periodic=True):
    random = np.random.default_rng(1)
    positions, charges = random.random((count, 3)) * edges, random.uniform(-1, 1, count)
    return Problem(positions, charges - charges.mean(), **({"periodic": edges} if periodic else {}))


def open_space(arguments):
    """periodic against open boundaries, for the same random charges"""
    for count in arguments.counts:
        for edges, tol in [((1, 1, 1), 1e-3), ((1, 1, 1), 1e-6), ((1, 1.27, 1.61), 1e-6), ((1, 1, 10), 1e-6)]:
            bare, boxed = in_box(count, edges, periodic=False), in_box(count, edges)
            goal = bare.error(bare.solve(tol))
            own_tol, error = boxed.tol_for(1.05 * goal)
            runs = [(bare.seconds(tol, 1), boxed.seconds(own_tol, 1)) for _ in range(bare.repeats)]  # in turn
            theirs, own = np.min(runs, axis=0)
            print(
                f"{count:9,} in {edges}: open {theirs:.3f} s at {goal:.1e}, periodic {own:.3f} s at {error:.1e}", end=""
            )
            print(f": {own / theirs:.2f} times as long", flush=True)


def openmm_pme(problem, edge, cutoff, tolerance):
    """A call that gives the seconds for the forces after the particles have moved, and the field's error."""
    import openmm

    system, force = openmm.System(), openmm.NonbondedForce()
    system.setDefaultPeriodicBoxVectors(*(edge * np.eye(3)))
    force.setNonbondedMethod(force.PME)
    force.setCutoffDistance(cutoff)
    force.setEwaldErrorTolerance(tolerance)
    force.setUseDispersionCorrection(False)
    for charge in problem.charges.tolist():
        system.addParticle(1)
        force.addParticle(charge, 1, 0)
    system.addForce(force)
    context = openmm.Context(system, openmm.VerletIntegrator(1), openmm.Platform.getPlatformByName("CPU"))

    def step():
        context.setPositions(edge * problem.positions[::-1])
        context.getState(getForces=True)  # the first also sets up the transforms
        context.setPositions(edge * problem.positions)
        state, seconds = timed(lambda: context.getState(getForces=True))
        forces = np.asarray(state.getForces(asNumpy=True))
        return seconds, problem.error(forces * edge**2 / (COULOMB_IN_OPENMM * problem.charges[:, None]))

    return step


def openmm(arguments):
    """periodic against OpenMM's PME on its CPU platform, at the density of water's atoms and its best cut-off"""
    for count in arguments.counts:
        problem, edge = in_box(count), (count / 100) ** (1 / 3)
        for tolerance in arguments.tolerances:
            steps = {cutoff: openmm_pme(problem, edge, cutoff, tolerance) for cutoff in arguments.cutoffs}
            runs = {cutoff: step() for cutoff, step in steps.items()}
            cutoff, (_, goal) = min(runs.items(), key=lambda run: run[1][0])
            tol, error = problem.quickest(goal)
            theirs, own = in_turns(lambda: steps[cutoff]()[0], partial(problem.seconds, tol, 1), problem.repeats)  # noqa: B023
            print("  " + ", ".join(f"{each} nm: {run[0]:.2f} s at {run[1]:.1e}" for each, run in runs.items()))
            print(
                f"{count:9,}: OpenMM {theirs:.2f} s at {goal:.1e} ({cutoff} nm), sdalib {own:.3f} s at {error:.1e}",
                end="",
            )
            print(f": {theirs / own:.1f} times faster", flush=True)


def pytreegrav(arguments):
    """spline softening of a Plummer sphere against pytreegrav's tree, at its default opening angle"""
    import pytreegrav as peer

    for count in arguments.counts:
        positions, masses = sample_positions("plummer", count), np.full(count, 1 / count)
        lengths = np.full(count, 2.8 * 0.98 * count**-0.26)  # Athanassoula's best Plummer length, as a spline's
        problem = Problem(positions, masses, softening=lengths[0])
        peer.Accel(positions[:100_000], masses[:100_000], lengths[:100_000], method="tree")  # compiles
        accelerations, theirs = timed(lambda: peer.Accel(positions, masses, lengths, method="tree"))  # noqa: B023
        tol, error = problem.tol_for(goal := problem.error(-accelerations))
        own, bare = problem.seconds(tol), Problem(positions, masses).seconds(tol)
        print(f"{count:9,}, h = {lengths[0]:.3f}: pytreegrav {theirs:.2f} s at {goal:.1e}, sdalib {own:.3f} s", end="")
        print(f" at {error:.1e}: {theirs / own:.1f} times faster; without softening {bare:.3f} s", flush=True)


def bunch(arguments):
    """a bunch whose rest frame is 1,000 times longer than wide, against a round one, at tol=1e-6"""
    for count in arguments.counts:
        positions, charges, seconds = 1e-3 * sample_positions("gaussian", count), np.full(count, 1e-15), []
        for gamma in (1, 1000):
            options = {"momenta": np.tile([0, 0, (gamma**2 - 1) ** 0.5], (count, 1)), "threads": 1}
            seconds.append(best_time(lambda: fmm.space_charge(positions, charges, **options), 3))  # noqa: B023
        print(f"{count:9,}: round {seconds[0]:.3f} s, long {seconds[1]:.3f} s: ratio {seconds[1] / seconds[0]:.2f}")


def memory(arguments):
    """the peak, in bytes per particle, with the field at tol=1e-6; the input is not counted"""
    count = max(arguments.counts)
    random = np.random.default_rng(1)
    positions, charges = random.random((count, 3)), random.uniform(-1, 1, count)
    lengths, momenta = 10 ** random.uniform(-5, -2, count), np.tile([0, 0, 10.0], (count, 1))
    waves = charges + 1j * charges[::-1]
    calls = {
        "open": lambda: fmm.evaluate(positions, charges, field=True),
        "periodic": lambda: fmm.evaluate(positions, charges, field=True, periodic=1),
        "both": lambda: fmm.evaluate(
            positions * [1, 1, 10], charges, field=True, periodic=(1, 1, 10), softening=lengths
        ),
        "complex": lambda: fmm.evaluate(positions, waves, field=True),
        "softened": lambda: fmm.evaluate(positions, charges, field=True, softening=lengths),
        "bunch": lambda: fmm.space_charge(positions, charges, momenta),
    }
    for name, call in calls.items():
        call()
        tracemalloc.start()
        call()
        print(f"{name:9} {tracemalloc.get_traced_memory()[1] / count:.0f}")
        tracemalloc.stop()


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--counts", type=int, nargs="+", default=[100_000, MILLION])
    parser.add_argument("--cutoffs", type=float, nargs="+", default=[0.5, 0.6, 0.7], help="of OpenMM, in nm")
    parser.add_argument("--tolerances", type=float, nargs="+", default=[5e-4], help="of OpenMM; this is its default")
    sections = {"open": open_space, "openmm": openmm, "pytreegrav": pytreegrav, "bunch": bunch, "memory": memory}
    main(__doc__, sections, parser)
