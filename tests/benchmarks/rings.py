"""Real rings beside pyAT and xtrack: python tests/benchmarks/rings.py [agreement] [esrf] [lhc] [file]

`agreement` gives the largest differences, `esrf` and `lhc` time tracking on one thread, and `file` times a new process
from the LHC's file to its detuning. Needs the extra `bench`, and SDALIB_REFERENCE_DATA for xtrack's rings.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = "1"
sys.path += [str(Path(__file__).parent.parent)]

import numpy as np
from lattice import pyat_cases
from lattice.measuring import detuning_of
from lattice.xtrack_cases import RINGS

import sdalib as sda
from sdalib import lattice

PARTICLES = 1024
COLUMNS = ["tracking", "orbit", "tunes", "chromaticities", "detuning", "orbit with RF", "tunes with RF"]
FROM_FILE = """
import sys, sdalib as sda
ring = sda.lattice.load(sys.argv[1], skip="BeamBeam*")
qx, qy = sda.normal_form(ring.map(order=int(sys.argv[2]))).tunes
print(f"dQx/dJx = {qx[1, 0, 0]:.1f}", end="")
"""


def row(name, found):
    print(f"{name:44}" + "".join(f"{found[key]:15.1e}" if key in found else f"{'':15}" for key in COLUMNS), flush=True)


def relative_detuning(ring, measured):
    return abs(detuning_of(sda.normal_form(ring.map(3), tolerance=1e-2)) - measured).max() / abs(measured).max()


def agreement():
    import xtrack_values

    print(f"{'Largest difference (detuning: relative)':44}" + "".join(f"{key:>15}" for key in COLUMNS))
    for name in pyat_cases.SHIPPED:
        theirs = pyat_cases.shipped(name)
        disturbed = pyat_cases.with_errors(theirs, seed=1)
        variants = {"": theirs, ", errors": disturbed}
        if name != "dba.mat":  # which has no cavity
            variants[", errors, radiation"] = disturbed.enable_6d(copy=True)
        for label, variant in variants.items():
            ring = lattice.from_pyat(variant) if label else lattice.load(pyat_cases.path_of(name))
            found = pyat_cases.differences(variant, ring)
            if not ring.radiates:
                turns = 4000 if name + label == "err.mat, errors" else 1000  # its Qy is 0.002 from a third
                found["detuning"] = relative_detuning(ring, pyat_cases.tracked_detuning(variant, turns=turns))
            row(name + label, found)
    for name in RINGS:
        for seed in None, 1:
            ring, theirs = lattice.from_xtrack(xtrack_values.read(name, seed)), xtrack_values.ring_values(name, seed)
            twiss = ring.twiss()
            found = {
                "tracking": abs(ring.track(theirs["points"]) - theirs["tracked"]).max(),
                "orbit": abs(twiss.orbit[0] - theirs["orbit"]).max(),
                "tunes": abs(twiss.tunes - theirs["tunes"]).max(),
                "chromaticities": abs(twiss.chromaticities - theirs["chromaticities"]).max(),
                "detuning": relative_detuning(ring, theirs["detuning"]),
            }
            if ring.has_rf:
                tune = sda.normal_form(ring.map(1, rf=True)).synchrotron_tune.constant
                found["orbit with RF"] = abs(ring.closed_orbit() - theirs["orbit_rf"]).max()
                found["tunes with RF"] = abs(tune - theirs["synchrotron_tune"])
            row(name + ", errors" * bool(seed), found)


def race(name, peer, ring, theirs, points, turns):
    """Each side is warmed by one run, and the better of two more counts."""
    times, results = [], []
    for track in (lambda: ring.track(points, turns, threads=1)), (lambda: theirs(points, turns)):
        laps = []
        for _ in range(3):
            start = time.perf_counter()
            result = track()
            laps.append(time.perf_counter() - start)
        times.append(1e6 * min(laps[1:]) / (len(points) * turns))
        results.append(result)
    assert np.isfinite(results).all()
    print(f"{name}, µs per particle and turn: sdalib {times[0]:.1f}, {peer} {times[1]:.1f}, ", end="")
    print(f"{times[1] / times[0]:.1f} times faster; largest difference {abs(results[0] - results[1]).max():.0e}")


def esrf():
    theirs, ring = pyat_cases.shipped("esrf.m"), lattice.load(pyat_cases.path_of("esrf.m"))
    points = np.random.default_rng(0).normal(size=(PARTICLES, 6)) * [1e-3, 3e-5, 2e-4, 5e-5, 1e-3, 5e-3]
    race("esrf.m", "pyAT", ring, lambda *job: pyat_cases.tracked(theirs, *job), points, 5)


def lhc():
    import xtrack_values

    line = xtrack_values.read("lhc_with_bb")
    points = np.random.default_rng(0).normal(size=(PARTICLES, 6)) * RINGS["lhc_with_bb"][0]
    # xtrack at its best: without the lenses, and with markers, idle magnets and neighbouring drifts merged.
    line.replace_all_repeated_elements()
    for name in line.element_names:
        if hasattr(line.get(name), "scale_strength"):
            line.element_dict[name] = xtrack_values.xt.Marker()
    ring = lattice.from_xtrack(line)
    race("LHC", "xtrack", ring, lambda *job: xtrack_values.tracked(line, *job), points, 5)
    line.optimize_for_tracking(verbose=False)
    race("LHC", "xtrack optimised", ring, lambda *job: xtrack_values.tracked(line, *job), points, 5)


def file():
    path = Path(os.environ["SDALIB_REFERENCE_DATA"], "public", "lattices", "lhc_with_bb.json.gz")
    with tempfile.TemporaryDirectory() as folder:
        for order, cache in (4, "empty"), (4, "warm"), (5, "partly warm"), (5, "warm"):
            start, environment = time.perf_counter(), os.environ | {"SDALIB_CACHE_DIR": folder}
            subprocess.run([sys.executable, "-c", FROM_FILE, path, str(order)], check=True, env=environment)
            print(
                f" from the LHC's file, order {order}, {cache} cache: {time.perf_counter() - start:.2f} s", flush=True
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (agreement, esrf, lhc, file)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
