"""The steps in which pyAT has approximations of its own. Those of its second-order bend are not quite symplectic.

`radiation` is 2/3 r γ³, with r the classical radius, or zero. A particle then loses `radiation` B⊥² p² of its momentum
for each metre of its path.
"""

import sdalib as sda
from sdalib.lattice.physics import State, Value, Values
from sdalib.lattice.physics.drifts import drift, exact_drift, sector_bend
from sdalib.lattice.physics.edges import fringe_angle, linear_edge
from sdalib.lattice.physics.energy import radiate
from sdalib.lattice.physics.kicks import field
from sdalib.lattice.physics.splitting import fourth_order


def magnet_slice(z: State, length: Value, h: Value, normal: Values, skew: Values, radiation: Value) -> State:
    """At small angles, and with the curvature `h` in the dipole's own terms only: h² x² / 2 - h x delta."""

    def kick(z: State, length: Value) -> State:
        x, px, y, py, delta, ct = z
        bx, by = field(x, y, normal, skew)
        push = h * (delta - h * x) - by
        if radiation:
            x, px, y, py, delta, ct = radiate(z, radiation * length * _power(z, h, bx, by + h))
        return [x, px + length * push, y, py + length * bx, delta, ct + length * h * x]

    return fourth_order(z, length, drift, kick)


def _power(z: State, h: Value, bx: Value, by: Value) -> Value:
    """B⊥² times the path per length, at small angles."""
    x, px, y, py, delta, ct = z
    dx, dy, stretch = px / (1 + delta), py / (1 + delta), 1 + h * x
    slopes = dx * dx + dy * dy
    across = (stretch**2 * (bx * bx + by * by) + (bx * dy - by * dx) ** 2) / (stretch**2 + slopes)
    return across * (stretch + slopes / 2)


def exact_slice(z: State, length: Value, h: Value, k0: Value, normal: Values, skew: Values, radiation: Value) -> State:
    """Exact lines, or helices in the field `k0`, between the kicks of a straight multipole."""

    def move(z: State, length: Value) -> State:
        return sector_bend(z, length, h * length, k0) if k0 else exact_drift(z, length)

    def kick(z: State, length: Value) -> State:
        x, px, y, py, delta, ct = z
        bx, by = field(x, y, normal, skew)
        if radiation:
            ux, uy, stretch = px / (1 + delta), py / (1 + delta), 1 + h * x
            forward = 1 - ux * ux - uy * uy
            along = (bx * ux + (by + k0) * uy) ** 2 / (1 + (stretch**2 - 1) * forward)
            power = (bx * bx + (by + k0) ** 2 - along) * stretch / sda.sqrt(forward)
            x, px, y, py, delta, ct = radiate(z, radiation * length * power)
        return [x, px - length * by, y, py + length * bx, delta, ct]

    return fourth_order(z, length, move, kick)


def second_order_slice(z: State, length: Value, h: Value, normal: Values, radiation: Value) -> State:
    """As `magnet_slice`, with the curvature in the drift and in the gradients too."""
    k1, k2 = (*normal, 0.0, 0.0, 0.0)[1:3]

    def move(z: State, length: Value) -> State:
        """H = (1 + h x) (px² + py²) / 2p, to second order in the coordinates."""
        x, px, y, py, delta, ct = z
        dx, dy, path, turn = px / (1 + delta), py / (1 + delta), (1 + h * x) * length, h * length
        x, y = x + path * dx + turn * length / 4 * (dx * dx - dy * dy), y + path * dy * (1 + turn / 2 * px)
        return [x, px - turn / 2 * (px * dx + py * dy), y, py, delta, ct + path / 2 * (dx * dx + dy * dy)]

    def kick(z: State, length: Value) -> State:
        x, px, y, py, delta, ct = z
        bx, by = field(x, y, normal, ())
        if radiation:
            bx, by = bx + h * (h * k1 - k2 / 2) / 6 * y**3, by + h / 2 * y * y * ((h * k1 - k2 / 2) * x - k1)
            x, px, y, py, delta, ct = radiate(z, radiation * length * _power(z, h, bx, by + h))
        by = by + h * (h * x - delta + k1 * (x * x - y * y / 2) + k2 * x * (x * x / 2 - y * y * (2 / 3)))
        bx = bx + h * y * (k1 * x + k2 * (2 / 3) * x * x + (h * k1 - k2) / 6 * y * y)
        return [x, px - length * by, y, py + length * bx, delta, ct + length * h * x]

    return fourth_order(z, length, move, kick)


def second_order_edge(z: State, h: Value, face: Value, extent: Value, bulge: Value, k1: Value, side: int) -> State:
    """Brown's second-order matrix of a face with the curvature `bulge`. `side` is 1 at the entrance, -1 at the exit."""
    x, px, y, py, delta, ct = z
    tangent, secant = sda.tan(face), 1 / sda.cos(face)
    tangent_y = sda.tan(face - fringe_angle(h, face, extent))
    slant, steep = side * h * tangent**2, side * h * secant**2
    sextupole, second = h * bulge * secant**3 / 2 + k1 * tangent, h * h * tangent / 2
    if side > 0:
        xx, yy, xy = sextupole, second * (tangent_y**2 + secant**2) - sextupole, -2 * sextupole
    else:
        xx, yy, xy = (
            sextupole - second * tangent**2,
            -second * tangent_y**2 - sextupole,
            2 * (second * secant**2 - sextupole),
        )
    new_x = x + (steep * y * y - slant * x * x) / 2
    new_px = px + h * tangent * x + slant * (x * px - y * py) + xx * x * x + yy * y * y
    new_py = py - h * tangent_y * y - slant * x * py - steep * px * y + xy * x * y
    return [new_x, new_px, y + slant * x * y, new_py, delta, ct]


def dipole_edge(z: State, h: Value, face: Value, extent: Value, method: int, side: int) -> State:
    """A linear edge whose lens in y depends on the momentum, as Brown (1), SOLEIL (2) or ThomX (3) have it."""
    p, less = 1 + z[4], fringe_angle(h, face, extent)
    x, px, y, py, delta, ct = linear_edge(z, h, face, 0.0)
    lens = h * sda.tan(face - less + side * z[1] / p if method == 3 else face - less / p)
    return [x, px, y, py - (lens / p if method == 2 else lens) * y, delta, ct]


def vertical_edge(z: State, k0: Value, face: Value, extent: Value) -> State:
    """Brown's lens in y alone, for a magnet whose lens in x comes from the turn of the frame to its face."""
    x, px, y, py, delta, ct = z
    return [x, px, y, py - k0 * sda.tan(face - fringe_angle(k0, face, extent) / (1 + delta)) * y, delta, ct]


def quadrupole_fringe(z: State, k1: Value) -> State:
    """Lee-Whiting's fringe, to first order in `k1`, which has the other sign at the exit."""
    x, px, y, py, delta, ct = z
    k, xx, yy = k1 / 12 / (1 + delta), x * x, y * y
    dx, dy = k * x * (xx + 3 * yy), -k * y * (yy + 3 * xx)
    along, across = 3 * k * (xx + yy), 6 * k * x * y
    lag = (dx * px + dy * py) / (1 + delta)
    return [x + dx, px - along * px + across * py, y + dy, py + along * py - across * px, delta, ct + lag]


def soft_fringe(z: State, k1: Value, integrals: Values, inside: bool, side: int) -> State:
    """The linear effect of a gradient's gradual fall on one side of the hard edge, from five moments of its profile."""
    i0, i1, i2, i3, i4 = integrals
    new = list(z)
    for plane, k in (0, k1), (2, -k1):
        u, pu = z[plane : plane + 2]
        stretch = sda.exp(k * i1 + k * k * (-2 / 3 * i3 - i0 * i2 / 2 if inside else i0 * i2 / 2))
        reach, lens = k * i2, k * k * (i2 + i4 + i0 * i1 if inside else i4 - i0 * i1)
        # On the way out it is a stretch, a drift and a lens; on the way in, their mirror image.
        if side < 0:
            u = u * stretch + reach * pu / stretch
            new[plane : plane + 2] = u, pu / stretch + lens * u
        else:
            pu = pu + lens * u
            new[plane : plane + 2] = (u + reach * pu) / stretch, pu * stretch
    return new


def damp(z: State, loss: Value, factors: Values, dispersion: Values) -> State:
    """The radiation of a whole ring at one place: a loss, and then a factor on each coordinate of the oscillations."""
    before = z[4] - loss
    delta = before * factors[4]
    transverse = ((u - d * before) * f + d * delta for u, d, f in zip(z[:4], dispersion, factors[:4], strict=True))
    return [*transverse, delta, z[5] * factors[5]]


def corrector(z: State, length: Value, kick_x: Value, kick_y: Value) -> State:
    """A uniform field at small angles: a kick at the middle, on a parabola that is a little shorter."""
    x, px, y, py, delta, ct = drift(z, length / 2)
    shorter = length * (kick_x * kick_x + kick_y * kick_y) / 12 / (1 + delta) ** 2
    return drift([x, px + kick_x, y, py + kick_y, delta, ct - shorter], length / 2)


def defocusing_lag(z: State, length: Value, k1: Value) -> State:
    """`QuadLinearPass` has |k1| in one term of the path where the physics has k1. This adds the difference."""
    x, px, y, py, delta, ct = z
    k = k1 / (1 + delta)
    in_x, in_y = (1 - sda.sinc_sqrt(4 * focusing * length**2) for focusing in (k, -k))
    return [x, px, y, py, delta, ct - k * length / 2 * (x * x * in_x - y * y * in_y)]


def linear_bend_lag(z: State, length: Value, k1: Value) -> State:
    """`BendLinearPass` has x x' in one term of the path where the physics has y y'. This adds the difference."""
    x, px, y, py, delta, ct = z
    k = k1 / (1 + delta)
    factor = k * (length * sda.sinc_sqrt(-k * length**2)) ** 2 / 2
    return [x, px, y, py, delta, ct + factor * (x * px - y * py) / (1 + delta)]
