"""sdalib_fmm beside other FMM codes: 1,000,000 particles, one thread, at a measured error no larger than theirs.

    python tests/benchmarks/fmm_peers.py            # about fifteen minutes, nearly all of it the peers'
    python tests/benchmarks/fmm_peers.py pyfmmlib

Needs the extra `bench`. docs/fmm-performance.md describes the driver that --exafmm takes.
"""

import argparse
import itertools
import subprocess
import tempfile
from collections import defaultdict
from pathlib import Path

from fmm_timing import Case, Run, each_target, main, np, save_plot, timed

curves = defaultdict(list)  # runs on Gaussian particles, by the peer that they are compared with


def compare(peer, setting, case, theirs, stated_error=1.0, targets=("native", "avx2")):
    for target in each_target(targets):
        tol, ours = case.run_within([min(error, stated_error) for error in theirs.errors])
        gain = theirs.seconds / ours.seconds
        print(f"{setting:22}{theirs}    {target:6} tol={tol:.1e} {ours}    {gain:5.1f} times", flush=True)
        if target == "native":
            curves[peer].append((theirs, ours))


def pyfmmlib(_):
    """Gaussian unit charges; we must also meet the paper's three errors."""
    import pyfmmlib

    case, kernel = Case(mixed=False), pyfmmlib.LaplaceKernel()
    for iprec, papers_error in [(-2, 3.1e-4), (-1, 7.0e-5), (0, 8.5e-7)]:
        potential, seconds = timed(lambda p=iprec: pyfmmlib.fmm_part("p", p, kernel, case.positions, case.charges))
        theirs = Run(seconds, case.errors(4 * np.pi * potential.real))
        compare("pyfmmlib: equal charges", f"iprec {iprec}", case, theirs, papers_error)


def fmm3dpy(_):
    """Gaussian charges uniform in ±1."""
    import fmm3dpy

    case = Case()
    given = {"sources": case.positions.T, "charges": case.charges, "pg": 1}
    for eps in (1e-3, 1e-6, 1e-9):
        out, seconds = timed(lambda eps=eps: fmm3dpy.lfmm3d(eps=eps, **given))
        compare("fmm3dpy wheel: mixed charges", f"eps {eps:g}", case, Run(seconds, case.errors(4 * np.pi * out.pot)))


def exafmm(arguments):
    """Gaussian charges uniform in ±1, potential and field; the peer's best of three leaf sizes."""
    if not arguments.exafmm:
        print("skipped: no --exafmm")
        return
    case = Case(field=True)
    with tempfile.TemporaryDirectory() as folder:
        given, out = Path(folder, "in"), Path(folder, "out")
        np.column_stack([case.positions, case.charges]).tofile(given)

        def run(driver, order, leaf_size):
            command = [Path(driver).resolve(), given, out, str(order), str(leaf_size)]
            # exafmm-t leaves its precomputed tables in the working folder.
            seconds = float(subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout)
            values = 4 * np.pi * np.fromfile(out).reshape(-1, 4)
            return Run(seconds, case.errors(values[:, 0], -values[:, 1:]), leaf_size)

        builds = zip(("native", "avx2"), arguments.exafmm, strict=False)
        for (target, driver), order in itertools.product(builds, (4, 6, 8)):
            theirs = min(run(driver, order, factor * order) for factor in (25, 50, 100))
            compare("exafmm-t: mixed, with field", f"P {order}, ncrit {theirs.result}", case, theirs, targets=[target])


def plot(arguments):
    """Time against error, if --plots names a folder."""

    def draw(axes):
        for index, (peer, runs) in enumerate(curves.items()):
            for side, style, label in [(0, "o--", peer), (1, "s-", "sdalib, the same work")]:
                points = [(pair[side].errors[0], pair[side].seconds) for pair in runs]
                axes.plot(*zip(*points, strict=True), style, color=f"C{index}", label=label)
        axes.invert_xaxis()

    labels = {"xlabel": "relative L2 error of the potential", "ylabel": "seconds"}
    save_plot(arguments, "fmm_time_error.png", draw, title="1,000,000 Gaussian particles, one thread", **labels)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--exafmm", nargs="+", metavar="DRIVER", help="built for this host, then perhaps for AVX2")
    main(__doc__, {section.__name__: section for section in (pyfmmlib, exafmm, fmm3dpy, plot)}, parser)
