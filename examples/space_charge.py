"""Space charge in a FODO channel.

A proton bunch alternates between two steps: a compiled map carries it through a slice of the lattice, and its own
electric and magnetic fields, found by the fast multipole method, give it a kick. The check is the rms envelope
equation of a uniformly filled ellipsoid.
"""

import numpy as np
from beams import transfer_map
from report import compare, plot

import sdalib as sda
import sdalib_fmm as fmm
from sdalib.lattice import exact_drift, quadrupole

LIGHT_SPEED, COULOMB_CONSTANT = 299_792_458.0, 8.98755e9  # in m/s and V m / C
REST_ENERGY = 938.272e6  # of a proton, in eV
GAMMA = 1 + 5e6 / REST_ENERGY
BETA_GAMMA = np.sqrt(GAMMA**2 - 1)
CHARGE = 16e-12  # of the bunch, in C
EMITTANCE = 1e-6  # rms, in m
STEP = 0.05  # the distance between kicks, in m
K1 = 25.0 * np.repeat([1, 0, -1, 0, 1], [1, 8, 2, 8, 1])  # each step of one cell, from the middle of a quadrupole

# For the envelope: a field E = sum of r / |r|³ / N in the rest frame changes (px, py, delta) by KICK * E per metre. The
# magnetic force cancels all but 1/γ² of the transverse electric one; the longitudinal field is the same in both frames.
KICK = COULOMB_CONSTANT * CHARGE / (REST_ENERGY * BETA_GAMMA**2) * np.array([1, 1, GAMMA])
TO_REST_FRAME = np.array([1, 1, GAMMA])


def half_step(k1):
    """The map of (x, px, y, py, z, delta), where z is the distance ahead of the design particle."""
    x, px, y, py, z, delta = sda.Algebra("x px y py z delta", order=3).variables
    start = [x, px, y, py, delta, -z]
    *transverse, delta, ct = quadrupole(start, STEP / 2, k1) if k1 else exact_drift(start, STEP / 2)
    # Slower than light, a particle with more momentum is also faster.
    return sda.TaylorMap([*transverse, STEP / 2 * delta / GAMMA**2 - ct, delta])


def lorentz_kick(bunch):
    """The change of (px, py, delta) per metre: the force E + v × B over the reference's momentum and speed."""
    momenta = BETA_GAMMA * (bunch[:, 1::2] + [0, 0, 1])
    fields = fmm.space_charge(bunch[:, ::2], np.full(len(bunch), CHARGE / len(bunch)), momenta, tol=1e-3)
    force = fields.electric + np.cross(LIGHT_SPEED * momenta / GAMMA, fields.magnetic)
    return force * GAMMA / (REST_ENERGY * BETA_GAMMA**2)


def envelope(sizes, cells, kick):
    """Rms sizes after each step, from σ'' = -k σ + ε²/σ³ + (the ellipsoid's linear force) σ."""
    nodes, weights = np.polynomial.legendre.leggauss(40)
    u, weights = (nodes + 1) / 2, weights / 2

    def curvature(sigma, k1):
        # Inside semi-axes a, E_i / r_i = 3 ∫ u² du / sqrt(product over j of a_i² + (a_j² - a_i²) u²), from 0 to 1.
        a2 = 5 * (sigma * TO_REST_FRAME) ** 2
        gradient = np.array([3 * weights @ (u**2 / np.sqrt((own + np.outer(a2 - own, u**2)).prod(0))) for own in a2])
        space_charge = kick * gradient / TO_REST_FRAME  # along z, r = γ z and z' = delta / γ²
        return (space_charge - [k1, -k1, 0]) * sigma + np.array([1, 1, 0]) * EMITTANCE**2 / sigma**3

    sigma, slope, record, h = sizes, np.zeros(3), [], STEP / 10
    for k1 in np.tile(K1, cells):
        for _ in range(10):
            sigma = sigma + h / 2 * slope
            slope = slope + h * curvature(sigma, k1)
            sigma = sigma + h / 2 * slope
        record.append(sigma)
    return np.array(record)


def main(particles=30_000, cells=4):
    # The surface of a sphere in (x, px, y, py, z) casts a uniform ball in (x, y, z). Linear forces keep it uniform.
    shell = np.random.default_rng(1).normal(size=(particles, 5))
    shell /= np.linalg.norm(shell, axis=1, keepdims=True)

    # Inside a uniform sphere of unit charge and radius, E = r.
    ball = shell[:, ::2]
    field = fmm.evaluate(ball, np.full(particles, 1 / particles), tol=1e-3, field=True).field
    gradient = (field * ball).sum() / (ball * ball).sum()

    maps = {k1: half_step(k1) for k1 in set(K1)}
    native = {k1: sda.compile(m, m.algebra.variables) for k1, m in maps.items()}

    # A bunch that would be matched without its charge, with no momentum spread.
    cell = transfer_map([(quadrupole, STEP, k1) for k1 in K1], sda.Algebra("x px y py", order=1))
    beta = np.array([beta.constant for beta in sda.normal_form(cell).beta])
    sizes = np.array([*np.sqrt(EMITTANCE * beta), 1.5e-3])
    bunch = np.zeros((particles, 6))
    bunch[:, :5] = shell / shell.std(axis=0)
    bunch[:, ::2] *= sizes
    bunch[:, [1, 3]] *= EMITTANCE / sizes[:2]

    tracked = []
    for k1 in np.tile(K1, cells):
        bunch = native[k1](*bunch.T)
        bunch[:, 1::2] += STEP * lorentz_kick(bunch)
        bunch = native[k1](*bunch.T)
        tracked.append(bunch[:, ::2].std(axis=0))

    tracked, expected = 1e3 * np.array(tracked), 1e3 * envelope(sizes, cells, KICK)
    uncharged = 1e3 * envelope(sizes, cells, 0)
    print("Without space charge the bunch would end at σx, σy, σz =", uncharged[-1].round(3), "mm")
    final = {f"final σ{axis} / mm": (tracked[-1, i], expected[-1, i]) for i, axis in enumerate("xyz")}
    rows = compare("theory", {"dE/dr in a uniform sphere": (gradient, 1.0), **final})

    def draw(axes):
        s = STEP * np.arange(1, len(tracked) + 1)
        axes.plot(s, uncharged, color="silver", label=["no charge", None, None])
        axes.plot(s, expected, label=["σx", "σy", "σz"])
        axes.plot(s[1::2], tracked[1::2], "k.", markersize=3, label=["particles", None, None])
        axes.set(xlabel="s (m)", ylabel="rms size (mm)", title="Envelope equation and tracking")
        axes.legend(ncols=2)

    plot(__file__, 1, draw)
    return rows


if __name__ == "__main__":
    main()
