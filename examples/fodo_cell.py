"""A FODO cell in closed form.

Two thin lenses of strength ±k, a distance L apart. With k and L left as symbols, one pass through the cell gives
its matrix for every momentum at once, and with it the tune and the chromaticity.
"""

import numpy as np
from beams import transfer_map
from report import compare, plot

import sdalib as sda
from sdalib.lattice import drift, multipole


def textbook(k, length):
    """Tune and chromaticity from sin(μ/2) = k L / 2."""
    half_phase = np.arcsin(k * length / 2)
    return half_phase / np.pi, -np.tan(half_phase) / np.pi


def main(strength=0.8, length=1.5):
    k, L = sda.symbols("k L", positive=True)
    cell = [(multipole, (0, k / 2)), (drift, L), (multipole, (0, -k)), (drift, L), (multipole, (0, k / 2))]
    m = transfer_map(cell, sda.Algebra("x px delta", order=2))

    print("Transfer matrix from the middle of the focusing lens:")
    for row in m.linear[:, :2]:
        print("   ", list(row))

    # The Jacobian's entries are series in delta, so the phase advance is one too: cos μ = trace / 2.
    matrix = m.jacobian()
    phase = sda.acos((matrix[0, 0] + matrix[1, 1]) / 2)
    print("2π × tune         =", phase.constant)
    print("2π × chromaticity =", phase[0, 0, 1])

    optics = sda.compile([phase.constant, phase[0, 0, 1]], [k, L])
    tune, chromaticity = optics(strength, length) / (2 * np.pi)
    beta = sda.normal_form(m).beta[0].subs({k: strength, L: length}).constant

    textbook_tune, textbook_chromaticity = textbook(strength, length)
    mu = 2 * np.pi * textbook_tune
    print(f"\nAt k = {strength} /m and L = {length} m:")
    rows = compare(
        "textbook",
        {
            "M12 / m": (m.subs({k: strength, L: length}).linear[0, 1], 2 * length * (1 + np.sin(mu / 2))),
            "tune": (tune, textbook_tune),
            "chromaticity": (chromaticity, textbook_chromaticity),
            "largest beta / m": (beta, 2 * length * (1 + np.sin(mu / 2)) / np.sin(mu)),
        },
    )

    def draw(axes):
        fine, coarse = np.linspace(0.02, 1.9, 200), np.linspace(0.1, 1.9, 10)
        axes.plot(fine, optics(fine, 1) / (2 * np.pi), label=["tune", "chromaticity"])
        axes.plot(coarse, np.transpose(textbook(coarse, 1)), "k.", label=["textbook", None])
        axes.set(xlabel="k L", ylabel="per cell")
        axes.legend()

    plot(__file__, 1, draw)
    return rows


if __name__ == "__main__":
    main()
