"""exp, log, sin and cos on vectors, to about one unit in the last place.

Each reduces its argument to a short interval and evaluates a Chebyshev fit there. None needs a fused multiply-add
or a rounding instruction, so the same code serves every processor.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from sdalib.native.types import Type, f64, i32, i64
from sdalib.native.values import Value


class Precision(NamedTuple):
    """The constants of one floating-point format. Polynomials list their lowest power first."""

    integer: Type  # of the same width
    fraction_bits: int
    bias: int
    ln2_head: float  # so short that its product with any exponent is exact
    exp_fit: tuple[float, ...]  # (exp(r) - 1 - r) / r² for |r| <= ln(2) / 2
    log_fit: tuple[float, ...]  # (2 atanh(s) / s - 2) / s² in s², for |s| <= 3 - sqrt(8)

    @property
    def ln2_tail(self) -> float:
        return math.log(2) - self.ln2_head + 2.3190468138462996e-17


# fmt: off
PRECISIONS = {
    64: Precision(
        i64, 52, 1023, round(math.log(2) * 2**40) / 2**40,
        (0.5000000000000001, 0.16666666666666669, 0.041666666666623824, 0.008333333333330039, 0.0013888888917367081,
         0.00019841269863171557, 2.4801521057868204e-05, 2.7557268276905696e-06, 2.7620201591031547e-07,
         2.5100472505694996e-08),
        (0.666666666666667, 0.3999999999989945, 0.28571428626001427, 0.22222211130560726, 0.18182889433757515,
         0.15331711346672997, 0.14616576421644387),
    ),
    32: Precision(
        i32, 23, 127, round(math.log(2) * 2**15) / 2**15,
        (0.5, 0.16666576666119928, 0.04166655421298415, 0.008363232883682618, 0.0013926250831497611),
        (0.6666668504478588, 0.3998877843365144, 0.29580046168312196),
    ),
}
# (sin(r) / r - 1) / r² and (cos(r) - 1 + r² / 2) / r⁴ in r², for |r| <= pi / 4.
SINE_FIT = (-0.16666666666666666, 0.008333333333330925, -0.00019841269836722418, 2.755731608381636e-06,
            -2.5051127944014188e-08, 1.5917848524808262e-10)
COSINE_FIT = (0.041666666666666664, -0.0013888888888887382, 2.480158729874307e-05, -2.7557317260008837e-07,
              2.0876143827993133e-09, -1.1382456778061306e-11)
# fmt: on
# The parts sum to pi / 2. All but the last have 33 bits, so their multiples are exact up to LARGEST_ANGLE.
HALF_PI_PARTS = (1.5707963267341256, 6.077100506303966e-11, 2.0222662487111665e-21, 8.4784276603689e-32)
LARGEST_ANGLE = 1e6


def polynomial(x: Value, coefficients: Sequence[float]) -> Value:
    """Horner's rule; the lowest power comes first."""
    total: Any = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total


def _nearest_integer(x: Value) -> tuple[Value, Value]:
    """A small `x` rounded, as a float and as an integer: adding 1.5 * 2^fraction_bits pushes the fraction out."""
    precision = PRECISIONS[x.type.bits]
    shift = x.kernel.value(1.5 * 2**precision.fraction_bits, x.type)
    shifted = x + shift
    return shifted - shift, shifted.bitcast(precision.integer) - shift.bitcast(precision.integer)


def exp(x: Value) -> Value:
    """exp(x) = 2^k exp(r), where x = k ln(2) + r."""
    precision = PRECISIONS[x.type.bits]
    limit = x.kernel.value((precision.bias + precision.fraction_bits + 2) * math.log(2), x.type)
    x = (-limit).max(limit.min(x))  # past the limit the result is 0 or infinite; NaN passes through
    k, exponent = _nearest_integer(x * (1 / math.log(2)))
    r = x - k * precision.ln2_head - k * precision.ln2_tail
    result = 1 + (r + r * r * polynomial(r, precision.exp_fit))
    half = exponent >> 1
    for part in (half, exponent - half):  # two factors reach the subnormals and infinity
        result = result * ((part + precision.bias) << precision.fraction_bits).bitcast(x.type.scalar)
    return result


def log(x: Value) -> Value:
    """log(x) = k ln(2) + 2 atanh(s), where x = 2^k (1 + f) and s = f / (2 + f)."""
    precision = PRECISIONS[x.type.bits]
    bits, subnormal = precision.fraction_bits, x < 2.0 ** (1 - precision.bias)
    pattern = subnormal.select(x * 2.0**bits, x).bitcast(precision.integer)
    exponent = (pattern - x.kernel.value(math.sqrt(0.5), x.type).bitcast(precision.integer)) >> bits
    f = (pattern - (exponent << bits)).bitcast(x.type.scalar) - 1
    k = exponent.to(i32).to(x.type.scalar)
    k = subnormal.select(k - bits, k)
    s, half_square = f / (2 + f), 0.5 * f * f
    # 2 s = f - f²/2 + s f²/2, so the rounding of s touches only small terms.
    small = s * (half_square + s * s * polynomial(s * s, precision.log_fit)) + k * precision.ln2_tail
    result = k * precision.ln2_head + (f + (small - half_square))
    not_positive = (x == 0).select(x.kernel.value(-math.inf, x.type), math.nan)
    return (x > 0).select((x < math.inf).select(result, x), not_positive)


def sin(x: Value) -> Value:
    """The sine."""
    return (x == 0).select(x, _sinusoid("sin", x.to(f64), 0).to(x.type.scalar))  # keeps the sign of a zero


def cos(x: Value) -> Value:
    """The cosine."""
    return _sinusoid("cos", x.to(f64), 1).to(x.type.scalar)


def _sinusoid(name: str, x: Value, quarter_turns: int) -> Value:
    """sin(x + quarter_turns pi/2), where x = k pi/2 + r + tail."""
    k, quadrant = _nearest_integer(x * (2 / math.pi))
    r, tail = x - k * HALF_PI_PARTS[0], k * -HALF_PI_PARTS[3]
    for part in HALF_PI_PARTS[1:3]:
        r, before = r - k * part, r
        tail = tail + (before - r - k * part)
    z = r * r
    rough_cosine = 1 - 0.5 * z
    sine = r + (r * z * polynomial(z, SINE_FIT) + tail * rough_cosine)
    cosine = rough_cosine + (1 - rough_cosine - 0.5 * z + (z * z * polynomial(z, COSINE_FIT) - r * tail))
    quadrant = quadrant + quarter_turns
    value = ((quadrant & 1) == 0).select(sine, cosine)
    result, large = x.kernel.variable(((quadrant & 2) == 0).select(value, -value)), abs(x) > LARGEST_ANGLE
    with x.kernel.when(large.any()):
        result.set(large.select(from_c_library(name, x), result))
    return x.kernel.value(result)


def from_c_library(name: str, *operands: Value) -> Value:
    """A function of the C library in double precision, lane by lane."""
    kernel, kind = operands[0].kernel, operands[0].type
    wide = [operand.to(f64) for operand in operands]
    lanes = [kernel.call_external(name, f64, *(each.lane(lane) for each in wide)) for lane in range(kind.lanes)]
    return kernel.vector(lanes).to(kind.scalar)
