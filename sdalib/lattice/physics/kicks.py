"""Thin elements: they change the momenta and leave the position."""

from itertools import zip_longest
from math import factorial

from sdalib.lattice.physics import State, Value, Values


def field(x: Value, y: Value, normal: Values, skew: Values) -> tuple[Value, Value]:
    """(Bx, By), where By + i Bx is the sum of (normal[n] + i skew[n]) (x + i y)^n / n!."""
    bx = by = 0.0
    for n, (b, a) in reversed(list(enumerate(zip_longest(normal, skew, fillvalue=0.0)))):
        bx, by = bx * x + by * y + a / factorial(n), by * x - bx * y + b / factorial(n)
    return bx, by


def multipole(z: State, knl: Values, ksl: Values = ()) -> State:
    """A thin magnet: dpx - i dpy = -Σ (knl[n] + i ksl[n]) (x + i y)^n / n!, so knl[1] is a quadrupole's k1 L."""
    x, px, y, py, delta, ct = z
    bx, by = field(x, y, knl, ksl)
    return [x, px - by, y, py + bx, delta, ct]


def thin_bend(z: State, knl: Values, ksl: Values, angle: Value, h_k0l: Value, h_k1l: Value) -> State:
    """A thin magnet where the frame turns by `angle`.

    In a frame of curvature h a field acts over 1 + h x times the length. For a dipole and a quadrupole that adds
    h k0l x² / 2 + h k1l (x³ / 3 - x y² / 2) to the Hamiltonian.
    """
    x, px, y, py, delta, ct = multipole(z, knl, ksl)
    px = px + angle * (1 + delta) - h_k0l * x - h_k1l * (x * x - y * y / 2)
    return [x, px, y, py + h_k1l * x * y, delta, ct + angle * x]
