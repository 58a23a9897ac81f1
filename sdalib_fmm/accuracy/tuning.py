"""What is chosen for the user: order and precision. The constants are fits to measurements."""

import math

import numpy as np

from sdalib.plugin import host
from sdalib_fmm.operators.basis import MAX_ORDER
from sdalib_fmm.passes.driver import Precision
from sdalib_fmm.passes.variant import SINGLE_BITS

MAX_FORMULA_ORDER = 20  # a formula's tables grow with the fifth power of the order
SLOW_ORDER = {True: 24, False: 14}  # for Coulomb's law and for a formula: higher ones take over 5 s to compile
# The steps in which the correct bits of 1/r rise, by the width of the host's vectors. Each costs an instruction or two.
RSQRT_BITS = {512: (14, SINGLE_BITS, 27, 41, 53), 256: (11, SINGLE_BITS, 32, 43, 53), 128: (11, SINGLE_BITS, 32, 53)}
SINGLE_ROUNDING = 2.0**-24
ROUGHEST = 1.5 * 2.0**-12  # the bound of the estimate that has 11 bits
TERM_ROUNDING = 2e-6  # below this tolerance, the terms of degree 0 need double precision

# The correct digits of the potential and of the field at some orders, for Gaussian charges of random sign.
ORDERS = (2, 4, 8, 12, 18, 26, 36, 48)
DIGITS = ((2.0, 3.0, 4.5, 5.8, 7.6, 9.7, 11.55, 13.4), (1.7, 2.9, 4.4, 5.6, 7.2, 9.2, 10.9, 12.7))
SPARE_DIGITS = 0.5


def highest_order(harmonic: bool) -> int:
    """The limit of the order."""
    return MAX_ORDER if harmonic else MAX_FORMULA_ORDER


def order_for(tol: float, harmonic: bool, derivatives: int) -> int:
    """The order at which charges of mixed sign, the usual hard case, are well within `tol`."""
    order = float(np.interp(SPARE_DIGITS - math.log10(tol), DIGITS[bool(derivatives)], ORDERS))
    step = 1 if order <= 20 else 2 if order <= 32 else 4  # each order has its own code, and high ones compile slowly
    return min(step * math.ceil(order / step), highest_order(harmonic))


def precision_for(tol: float, derivatives: int, single: bool) -> Precision:
    """What the passes need, if `single` precision is allowed or not. The j-th derivatives hold r^-(2j + 1)."""
    # Each degree of an expansion adds about a third of what the one before does.
    double_order = max(math.ceil(math.log(TERM_ROUNDING / tol, 2.9)), -1) if single else MAX_ORDER
    for bits in RSQRT_BITS[host().vector_bits]:
        typical = (2 + 1.2 * derivatives**2) * SINGLE_ROUNDING
        bound = (2 * derivatives + 1) * min(2.0**-bits, ROUGHEST)
        if (single or bits > SINGLE_BITS) and (typical if bits == SINGLE_BITS else bound) < tol / 2:
            return Precision(bits, (derivatives + 1) * SINGLE_ROUNDING / tol, tol, double_order)
    return Precision(double_order=double_order)
