"""Least squares on a few coefficients of a long symbolic map.

Four quadrupoles are to image a point source at a third of its size, and three octupoles to cancel the spherical
aberration. The map is derived once, with the seven strengths as symbols. Only the terms that matter are compiled, and
their derivatives by each strength give SciPy an exact Jacobian. The check tracks rays. Needs SciPy.
"""

from time import perf_counter

import numpy as np
from report import compare, plot
from scipy.optimize import least_squares

import sdalib as sda
from sdalib.lattice import exact_drift, multipole

ALGEBRA = sda.Algebra("px py", order=3)  # the slopes at the source
TERMS = [(1, 0), (0, 1), (3, 0), (1, 2), (0, 3)]
X, PX, Y, PY = range(4)
# A coefficient is a component and a place in TERMS. A third of the size is three times the slope.
GOALS = {(X, 0): 0, (Y, 1): 0, (PX, 0): -3, (PY, 1): -3, (X, 2): 0, (X, 3): 0, (Y, 4): 0}
GUESS = [10, -20, 20, -10, 0, 0, 0]
SLICES, APERTURE = 10, 2e-3


def probe(strengths):
    """The quadrupoles are 0.2 m long, and an octupole follows each of the first three."""
    steps = [(exact_drift, 2.0)]
    for k1, k3l in zip(strengths[:4], [*strengths[4:], 0.0], strict=True):
        half = (exact_drift, 0.1 / SLICES)
        steps += SLICES * [half, (multipole, (0.0, k1 * (0.2 / SLICES))), half]
        steps += [(multipole, (0.0, 0.0, 0.0, k3l)), (exact_drift, 0.1)]
    return sda.Chain([*steps, (exact_drift, 0.1)])


def image(strengths):
    px, py = ALGEBRA.variables
    return probe(strengths)([0, px, 0, py, 0, 0])[:4]


def spot(strengths, slopes):
    rays = np.zeros((len(slopes), 6))
    rays[:, [PX, PY]] = slopes
    return probe(strengths)(rays)[:, [X, Y]]


def main(rays=2000):
    start = perf_counter()
    strengths = sda.symbols("k1 k2 k3 k4 o1 o2 o3")
    m = image(strengths)
    values = sda.compile(m, strengths, terms=TERMS)
    slopes = sda.compile([m.derivative(each) for each in strengths], strengths, terms=TERMS)
    print(f"Derived and compiled in {perf_counter() - start:.1f} s")

    start = perf_counter()
    (components, places), goals = np.transpose(list(GOALS)), list(GOALS.values())
    fit = least_squares(
        lambda k: values(*k)[components, places] - goals,
        GUESS,
        jac=lambda k: slopes(*k)[:, components, places].T,
        x_scale="jac",
        method="lm",
    )
    print(f"{fit.nfev} steps in {1e3 * (perf_counter() - start):.0f} ms leave residuals of {abs(fit.fun).max():.0e}")
    print(f"Quadrupoles {fit.x[:4].round(3)} /m², octupoles {fit.x[4:].round(1)} /m³")

    random = np.random.default_rng(0)
    cone = APERTURE * np.sqrt(random.uniform(size=rays)) * np.exp(2j * np.pi * random.uniform(size=rays))
    settings = {"quadrupoles alone": [*fit.x[:4], 0.0, 0.0, 0.0], "with octupoles": fit.x}
    spots = {name: 1e9 * spot(each, np.column_stack([cone.real, cone.imag])) for name, each in settings.items()}
    for name, points in spots.items():
        print(f"Radius of the spot, {name}: {np.hypot(*points.T).max():.3g} nm")

    step = 1e-5 * np.eye(len(strengths))[0]
    numeric, change = image(fit.x), (image(fit.x + step) - image(fit.x - step)) / 2e-5
    rows = {
        "(px|px)": (values(*fit.x)[PX, 0], numeric[PX][1, 0]),
        "(y|px² py), which is no goal": (sda.compile(m, strengths, terms=[(2, 1)])(*fit.x)[Y, 0], numeric[Y][2, 1]),
        "d(x|px³)/dk1": (slopes(*fit.x)[0, X, 2], change[X][3, 0]),
    }

    def draw(*panels):
        for axes, (name, points) in zip(panels, spots.items(), strict=True):
            axes.scatter(*points.T, c=abs(cone), s=3)
            axes.locator_params(nbins=5)
            axes.set(xlabel="x (nm)", ylabel="y (nm)", title=name.capitalize())

    plot(__file__, 2, draw)
    return compare("numeric map", rows), spots


if __name__ == "__main__":
    main()
