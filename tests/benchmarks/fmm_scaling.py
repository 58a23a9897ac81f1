"""sdalib_fmm against itself: phases, threads, size, memory, start-up, kernels and MPI ranks.

    python tests/benchmarks/fmm_scaling.py          # about ten minutes

Gaussian particles with charges uniform in ±1 and tol=1e-6, unless a section says otherwise. Needs the extra `bench`,
and Linux for the memory figures.
"""

import json
import os
import statistics
import subprocess
import sys
import sysconfig
import tempfile
import time
from functools import partial
from pathlib import Path

from fmm_timing import MILLION, Case, each_target, fmm, in_turns, main, save_plot, timed

# A fresh process that solves one problem, perhaps as one of several ranks. Its peak memory is that of one solve.
CHILD = """
import json, sys, time
started = time.perf_counter()
import numpy as np
import sdalib_fmm as fmm

count, mixed, repeats, spread, options = json.loads(sys.argv[1])
comm = __import__("mpi4py.MPI").MPI.COMM_WORLD if spread else None
rank, ranks = (comm.rank, comm.size) if comm else (0, 1)
random = np.random.default_rng(rank)
positions = random.normal(size=(count // ranks, 3))
charges = random.uniform(-1, 1, count // ranks) if mixed else np.ones(count // ranks)
report = {"seconds": []}
for _ in range(repeats):
    start, started_work = time.perf_counter(), time.process_time()
    solver = fmm.Solver(positions, threads=1, comm=comm, **options)
    timings = solver.evaluate(charges).timings
    report["compiling"] = timings.get("compiling", 0) + solver._setup_timings.get("compiling", 0)
    report["seconds"].append(time.perf_counter() - start if comm else time.process_time() - started_work)
    report["sent"] = solver._team.bytes_sent if comm else None
    report.setdefault("peak", 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]))
    del solver
report["whole"] = time.perf_counter() - started
reports = comm.gather(report) if comm else [report]
if rank == 0:
    print(json.dumps(reports))
"""


def in_child(count, mixed=True, repeats=1, ranks=0, environment=None, **options):
    """The report of each rank."""
    launcher = [Path(sysconfig.get_path("scripts"), "mpiexec"), "-n", str(ranks)] if ranks else []
    command = [*launcher, sys.executable, "-c", CHILD, json.dumps([count, mixed, repeats, ranks > 0, options])]
    return json.loads(
        subprocess.run(command, env=os.environ | (environment or {}), capture_output=True, check=True).stdout
    )


def phases(_):
    """The share of each phase, 1,000,000 particles."""
    cases = Case(), Case(field=True)
    for target in each_target(("native", "avx2", "portable")):
        for case, tol in zip((cases[0], cases[0], cases[1], cases[1]), (1e-3, 1e-6, 1e-6, 1e-8), strict=True):
            case.solve(tol=tol)
            result, seconds = timed(partial(case.solve, tol=tol))
            total = sum(result.timings.values())
            shares = ", ".join(f"{name} {part / total:.0%}" for name, part in result.timings.items())
            print(f"{target}, tol {tol:g}, {case.options}, order {result.order}: {seconds:.2f} s  {shares}", flush=True)


def threads(_):
    """Two threads against one: the median of 15 rounds. The direct sum has no serial part, and shows the ceiling."""
    case, field, small = Case(), Case(field=True), Case(count=25_000)
    works = {"tol 1e-3": partial(case.solve, tol=1e-3), "tol 1e-6, field": field.solve}
    works["direct"] = partial(fmm.direct, small.positions, small.charges)
    for target in each_target():
        for name, work in works.items():
            calls = [partial(timed, partial(work, threads=count), time.perf_counter) for count in (1, 2)]
            (_, one), (_, two) = in_turns(*calls, 15, lambda result: result[1])
            print(f"{target}, {name}: {one:.3f} s and {two:.3f} s, {one / two:.2f} times", flush=True)


def size(arguments):
    """Time and peak memory per particle. The memory is that of the whole process, input and interpreter included."""
    counts, curves = [10**5, 3 * 10**5, 10**6, 3 * 10**6, 10**7], {}
    for tol in (1e-3, 1e-6):
        in_child(counts[0], tol=tol)
        reports = [in_child(count, repeats=1 if count > MILLION else 3, tol=tol)[0] for count in counts]
        curves[tol] = [statistics.median(report["seconds"]) for report in reports]
        for count, seconds, report in zip(counts, curves[tol], reports, strict=True):
            print(
                f"tol {tol:g}, {count:>10,}: {seconds / count * 1e6:.2f} µs, {report['peak'] / count:.0f} bytes",
                flush=True,
            )
    print(f"with the field, {counts[-1]:,}: {in_child(counts[-1], field=True)[0]['peak'] / counts[-1]:.0f} bytes")

    def draw(axes):
        for tol, seconds in curves.items():
            axes.plot(counts, seconds, "o-", label=f"tol = {tol:g}")
        axes.plot(counts, [2e-6 * count for count in counts], ":", color="gray", label="proportional to N")

    save_plot(arguments, "fmm_time_size.png", draw, xlabel="particles", ylabel="seconds", title="One thread")


def start(_):
    """A process that solves 10,000 particles, from `import`, with an empty code cache and then a warm one."""
    for options in ({}, {"field": True}, {"kernel": "exp(-0.5*r)/r", "field": True}):
        with tempfile.TemporaryDirectory() as folder:
            cold, warm = (in_child(10_000, environment={"SDALIB_CACHE_DIR": folder}, **options)[0] for _ in range(2))
        print(
            f"{options}: {cold['whole']:.2f} s ({cold['compiling']:.2f} s compiling), then {warm['whole']:.2f} s",
            flush=True,
        )


def kernels(_):
    """Other kernels at a measured error no larger than Coulomb's, 1,000,000 particles."""
    for tol in (1e-3, 1e-6):
        coulomb = Case().run(tol=tol)
        print(f"{'1/r':24}{coulomb}")
        for kernel in ("exp(-0.5*r)/r", "1/sqrt(r^2 + 0.01^2)"):
            _, run = Case(kernel=kernel).run_within(coulomb.errors)
            print(f"{kernel:24}{run}  {run.seconds / coulomb.seconds:.1f} times as long", flush=True)


def mpi(_):
    """Ranks of one thread each, 4,000,000 particles dealt at random. Beyond the processors, only the bytes count."""
    in_child(100_000, ranks=2)
    for ranks in (0, 1, 2, 4, 8):
        reports = in_child(4 * MILLION, repeats=3 if ranks <= 2 else 1, ranks=ranks)
        seconds, peak = statistics.median(reports[0]["seconds"]), max(report["peak"] for report in reports)
        sent = {key: f"{max(each['sent'][key] for each in reports) / 1e6:.1f} MB" for key in reports[0]["sent"] or {}}
        print(
            f"{ranks or 'no'} ranks: {seconds:.2f} s, peak {peak / 1e6:.0f} MB, most sent by a rank {sent}", flush=True
        )


if __name__ == "__main__":
    main(__doc__, {section.__name__: section for section in (phases, threads, size, start, kernels, mpi)})
