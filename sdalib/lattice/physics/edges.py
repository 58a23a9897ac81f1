"""The ends of magnets, as hard edges. A strength is the step in the field: it has the other sign at the exit."""

from itertools import zip_longest
from math import factorial

import sdalib as sda
from sdalib.lattice.physics import State, Value, Values
from sdalib.lattice.physics.drifts import forward_momentum


def fringe_angle(k0: Value, face: Value, extent: Value) -> Value:
    """How much less the angle of a face counts in y. `extent` is the full gap times the fringe integral."""
    return k0 * extent * (1 + sda.sin(face) ** 2) / sda.cos(face)


def linear_edge(z: State, k0: Value, face_x: Value, face_y: Value) -> State:
    """The thin lens that a dipole's slanted face makes, at either end, with the angle that counts in each plane."""
    x, px, y, py, delta, ct = z
    return [x, px + k0 * sda.tan(face_x) * x, y, py - k0 * sda.tan(face_y) * y, delta, ct]


def dipole_fringe(z: State, k0: Value, extent: Value, soft: Value, forest: bool) -> State:
    """The square end of a dipole at any angle, from the generating function Φ(px, py, p) y² / 2 + soft y⁴ / p.

    Φ = k0 tan(atan u - k0 extent w), with u = x' / (1 + y'²). The weight w of the fringe's extent is g pz in Forest's
    form and g / ((1 + u²) pz) otherwise, with g = 1 + x'² (2 + y'²).
    """
    x, px, y, py, delta, ct = z
    p = 1 + delta
    pz = forward_momentum(p, px, py)
    dx, dy = px / pz, py / pz
    # Each `d_` holds the derivatives by x', y' and log pz.
    u = dx / (1 + dy * dy)
    d_u = 1 / (1 + dy * dy), -2 * u * dy / (1 + dy * dy), 0.0
    g, d_g = 1 + dx * dx * (2 + dy * dy), (2 * dx * (2 + dy * dy), 2 * dx * dx * dy, 0.0)
    if forest:
        w, d_w = g * pz, [d_g[0] * pz, d_g[1] * pz, g * pz]
    else:
        scale = 1 / (1 + u * u) / pz
        w = g * scale
        d_w = [*((d_g[i] - 2 * g * u * d_u[i] / (1 + u * u)) * scale for i in range(2)), -w]
    tangent = sda.tan(sda.atan(u) - k0 * extent * w)
    d_phi = [k0 * (1 + tangent * tangent) * (d_u[i] / (1 + u * u) - k0 * extent * d_w[i]) for i in range(3)]
    by_pz = (d_phi[2] - d_phi[0] * dx - d_phi[1] * dy) / pz
    by_px, by_py, by_p = d_phi[0] / pz - by_pz * dx, d_phi[1] / pz - by_pz * dy, by_pz * p / pz

    y = 2 * y / (1 + sda.sqrt(1 - 2 * by_py * y))  # the root of new y = y + by_py (new y)² / 2
    py = py - k0 * tangent * y - 4 * soft * y**3 / p
    return [x + by_px * y * y / 2, px, y, py, delta, ct - by_p * y * y / 2 + soft * y**4 / (p * p)]


def multipole_fringe(z: State, normal: Values, skew: Values) -> State:
    """The end of a multipole, with strengths per length: the position moves by F(x, y) / p and the momenta follow.

    Order n adds (u x + r v y, u y - r v x) to F, where r = (n + 3) / (n + 1) and
    u + i v = (normal[n] + i skew[n]) (x + i y)^(n + 1) / (4 (n + 2) n!).
    """
    x, px, y, py, delta, ct = z
    p = 1 + delta
    fx = fy = fxx = fxy = fyx = fyy = 0.0
    real, imaginary = 1.0, 0.0  # (x + i y)^n
    for n, (b, a) in enumerate(zip_longest(normal, skew, fillvalue=0.0)):
        b, a = b / (4 * (n + 2) * factorial(n)), a / (4 * (n + 2) * factorial(n))
        du, dv = b * real - a * imaginary, b * imaginary + a * real
        u, v, du, dv, ratio = du * x - dv * y, du * y + dv * x, (n + 1) * du, (n + 1) * dv, (n + 3) / (n + 1)
        fx, fy = fx + u * x + ratio * v * y, fy + u * y - ratio * v * x
        fxx, fxy = fxx + u + du * x + ratio * dv * y, fxy - dv * x + ratio * (v + du * y)
        fyx, fyy = fyx + du * y - ratio * (v + dv * x), fyy + u - dv * y - ratio * du * x
        real, imaginary = real * x - imaginary * y, real * y + imaginary * x
    # The old momenta are the transposed Jacobian times the new ones.
    scale = p / ((p + fxx) * (p + fyy) - fxy * fyx)
    px, py = ((p + fyy) * px - fyx * py) * scale, ((p + fxx) * py - fxy * px) * scale
    return [x + fx / p, px, y + fy / p, py, delta, ct + (px * fx + py * fy) / (p * p)]
