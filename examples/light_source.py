"""A real light source, from its file to its dynamic aperture: python examples/light_source.py [FILE]

The default is the first storage ring of the ESRF, which pyAT ships. The check is pyAT's own tracking.
"""

import importlib.resources
import sys
from functools import partial
from time import perf_counter

import at
import numpy as np
from beams import aperture
from report import compare, plot

from sdalib import lattice

ESRF = importlib.resources.files("machine_data") / "esrf.m"


def main(path=ESRF, turns=256, directions=21, radii=50):
    ring = lattice.load(path)
    twiss = ring.twiss()
    print(f"{ring}\nTunes {twiss.tunes.round(4)}, chromaticities {twiss.chromaticities.round(2)}")

    def track(points, delta):
        return ring.track(points + ring.closed_orbit() + delta * np.eye(6)[ring.coordinates.index("delta")], turns)

    angles, amplitudes = np.linspace(0.01, np.pi - 0.01, directions), np.linspace(0, 0.03, radii + 1)[1:]
    start = perf_counter()
    apertures = {delta: aperture(partial(track, delta=delta), angles, amplitudes) for delta in (0, 0.02, -0.02)}
    print(f"{3 * directions * radii:,} particles for up to {turns} turns: {perf_counter() - start:.1f} s")

    def draw(left, right):
        shown = twiss.s <= ring.circumference / 16
        left.plot(twiss.s[shown], twiss.beta[shown], label=["βx", "βy"])
        left.plot(twiss.s[shown], 100 * twiss.dispersion[shown, 0], label="100 Dx")
        left.set(xlabel="s (m)", ylabel="m", title="A sixteenth of the ring")
        for delta, radius in apertures.items():
            right.plot(1e3 * radius * np.cos(angles), 1e3 * radius * np.sin(angles), ".-", label=f"δ = {delta:.0%}")
        right.set(xlabel="x (mm)", ylabel="y (mm)", title=f"Dynamic aperture, {turns} turns")
        for axes in left, right:
            axes.set_ylim(top=1.2 * axes.get_ylim()[1])
            axes.legend(ncols=3, columnspacing=0.6, handlelength=1.2, loc="upper center")

    plot(__file__, 2, draw)
    if path != ESRF:
        return {}
    point = np.array([0.01, 0, 0.002, 0, 0.005, 0])
    ours, theirs = ring.track(point, turns), at.load_lattice(path).track(point, nturns=turns)[0][:, 0, 0, -1]
    return compare(
        "pyAT", {f"{ring.coordinates[i]} / mm at the last turn": (1e3 * ours[i], 1e3 * theirs[i]) for i in (0, 2, 5)}
    )


if __name__ == "__main__":
    main(*sys.argv[1:2])
