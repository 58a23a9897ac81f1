"""A ring of 7,000 elements and a day of a low orbit, beside MAD-NG, xtrack and heyoka, on one thread.

    python tests/benchmarks/dynamics.py                          # every row
    python tests/benchmarks/dynamics.py ring orbit               # some rows
    python tests/benchmarks/dynamics.py loop --released FOLDER   # beside a checkout of another release

Needs the extra `bench`. A row stops if a peer's result differs.
"""

import argparse
import math
import os
import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import big_ring
import madng
import numpy as np
import real_work as work
from timing import best_times, duration, report, timed

RINGS = [(2, 0), (4, 0), (6, 0), (8, 0), (4, 100)]


def difference(ours, theirs):
    """The largest between two dictionaries of terms, relative to the largest term of each degree."""
    sizes, gaps = {}, {}
    for powers in ours.keys() | theirs.keys():
        degree, value = sum(powers), theirs.get(powers, 0.0)
        sizes[degree] = max(sizes.get(degree, 0.0), abs(value))
        gaps[degree] = max(gaps.get(degree, 0.0), abs(ours.get(powers, 0.0) - value))
    return max(gaps[degree] / sizes[degree] for degree in gaps if gaps[degree])


def agree(peer, error, limit):
    if not error < limit:
        raise SystemExit(f"{peer} and sdalib differ by {error:.1e}")
    return f"{error:.0e}"


def ring(options):
    for order, knobs in RINGS:
        seconds, terms = madng.one_turn(big_ring.elements(), order, knobs)
        for style, functions in (
            ("", (work.drift, work.multipole)),
            (", other element functions", (work.divided_drift, work.summed_multipole)),
        ):
            chain, z = work.ring_job(order, knobs, functions=functions)
            error = agree("MAD-NG", difference(dict(chain(z)[0].terms()), terms), 1e-8)
            times = best_times({"sdalib": partial(chain, z)}, rounds=3) | {"MAD-NG": seconds}
            report(f"one-turn map, order {order}, {knobs} knobs{style} (differs by {error})", times, 3)


def in_new_process(setup, job, **environment):
    """The seconds that `job` takes after `setup`, or the value that it prints."""
    code = f"import time, big_ring, real_work as work\n{setup}\nstart = time.perf_counter()\n{job}\n"
    done = subprocess.run(
        [sys.executable, "-c", code + "print(time.perf_counter() - start)"],
        cwd=Path(__file__).parent,
        env=os.environ | environment,
        check=True,
        stdout=subprocess.PIPE,
    )
    return float(done.stdout)


def loop(options):
    if not options.released:
        return print("the plain Python loop needs --released")
    job = "work.python_loop(table, 2)"
    setup = f"table = work.steps(big_ring.elements())\n{job}"
    folders = {"sdalib": Path(__file__).parents[2], "released": options.released.resolve()}
    rounds = [
        {name: in_new_process(setup, job, PYTHONPATH=str(path)) for name, path in folders.items()} for _ in range(5)
    ]
    report("the map at order 2 as a plain Python loop", {name: min(r[name] for r in rounds) for name in folders}, 2)


def tracking(options):
    import xtrack as xt

    elements, points = big_ring.elements(), work.particles(1000)
    line = xt.Line(
        [
            xt.Drift(length=each["length"], model="exact")
            if each["type"] == "drift"
            else xt.Multipole(knl=np.trim_zeros(each["knl"], "b"))
            for each in elements
        ]
    )
    line.particle_ref = xt.Particles(p0c=1e15, mass0=xt.ELECTRON_MASS_EV)
    line.build_tracker()
    line.optimize_for_tracking(verbose=False)
    start = line.build_particles(**dict(zip(work.NAMES.split(), points.T, strict=True)))

    def theirs():
        line.track(bunch := start.copy())
        return np.stack([getattr(bunch, name) for name in work.NAMES.split()], axis=1)

    calls = {"sdalib": partial(work.ring_job(1)[0], points, threads=1), "xtrack": theirs}
    error = agree("xtrack", abs(calls["sdalib"]() - theirs()).max(), 1e-12)
    report(f"1,000 particles, one turn (differ by {error})", best_times(calls, rounds=3), 5)


class Variational:
    """heyoka's integrator of the orbit and its derivatives."""

    def __init__(self, order, tol):
        import heyoka

        heyoka.set_nthreads(1)
        state = heyoka.make_vars(*"x y z vx vy vz".split())
        system = list(zip(state, work.gravity(None, state, heyoka.sqrt), strict=True))
        varied = heyoka.var_ode_sys(system, heyoka.var_args.vars, order=order)
        self.integrator = heyoka.taylor_adaptive(varied, list(work.ORBIT), tol=tol, compact_mode=order > 1)
        self.start = self.integrator.state.copy()

    def __call__(self):
        self.integrator.time, self.integrator.state[:] = 0.0, self.start
        self.integrator.propagate_until(work.DAY)
        return self.integrator.state

    def terms(self):
        components = [{} for _ in work.ORBIT]
        for place, derivative in enumerate(self()):
            component, *powers = self.integrator.get_mindex(place)
            components[component][tuple(powers)] = derivative / math.prod(map(math.factorial, powers))
        return components


def orbit(options):
    for order, target in (1, 0.3), (2, 1), (4, 3):
        exact = Variational(order, 1e-16).terms()
        peers = {f"heyoka at {tol:.0e}": Variational(order, tol) for tol in (1e-11, 1e-12)}
        results = {"sdalib": [dict(each.terms()) for each in work.orbit_map(order)]}
        results |= {name: peer.terms() for name, peer in peers.items()}
        report(f"the J2 orbit, order {order}", best_times({"sdalib": partial(work.orbit_map, order)} | peers), target)
        errors = {name: agree("heyoka", max(map(difference, terms, exact)), 1e-8) for name, terms in results.items()}
        print("    errors: " + ", ".join(f"{name} {error}" for name, error in errors.items()))


def first_calls(options):
    jobs = {f"map, order {o}, {k} knobs": f"chain, z = work.ring_job({o}, {k}); chain(z)" for o, k in RINGS}
    jobs["plain Python loop"] = "work.python_loop(work.steps(big_ring.elements()), 2)"
    jobs["particles"] = "work.ring_job(1)[0](work.particles(1000), threads=1)"
    jobs |= {f"orbit, order {order}": f"work.orbit_map({order})" for order in (1, 2, 4)}
    for name, job in jobs.items():
        with tempfile.TemporaryDirectory() as empty:
            seconds = in_new_process("", job, SDALIB_CACHE_DIR=empty)
        print(f"first call, {name}: {duration(seconds)} (target 3 s: {'met' if seconds <= 3 else 'MISSED'})")


def scaling(options):
    for what, sizes in ("elements", [(4, 0, 1), (4, 0, 10)]), ("knobs", [(4, 100), (4, 1000)]):
        few, many = best_times({size: partial(*work.ring_job(*size)) for size in sizes}, rounds=3).values()
        print(f"ten times the {what}: {duration(few)} to {duration(many)}, {many / few:.1f} times as long")
    chain, points = work.ring_job(1)[0], work.particles(1000)
    chain(points)
    for turns in 10, 100:
        tracemalloc.start()
        _, seconds = timed(partial(chain, points, repeat=turns, threads=1))
        print(
            f"{turns} turns: {duration(seconds)}, at most {tracemalloc.get_traced_memory()[1] / 1e3:.0f} kB of arrays"
        )
        tracemalloc.stop()


ROWS = {row.__name__: row for row in (ring, loop, tracking, orbit, first_calls, scaling)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    parser.add_argument("--released", type=Path, metavar="FOLDER")
    given = parser.parse_args()
    if unknown := set(given.rows) - set(ROWS):
        parser.error(f"unknown rows: {', '.join(unknown)}")
    for name in given.rows or ROWS:
        ROWS[name](given)
