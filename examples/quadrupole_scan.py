"""Where symbols win over knobs.

Tunes are no polynomials in the strengths of quadrupoles: they have square roots at the edges of stability. Knobs
expand about one setting and hold near it. Symbols give formulas that hold for every stable setting, and show where
the stable ones end.
"""

import warnings
from time import perf_counter

import numpy as np
from beams import transfer_map
from report import compare, plot

import sdalib as sda
from sdalib.lattice import drift, quadrupole

DESIGN, FAR = np.array([2.0, 2.0]), np.array([4.4, 3.4])  # kf and kd, in 1/m²
NAMES = ["Qx", "Qy", "dQx/dδ", "dQy/dδ"]


def tunes(kf, kd, algebra):
    cell = [(quadrupole, 0.3, kf), (drift, 1.2), (quadrupole, 0.3, -kd), (drift, 1.2)]
    return sda.normal_form(transfer_map(cell, algebra)).tunes


def optics(kf, kd):
    """The quantities in NAMES, for strengths that are numbers or symbols alike."""
    qx, qy = tunes(kf, kd, sda.Algebra("x px y py delta", order=2))
    return [qx.constant, qy.constant, qx[0, 0, 1], qy[0, 0, 1]]


def main(grid=400):
    start = perf_counter()
    strengths = sda.symbols("kf kd")
    native = sda.compile(optics(*strengths), strengths)
    print(f"Derived and compiled in {perf_counter() - start:.1f} s")

    kf, kd = np.meshgrid(*2 * [np.linspace(0, 5, grid)])
    start = perf_counter()
    with warnings.catch_warnings(action="ignore", category=sda.DomainWarning):  # an unstable setting gives NaN
        scan = native(kf, kd)
    stable = np.isfinite(scan).all(axis=-1)
    print(f"{kf.size:,} settings in {1e3 * (perf_counter() - start):.0f} ms; {stable.mean():.0%} are stable")

    algebra = sda.Algebra("x px y py", order=4, parameters="kf kd", parameter_order=3)
    local, _ = tunes(*(design + knob for design, knob in zip(DESIGN, algebra.parameters, strict=True)), algebra)
    knob_error = abs(local(0, 0, kf - DESIGN[0], kd - DESIGN[1]) - scan[..., 0])
    print(f"Knobs of order 3 hold Qx to 1e-4 in {np.mean(knob_error[stable] < 1e-4):.0%} of the stable settings")

    print(f"\nAt kf, kd = {FAR} /m²:")
    rows = compare("numeric map", dict(zip(NAMES, zip(native(*FAR), optics(*FAR), strict=True), strict=True)))

    def draw(left, right):
        panels = {"Qx from symbols": scan[..., 0], "log₁₀ error of Qx from knobs": np.log10(knob_error.clip(1e-7))}
        for axes, (title, values) in zip((left, right), panels.items(), strict=True):
            axes.figure.colorbar(axes.contourf(kf, kd, np.where(stable, values, np.nan), levels=14))
            axes.set(xlabel="kf (1/m²)", ylabel="kd (1/m²)", title=title)
        right.plot(*DESIGN, "w+", markersize=10)

    plot(__file__, 2, draw)
    return rows


if __name__ == "__main__":
    main()
