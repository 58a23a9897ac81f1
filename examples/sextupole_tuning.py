"""Sextupoles set by knobs, to cut a light source's driving terms at a fixed chromaticity.

The Australian Synchrotron, as pyAT ships it, has four families. We start with only the two that its chromaticity
needs. Terms of degree 3 are linear in the strengths and those of degree 4 are quadratic, so one map with knobs of
order 2 gives all of them exactly at any setting, and the search needs no tracking.
"""

import importlib.resources
from functools import partial
from time import perf_counter

import numpy as np
from beams import aperture
from report import compare, plot

import sdalib as sda
from sdalib import lattice

FILE = importlib.resources.files("machine_data") / "australian_synchrotron.m"
KNOBS = {family: (family, "k2") for family in ("SFA", "SDA", "SFB", "SDB")}
OFF = np.array([-28.0, 28.0])  # what cancels the k2 of the first two, in 1/m³
AMPLITUDE = 0.01  # √(2J) in √m, at which the terms of both degrees are weighed
SHOWN = [(2, 1, 0, 0), (3, 0, 0, 0), (1, 0, 2, 0), (4, 0, 0, 0), (2, 2, 0, 0)]


def least_squares(residuals, setting, directions):
    """Gauss-Newton's method in short steps, along `directions` only."""
    slopes = [residuals.derivative(name) for name in KNOBS]
    for _ in range(100):
        jacobian = np.transpose([slope(setting) for slope in slopes]) @ directions
        setting = setting - 0.3 * directions @ np.linalg.lstsq(jacobian, residuals(setting))[0]
    return setting


def main(turns=256, directions=21, radii=50):
    design = lattice.load(FILE)
    start = perf_counter()
    h = design.driving_terms(order=4, knobs=KNOBS, knob_order=2)
    weighed = [h[key] * AMPLITUDE ** sum(key) for key in h if not key[4]]
    residuals = sda.TaylorMap([part for term in weighed for part in (term.real, term.imag)])

    # These two terms are -π times the chromaticities. The last two families make up for any change in the first two.
    chromatic = sda.TaylorMap([h[1, 1, 0, 0, 1].real, h[0, 0, 1, 1, 1].real]).linear
    free = np.vstack([np.eye(2), -np.linalg.solve(chromatic[:, 2:], chromatic[:, :2])])
    settings = {
        "two families": free @ OFF,
        "tuned": least_squares(residuals, free @ OFF, free),
        "as built": np.zeros(4),
    }
    print(f"Derived and tuned in {perf_counter() - start:.1f} s: k2 is {settings['tuned'].round(2)} from the design")

    angles, amplitudes = np.linspace(0.01, np.pi - 0.01, directions), np.linspace(0, 0.075, radii + 1)[1:]
    rings, apertures = {name: design.with_knobs(KNOBS, setting) for name, setting in settings.items()}, {}
    print(f"\n{'':14}{'norm of terms':>14}{'mean aperture':>16}   chromaticities")
    for name, ring in rings.items():
        apertures[name] = 1e3 * aperture(partial(ring.track, turns=turns, rf=False), angles, amplitudes)
        norm = np.linalg.norm(residuals(settings[name]))
        print(f"{name:14}{norm:14.1e}{apertures[name].mean():13.1f} mm   {ring.twiss().chromaticities.round(4)}")

    def draw(left, right):
        labels = ["".join(map(str, key)) for key in SHOWN]
        for index, (name, radius) in enumerate(apertures.items()):
            sizes = [abs(h[key](*settings[name])) * AMPLITUDE ** sum(key) for key in SHOWN]
            left.bar(np.arange(len(SHOWN)) + (index - 1) / 4, sizes, 0.25, log=True)
            right.plot(radius * np.cos(angles), radius * np.sin(angles), ".-", label=name)
        left.set(xticks=range(len(SHOWN)), xticklabels=labels, xlabel="jklm", title="|h| at √(2J) = 0.01 √m")
        right.set(xlabel="x (mm)", ylabel="y (mm)", title=f"Dynamic aperture, {turns} turns")
        right.legend()

    plot(__file__, 2, draw)
    afresh = rings["tuned"].driving_terms(order=4)
    rows = {f"|h{''.join(map(str, key))}|": (abs(h[key](*settings["tuned"])), abs(afresh[key])) for key in SHOWN}
    return compare("the tuned ring", rows), apertures


if __name__ == "__main__":
    main()
