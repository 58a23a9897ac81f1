"""Motion that has a closed form: no field, a uniform field, or a linear one."""

import sdalib as sda
from sdalib.lattice.physics import State, Value

LONGEST_PHASE = 3.0  # √|K| L of a `combined_function` step, up to which its series below is exact to rounding


def drift(z: State, length: Value) -> State:
    """A straight line at small angles: H = (px² + py²) / 2p."""
    x, px, y, py, delta, ct = z
    per_momentum = 1 / (1 + delta)
    dx, dy = px * per_momentum, py * per_momentum
    return [x + length * dx, px, y + length * dy, py, delta, ct + length / 2 * (dx * dx + dy * dy)]


def exact_drift(z: State, length: Value) -> State:
    """A straight line at any angle."""
    x, px, y, py, delta, ct = z
    reach = length / forward_momentum(1 + delta, px, py)
    return [x + reach * px, px, y + reach * py, py, delta, ct + (reach * (1 + delta) - length)]


def forward_momentum(p: Value, px: Value, py: Value) -> Value:
    return sda.sqrt(p * p - px * px - py * py)


def sector_bend(z: State, length: Value, angle: Value, k0: Value) -> State:
    """An exact helix in the vertical field `k0`, while the frame follows an arc of `length` that turns by `angle`.

    The design particle stays on the arc if k0 = angle / length. Any of the three may be zero: without a length this
    is a wedge, or with no field either a turn of the frame about y. The angle must be well below π.
    """
    x, px, y, py, delta, ct = z
    p = 1 + delta
    pz = forward_momentum(p, px, py)
    # Seen from the frame at the exit, the particle is at x, and has `ahead` to go.
    cosine, sine = sda.cos(angle), sda.sin(angle)
    x, ahead = cosine * x - length * sda.sinc(angle / 2) * sda.sin(angle / 2), sine * x + length * sda.sinc(angle)
    px, pz = cosine * px + sine * pz, cosine * pz - sine * px
    new_px = px - k0 * ahead
    new_pz = forward_momentum(p, new_px, py) if k0 else pz
    # The chord of a circle lies along the sum of the momenta at its ends, which turn by 2 atan(k0 chord).
    chord = ahead / (pz + new_pz)
    reach = 2 / k0 * sda.atan(k0 * chord) if k0 else 2 * chord
    return [x + chord * (px + new_px), new_px, y + reach * py, py, delta, ct + (reach * p - length)]


def quadrupole(z: State, length: Value, k1: Value) -> State:
    """A thick quadrupole at small angles, exact in delta. A positive `k1` focuses in x."""
    x, px, y, py, delta, ct = z
    x, px, lag_x = _oscillate(x, px, length, k1, 1 + delta)
    y, py, lag_y = _oscillate(y, py, length, -k1, 1 + delta)
    return [x, px, y, py, delta, ct + lag_x + lag_y]


def _oscillate(u: Value, pu: Value, length: Value, k1: Value, p: Value) -> tuple[Value, Value, Value]:
    """Solve u'' = -k u, and integrate u'² / 2, the path added."""
    k, slope = k1 / p, pu / p
    cosine, sine = sda.cos_sqrt(k * length**2), length * sda.sinc_sqrt(k * length**2)
    new_u, new_slope = cosine * u + sine * slope, cosine * slope - k * sine * u
    return new_u, new_slope * p, (length * (slope * slope + k * u * u) + new_u * new_slope - u * slope) / 4


def combined_function(z: State, length: Value, h: Value, k0: Value, k1: Value) -> State:
    """A dipole with a gradient at small angles, in a frame of curvature `h`: x'' = h - k0 / p - (h k0 + k1) x / p."""
    x, px, y, py, delta, ct = z
    p = 1 + delta
    k, slope = (h * k0 + k1) / p, px / p
    pull = h - k0 / p - k * x
    # Each of c1, c2 and c3 is the integral of the one before, from c0 = cos(√k s).
    u = k * length**2
    c2, c3 = length**2 / 2 * _cosine_tail(u, 2), length**3 / 6 * _cosine_tail(u, 3)
    c0, c1 = 1 - k * c2, length - k * c3
    area = x * length + slope * c2 + pull * c3
    slope_squared = pull * pull * (c3 + c1 * c2) / 2 + slope * slope * (length + c0 * c1) / 2 + pull * slope * c1 * c1
    y, py, lag_y = _oscillate(y, py, length, -k1, p)
    lag = h * area + slope_squared / 2 + lag_y
    return [x + slope * c1 + pull * c2, (slope * c0 + pull * c1) * p, y, py, delta, ct + lag]


def _cosine_tail(u: Value, n: int) -> Value:
    """n! times the sum of (-u)^j / (2j + n)!, whose closed form is 0 / 0 where the magnet does not focus."""
    total = 1.0
    for j in range(13, 0, -1):
        total = 1 - total * u / ((2 * j + n - 1) * (2 * j + n))
    return total


def solenoid(z: State, length: Value, ks: Value, exact: bool = True) -> State:
    """A uniform field `ks` along the axis, with hard edges. Unless `exact`, angles are taken as small."""
    x, px, y, py, delta, ct = z
    p, k = 1 + delta, ks / 2
    inner_px, inner_py = px + k * y, py - k * x  # the kinetic momenta
    if exact:
        reach = length / forward_momentum(p, inner_px, inner_py)
        lag = reach * p - length
    else:
        reach = length / p
        lag = reach / p * (inner_px * inner_px + inner_py * inner_py) / 2
    # Each plane focuses alike, in a frame that turns by the Larmor angle.
    cosine, sine_over_k = sda.cos(k * reach), reach * sda.sinc(k * reach)
    sine = k * sine_over_k
    x, px, y, py = cosine * x + sine * y, cosine * px + sine * py, cosine * y - sine * x, cosine * py - sine * px
    x, px = cosine * x + sine_over_k * px, cosine * px - k * sine * x
    y, py = cosine * y + sine_over_k * py, cosine * py - k * sine * y
    return [x, px, y, py, delta, ct + lag]


def large_angles(z: State, length: Value) -> State:
    """What an exact drift does beyond one at small angles."""
    return drift(exact_drift(z, length), -length)
