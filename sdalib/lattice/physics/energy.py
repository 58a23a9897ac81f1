"""What changes the energy, and the timing of a beam below the speed of light.

`mass` is the rest energy over the design momentum, 1 / βγ; zero is the speed of light. Magnets add only the extra
path to ct. What a slower particle loses along the design path is added by `slip`, once for each stretch in which its
speed stays the same.
"""

import sdalib as sda
from sdalib.lattice.physics import State, Value


def cavity(z: State, voltage: Value, wavenumber: Value, phase: Value = 0.0, mass: Value = 0.0) -> State:
    """A thin RF gap that adds the energy `voltage` sin(phase + wavenumber c t), for a particle that is late by t.

    `voltage` and the rest energy `mass` are over the design momentum times c, and `wavenumber` is 2π f / c. Above
    transition the stable phase is π.
    """
    x, px, y, py, delta, ct = z
    if not mass:
        return [x, px, y, py, delta + voltage * sda.sin(phase + wavenumber * ct), ct]
    p, energy = 1 + delta, _energy(delta, mass)
    time = ct * energy / p
    gain = voltage * sda.sin(phase + wavenumber * time)
    growth = gain * (2 * energy + gain)  # of p²
    delta = delta + growth / (p + sda.sqrt(p * p + growth))
    return [x, px, y, py, delta, time * (1 + delta) / (energy + gain)]


def slip(z: State, length: Value, mass: Value) -> State:
    """Add length (1 - v / v0) to ct, in a form that does not cancel."""
    x, px, y, py, delta, ct = z
    energy, design = _energy(delta, mass), _energy(0.0, mass)
    faster = mass**2 * delta * (2 + delta) / (energy * (energy + (1 + delta) * design))
    return [x, px, y, py, delta, ct - length * faster]


def delay(z: State, distance: Value, mass: Value) -> State:
    """Make each particle late by the time that the design particle takes for `distance`."""
    return [*z[:5], z[5] + distance * _relative_speed(z[4], mass)]


def from_zeta(z: State, mass: Value) -> State:
    """The state from (x, px, y, py, zeta, delta), where zeta is the design speed times how early the particle is."""
    x, px, y, py, zeta, delta = z
    return [x, px, y, py, delta, -zeta * _relative_speed(delta, mass)]


def to_zeta(z: State, mass: Value) -> State:
    x, px, y, py, delta, ct = z
    return [x, px, y, py, -ct / _relative_speed(delta, mass), delta]


def pzeta_of(delta: Value, mass: Value) -> Value:
    """The momentum that is conjugate to zeta: the change in energy over β0² times the design energy."""
    design = _energy(0.0, mass)
    return design * delta * (2 + delta) / (_energy(delta, mass) + design)


def delta_of(pzeta: Value, mass: Value) -> Value:
    growth = pzeta * (2 + pzeta / (1 + mass**2))  # of p²
    return growth / (1 + sda.sqrt(1 + growth))


def radiate(z: State, loss: Value) -> State:
    """Lose the momentum `loss` p² along the direction of flight."""
    x, px, y, py, delta, ct = z
    share = loss * (1 + delta)
    return [x, px - share * px, y, py - share * py, delta - share * (1 + delta), ct]


def _energy(delta: Value, mass: Value) -> Value:
    return sda.sqrt((1 + delta) ** 2 + mass**2)


def _relative_speed(delta: Value, mass: Value) -> Value:
    return (1 + delta) * _energy(0.0, mass) / _energy(delta, mass)
