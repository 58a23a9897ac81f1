"""Uncertainty after more revolutions than one map can follow.

The orbit is that of kepler_uncertainty.py. Orbits of different energy drift apart, until the cloud wraps around the
pericentre and its Taylor series diverges. `split_domain` cuts the box of initial errors into pieces that each have a
map within the tolerance. The check moves sampled orbits by Kepler's equation.
"""

import numpy as np
from kepler_uncertainty import NOMINAL, gravity, kepler, statistics
from report import compare, plot

import sdalib as sda

SPREAD = np.array([4e-3, 0, 0, 2e-3])  # the distance and the speed at the start are uncertain
PERIOD = 2 * np.pi * 2**1.5


def main(revolutions=3, order=8, tol=1e-6, samples=100_000):
    def final_position(state):
        return sda.flow(gravity, state, revolutions * PERIOD, tol=1e-9)[:2]

    cover = sda.split_domain(final_position, NOMINAL - SPREAD, NOMINAL + SPREAD, order=order, tol=tol)
    u, v = sda.Algebra("u v", order=order).variables
    single = final_position(NOMINAL + SPREAD * [u, 0, 0, v])

    scaled = np.random.default_rng(1).uniform(-1, 1, (samples, 4))
    states = NOMINAL + SPREAD * scaled
    exact, cloud, wrong = kepler(states, revolutions * PERIOD), cover(states), single(scaled[:, [0, 3]])
    errors = {"one map": abs(wrong - exact).max(), "split": abs(cloud - exact).max()}
    print(f"One map converges within about {single.convergence_radius():.2f} of the box.")
    print(f"Largest error of one map: {errors['one map']:.1e}")
    print(f"Largest error of {len(cover)} maps: {errors['split']:.1e}, for a tolerance of {tol:.0e}")
    ours, reference = statistics(cloud), statistics(exact)
    rows = compare("Monte Carlo", {name: (ours[name], reference[name]) for name in ours})

    def draw(box, plane):
        for piece in cover:
            (left, _, _, bottom), (right, _, _, top) = 1e3 * (np.array([piece.lower, piece.upper]) - NOMINAL)
            box.fill([left, right, right, left], [bottom, bottom, top, top], fill=False, linewidth=0.6)
        box.set(xlabel="initial error in x, × 1000", ylabel="in vy, × 1000", title=f"{len(cover)} pieces")
        plane.plot(*cloud[:3000].T, ".", markersize=2, label="split domain")
        plane.plot(*exact[:60].T, "k+", markersize=5, label="Kepler's equation")
        plane.set(xlim=(-2, 1.6), ylim=(-2.2, 2.2), xlabel="x", ylabel="y", title=f"After {revolutions} revolutions")
        plane.plot(*wrong[:3000].T, ".", color="silver", markersize=2, label="one map", zorder=1)
        plane.legend(markerscale=2, loc="center left")

    plot(__file__, 2, draw)
    return rows, errors


if __name__ == "__main__":
    main()
