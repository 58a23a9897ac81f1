"""sdalib_fmm beside an earlier checkout of itself: one thread, in turns, at a measured error no larger than its.

    git worktree add ../earlier 85e4a32
    SDALIB_TARGET=avx2 python tests/benchmarks/fmm_earlier.py --earlier ../earlier      # a quarter of an hour

Charges are uniform in ±1. Times are the processor's, for whole calls with a warm code cache, in the median round.
"""

import argparse
import os
import pickle
import subprocess
import sys
import tempfile
from functools import cache, partial
from operator import attrgetter
from pathlib import Path

from fmm_timing import MILLION, Case, Run, fmm, in_turns, main, np

# Serves requests in either version. Without `Solver.move`, each time step is a new call.
SERVER = """
import pickle, sys, time
import numpy as np
import sdalib_fmm as fmm

while sys.stdin.buffer.peek(1):
    positions, charges, sample, steps, options = pickle.load(sys.stdin.buffer)
    drift = 1e-3 * np.random.default_rng(2).normal(size=positions.shape)
    path = [positions - left * drift for left in reversed(range(steps))]
    start = time.process_time()
    solver = fmm.Solver(path[0], threads=1, **options)
    result = solver.evaluate(charges)
    for now in path[1:]:
        if hasattr(solver, "move"):
            solver.move(now)
        else:
            solver = fmm.Solver(now, threads=1, **options)
        result = solver.evaluate(charges)
    seconds = time.process_time() - start
    potential = np.atleast_2d(result.potential)[0, sample]
    pickle.dump((seconds, potential, None if result.field is None else result.field[sample]), sys.stdout.buffer)
    sys.stdout.flush()
    del solver, result
"""
WORK = [(1e-3, False), (1e-6, True), (1e-8, True)]
SECONDS = attrgetter("seconds")
SLACK = 1.05  # the sample does not tell errors apart more finely


@cache
def server(checkout, cache_folder=None):
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    environment |= {"SDALIB_CACHE_DIR": cache_folder} if cache_folder else {}
    command = [sys.executable, "-P", "-c", SERVER]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)


def checkouts(arguments):
    return arguments.earlier.resolve(), Path(fmm.__file__).parent.parent


def run(process, case, tol, steps=1, vectors=1):
    charges = case.charges if vectors == 1 else np.array([np.roll(case.charges, k) for k in range(vectors)])
    pickle.dump((case.positions, charges, case.sample, steps, case.options | {"tol": tol}), process.stdin)
    process.stdin.flush()
    seconds, *values = pickle.load(process.stdout)
    return Run(seconds, case.sampled_errors(*values))


def compare(arguments, label, case, tol, steps=1, equal_error=True):
    old, new = map(server, checkouts(arguments))
    goals, our_tol = run(old, case, tol).errors, tol
    # The last of many steps has the positions of a single one, and nearly its error.
    while max(np.divide(run(new, case, our_tol).errors, goals)) > SLACK and equal_error:
        our_tol /= 10 ** (1 / 12)
    calls = partial(run, old, case, tol, steps), partial(run, new, case, our_tol, steps)
    theirs, ours = in_turns(*calls, arguments.repeats, SECONDS)
    gain = theirs.seconds / ours.seconds
    print(f"{label:16} tol={tol:g} {theirs}    now tol={our_tol:.1e} {ours}    {gain:.2f} times", flush=True)


def one_call(name):
    def section(arguments):
        for tol, field in WORK:
            compare(arguments, "field" if field else "potential", Case(name, field=field), tol)

    section.__name__, section.__doc__ = name, f"{MILLION:,} particles."
    return section


def steps(arguments):
    """100 steps of Gaussian particles, with the field. The earlier version sums 2,000 to rounding, whatever `tol`."""
    for count in (2000, 20_000):
        compare(arguments, f"{count:,}", Case(count=count, field=True), 1e-6, 100, equal_error=count > 2000)


def vectors(arguments):
    """The potentials of eight vectors of charges beside that of one, 1,000,000 Gaussian particles."""
    case = Case()
    for tol in (1e-3, 1e-6):
        for label, process in zip(("earlier", "now"), map(server, checkouts(arguments)), strict=True):
            one, eight = in_turns(*(partial(run, process, case, tol, vectors=k) for k in (1, 8)), 3, SECONDS)
            print(f"{label:8} tol={tol:g} one {one}   eight {eight}   {eight.seconds / one.seconds:.2f} times as long")


def first_call(arguments):
    """50,000 Gaussian particles with the field at tol=1e-12, and an empty code cache."""
    for label, checkout in zip(("earlier", "now"), checkouts(arguments), strict=True):
        with tempfile.TemporaryDirectory() as folder:
            print(f"{label:8}", run(server(checkout, folder), Case(count=50_000, field=True), 1e-12), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--earlier", type=Path, required=True, metavar="CHECKOUT")
    parser.add_argument("--repeats", type=int, default=5)
    sections = [*map(one_call, ("gaussian", "plummer", "sphere")), steps, vectors, first_call]
    main(__doc__, {section.__name__: section for section in sections}, parser)
