import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sdalib as sda
from sdalib import lattice
from sdalib.lattice.physics import drifts, edges, energy, frames, kicks, splitting

NAMES = "x px y py delta ct"
POINT = [0.01, -0.02, 0.03, 0.015, 0.02, 0.1]


def paraxial(h=0, k0=0, k1=0, ks=0):
    def hamiltonian(x, px, y, py, delta, ct):
        kinetic = ((px + ks * y / 2) ** 2 + (py - ks * x / 2) ** 2) / (2 * (1 + delta))
        return kinetic - h * x * (1 + delta) + k0 * (x + h * x * x / 2) + k1 * (x * x - y * y) / 2

    return hamiltonian


def exact(h=0, k0=0, ks=0):
    def hamiltonian(x, px, y, py, delta, ct):
        forward = sda.sqrt((1 + delta) ** 2 - (px + ks * y / 2) ** 2 - (py - ks * x / 2) ** 2)
        return delta - (1 + h * x) * forward + k0 * (x + h * x * x / 2)

    return hamiltonian


@pytest.mark.parametrize(
    ("step", "hamiltonian"),
    [
        ((lattice.drift, 2), paraxial()),
        ((lattice.exact_drift, 2), exact()),
        ((lattice.sector_bend, 2, 0.6, 0.3), exact(0.3, 0.3)),
        ((lattice.sector_bend, 2, -0.6, -0.3), exact(-0.3, -0.3)),
        ((lattice.sector_bend, 2, 0, 0), exact()),
        ((lattice.quadrupole, 2, 2.5), paraxial(k1=2.5)),
        ((lattice.quadrupole, 2, 0), paraxial()),
        ((drifts.combined_function, 2, 0.5, 0.5, -0.25), paraxial(0.5, 0.5, -0.25)),
        ((drifts.combined_function, 2, 0.5, 0.5, 2.0), paraxial(0.5, 0.5, 2.0)),
        ((lattice.solenoid, 2, 0.7), exact(ks=0.7)),
        ((lattice.solenoid, 2, 0.0), exact()),
        ((lattice.solenoid, 2, 0.7, False), paraxial(ks=0.7)),
        ((lattice.multipole, (0, 0, 0, 6), (0, 1)), lambda x, px, y, *_: ((x + 1j * y) ** 4).real / 8 - x * y / 2),
        ((lattice.cavity, 0.1, 2.0), lambda *z: -0.025 * sda.cos(2 * z[5])),
        ((lattice.tilt, 0.4), lambda x, px, y, py, *_: 0.2 * (y * px - x * py)),
        ((energy.slip, 2, 3.0), lambda *z: np.hypot(1, 3) * sda.hypot(1 + z[4], 3) - z[4]),
    ],
)
def test_each_element_is_the_flow_of_its_hamiltonian(step, hamiltonian):
    m = sda.TaylorMap(step[0](sda.Algebra(NAMES, order=3).variables, *step[1:]))
    expected = sda.lie_exp(-2 * hamiltonian(*sda.Algebra(NAMES, order=4).variables)).with_order(3)
    np.testing.assert_allclose(m.coefficients, expected.coefficients, rtol=1e-10, atol=1e-10)


@pytest.mark.parametrize(
    "step",
    [
        (edges.dipole_fringe, 0.8, 0.03, 2.0, False),
        (edges.dipole_fringe, -0.8, 0.03, 0.0, True),
        (edges.multipole_fringe, (0.1, 2.0, 30.0), (0.2, -1.0, 0.0, 400.0)),
        (kicks.thin_bend, (0.1, 0.2), (0.3,), 0.1, 0.4, 0.5),
        (lattice.linear_edge, 0.5, 0.2, 0.1),
        (lattice.sector_bend, 0.0, 0.3, 0.7),
        (lattice.shift, 0.1, 0.2, 0.3),
        (frames.pitch, 0.2),
        (lattice.cavity, 0.01, 3.0, 0.4, 2.0),
    ],
)
def test_symplectic_about_any_point(step):
    z = [variable + value for variable, value in zip(sda.Algebra(NAMES, order=3).variables, POINT, strict=True)]
    assert sda.TaylorMap(step[0](z, *step[1:])).symplectic_error() < 1e-11


@given(st.floats(0, 2), st.floats(-0.5, 0.5), st.sampled_from([0, 1e-12, 1e-6, 0.2, -0.1]), st.floats(0, 1))
def test_a_helix_is_the_sum_of_its_parts_at_any_field(length, angle, k0, share):
    first = lattice.sector_bend(POINT, share * length, share * angle, k0)
    both = lattice.sector_bend(first, (1 - share) * length, (1 - share) * angle, k0)
    assert both == pytest.approx(lattice.sector_bend(POINT, length, angle, k0), abs=1e-13)


@pytest.mark.parametrize("order", splitting.YOSHIDA)
def test_the_order_of_each_integrator(order):
    def error(length):
        z = POINT
        for index, share in enumerate(splitting.leapfrogs(splitting.YOSHIDA[order])):
            z = lattice.multipole(z, (0, share * length)) if index % 2 else lattice.drift(z, share * length)
        return np.abs(np.subtract(z, lattice.quadrupole(POINT, length, 1.0))).max()

    assert order + 0.8 < np.log2(error(0.3) / error(0.15)) < order + 2


def test_one_chain_serves_symbols_series_and_particles():
    def line(length, k1, angle, voltage):
        steps = [(lattice.quadrupole, length, k1), (lattice.sector_bend, length, angle, angle / length)]
        return sda.Chain([*steps, (lattice.cavity, voltage, 2.0)])

    symbols, values, z = sda.symbols("L k1 angle V"), (0.5, -1.2, 0.2, 0.01), sda.Algebra(NAMES, order=2).variables
    symbolic, numeric = line(*symbols)(z).subs(dict(zip(symbols, values, strict=True))), line(*values)(z)
    np.testing.assert_allclose(symbolic.coefficients, numeric.coefficients, atol=1e-14)
    particles = np.random.default_rng(0).uniform(-1e-5, 1e-5, (10, 6))
    np.testing.assert_allclose(numeric(particles), line(*values)(particles), atol=1e-13)
