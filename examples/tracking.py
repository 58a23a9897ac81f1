"""Tracking with a compiled map, near the third-order resonance.

One polynomial stands for a whole turn. Truncation makes it slightly non-symplectic, the more so the larger the
amplitude, so each result is checked against tracking through the elements one by one.
"""

from functools import partial
from math import prod
from time import perf_counter

import numpy as np
from beams import aperture, transfer_map
from report import compare, plot

import sdalib as sda
from sdalib.lattice import exact_drift, multipole, rectangle

CELL = [(multipole, (0, 0.975)), (exact_drift, 1.0), (multipole, (0, -0.92)), (exact_drift, 1.0)]
RING = [*4 * CELL, *2 * CELL, (multipole, (0, 0, 4.0)), *2 * CELL]
WALL = (rectangle, -0.1, 0.1, -0.1, 0.1)


def through_map(z, m):
    terms = [[c * prod(u**n for u, n in zip(z, powers, strict=False)) for powers, c in f.terms().items()] for f in m]
    return [*map(sum, terms), *z[4:]]


def history(one_turn, points, turns):
    """Coordinates at each turn, shaped (turns, particles, 4); NaN once a particle is lost."""
    record = [points]
    while len(record) < turns:
        record.append(one_turn(record[-1]))
    return np.array(record)[..., :4]


def main(order=7, turns=1000, directions=25):
    m = transfer_map(RING, sda.Algebra("x px y py", order))
    # A map is a polynomial, so it can be a step like any element.
    chains = {"compiled map": sda.Chain([(partial(through_map, m=m),), WALL]), "elements": sda.Chain([*RING, WALL])}
    linear = sda.normal_form(m.with_order(1))
    print("Tunes:", *(f"{tune.constant:.4f}" for tune in linear.tunes))

    print("\nx / mm   symplectic error of the truncated map")
    for x in (0.001, 0.003, 0.01):
        print(f"{1e3 * x:6.0f}   {m.symplectic_error([x, 0, 0, 0]):.1e}")

    starts = np.outer(np.linspace(0.001, 0.014, 14), [1, 0, 0, 0, 0, 0])
    portrait, exact_portrait = (history(one_turn, starts, turns) for one_turn in chains.values())

    angles, radii = np.linspace(0, np.pi, directions), np.linspace(0.0002, 0.02, 100)
    apertures = {}
    for name, one_turn in chains.items():
        start = perf_counter()
        apertures[name] = 1e3 * aperture(partial(one_turn, repeat=turns), angles, radii)
        print(f"Dynamic aperture over {turns} turns by {name}: {perf_counter() - start:.2f} s")

    rows = compare(
        "element by element",
        {
            "x / mm at the last turn": (1e3 * portrait[-1, 3, 0], 1e3 * exact_portrait[-1, 3, 0]),
            "mean aperture / mm": tuple(radius.mean() for radius in apertures.values()),
        },
    )

    def draw(left, right):
        normalised = 1e3 * linear.transformation.inverse()(portrait)
        left.plot(normalised[..., 0], normalised[..., 1], ".", markersize=1)
        left.set(xlabel="normalised x (10⁻³ √m)", ylabel="normalised px (10⁻³ √m)", xlim=(-14, 14), ylim=(-14, 14))
        left.set_title("Phase portrait")
        for (name, radius), style in zip(apertures.items(), ["-", "k."], strict=True):
            right.plot(radius * np.cos(angles), radius * np.sin(angles), style, label=name)
        right.set(xlabel="x (mm)", ylabel="y (mm)", title="Dynamic aperture")
        right.legend()

    plot(__file__, 2, draw)
    return rows


if __name__ == "__main__":
    main()
