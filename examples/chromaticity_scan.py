"""Derive once, scan fast.

A ring with bends has four families of sextupoles, whose strengths are knobs: parameters of the map and of its normal
form. Chromaticity is linear in them and detuning is quadratic, so knobs of order 2 give both exactly, at any strength.
Two families cancel the chromaticity; the other two are scanned for the setting with the least amplitude detuning.
"""

from time import perf_counter

import numpy as np
from beams import transfer_map
from report import compare, plot

import sdalib as sda
from sdalib.lattice import exact_drift, multipole, quadrupole, sector_bend

CELLS = 6
ANGLE = np.pi / CELLS  # of a bend, which is 1 m long
# Each quantity as a plane's tune, and the exponents of (Jx, Jy, delta) in it.
TERMS = {
    "dQx/dδ": (0, (0, 0, 1)),
    "dQy/dδ": (1, (0, 0, 1)),
    "dQx/dJx": (0, (1, 0, 0)),
    "dQx/dJy": (0, (0, 1, 0)),
    "dQy/dJy": (1, (0, 1, 0)),
}


def ring(sf, sd, s1, s2):
    def half_cell(k1, near, far):
        start = [(quadrupole, 0.3, k1), (exact_drift, 0.1), (multipole, (0, 0, near)), (exact_drift, 0.1)]
        return [*start, (sector_bend, 1.0, ANGLE, ANGLE), (multipole, (0, 0, far)), (exact_drift, 0.5)]

    return CELLS * (half_cell(2.1, sf, s1) + half_cell(-2.3, sd, s2))


def optics(strengths):
    """The quantities in TERMS, for one setting."""
    tunes = sda.normal_form(transfer_map(ring(*strengths), sda.Algebra("x px y py delta", order=3))).tunes
    return [tunes[plane][exponents] for plane, exponents in TERMS.values()]


def polynomials():
    """The same quantities as a map of the four strengths. The knobs' order comes on top of the map's own 3."""
    algebra = sda.Algebra("x px y py delta", order=3 + 2, parameters="sf sd s1 s2", parameter_order=2)
    tunes = sda.normal_form(transfer_map(ring(*algebra.parameters), algebra)).tunes
    knobs = sda.Algebra("sf sd s1 s2", order=2)
    rows = [[tunes[plane][exponents + powers] for powers in knobs.monomials] for plane, exponents in TERMS.values()]
    return sda.TaylorMap([knobs.series(row) for row in rows])


def main(grid=(400, 250)):
    start = perf_counter()
    response = polynomials()
    print(f"Derived in {perf_counter() - start:.2f} s")

    natural, slopes = response.constant[:2], response.linear[:2]
    print(f"Natural chromaticity: {natural[0]:.4f}, {natural[1]:.4f}")

    s1, s2 = np.meshgrid(np.linspace(-4, 4, grid[0]), np.linspace(-4, 4, grid[1]))
    free = np.stack([s1.ravel(), s2.ravel()])
    settings = np.vstack([np.linalg.solve(slopes[:, :2], -natural[:, None] - slopes[:, 2:] @ free), free])

    start = perf_counter()
    scan = response(settings.T)
    scan_time = (perf_counter() - start) / s1.size
    detuning = np.linalg.norm(scan[:, 2:], axis=1)
    best = detuning.argmin()
    print(f"Best of {s1.size:,} settings: sf, sd, s1, s2 = {settings[:, best].round(3)} /m²")

    # The check, and the time to beat: the numeric map and its normal form, afresh for one setting.
    numeric_time = np.inf
    for _ in range(3):
        start = perf_counter()
        recomputed = optics(settings[:, best])
        numeric_time = min(numeric_time, perf_counter() - start)
    print(f"Per setting: {scan_time * 1e6:.2f} µs from the knobs, {numeric_time * 1e3:.1f} ms recomputed", end="")
    print(f", a gain of {numeric_time / scan_time:,.0f}")
    rows = compare("numeric map", dict(zip(TERMS, zip(scan[best], recomputed, strict=True), strict=True)))

    def draw(axes):
        image = axes.contourf(s1, s2, np.log10(detuning).reshape(s1.shape), levels=14)
        axes.figure.colorbar(image, label="log₁₀ |dQ/dJ|, J in m")
        axes.plot(*free[:, best], "w+", markersize=10)
        axes.set(xlabel="s1 (1/m²)", ylabel="s2 (1/m²)", title="Detuning at zero chromaticity")

    plot(__file__, 1, draw)
    return rows


if __name__ == "__main__":
    main()
