"""A model of the time that a run takes on this host, and the leaf size that follows from it.

It counts vector operations, and measures nothing while it runs: the same input gives the same tree and the same bits.
Times are rough nanoseconds, of which only the ratios matter.
"""

import math

from sdalib.plugin import Type, f32, f64, host
from sdalib_fmm.passes.driver import MAX_SHARING
from sdalib_fmm.passes.variant import SINGLE_BITS

# In an adaptive tree with leaves of up to L points, each point has about PAIRS · L pairs and BOXES / L boxes.
PAIRS, BOXES = 6.8, 3.75
OPERATION = {128: 0.15, 256: 0.13, 512: 0.175}  # by the width of vectors: the widest run on fewer units
PAIR_TERMS = (2, 14, 55)  # operations for both partners, by the derivatives; a Hessian overflows the registers
FORMULA_TERMS = 25  # operations for a typical formula
BOX_OVERHEAD = 2000  # finding and sorting the pairs of M2L, which is scalar work
# Operations for the translations of a box, per number of an expansion and per order, if each pair has its own order.
TRANSLATIONS = {True: 240, False: 700}  # for Coulomb's law and for a formula, whose batches are less full
FULL_ORDER = 3.0  # times as many, if all have the highest
SHARED = 0.8  # times as many, for each of several vectors of charges


def _time(operations: float, number: Type) -> float:
    """For one lane of some vector operations."""
    return operations * OPERATION[host().vector_bits] / host().lanes(number)


def pair_time(harmonic: bool, bits: int, derivatives: int, vectors: int) -> float:
    """For one pair of the near field, whose 1/r has some correct bits."""
    number, estimate = f32 if harmonic and bits <= SINGLE_BITS else f64, 14 if host().vector_bits == 512 else 11
    conversions = 4 if number == f64 and host().vector_bits < 512 else 0
    root = 20 if conversions and bits > 43 else 1 + conversions + (2 + math.ceil(bits / estimate)) * (bits > estimate)
    distances = (9 + root + (0 if harmonic else FORMULA_TERMS)) * math.ceil(vectors / MAX_SHARING)
    return _time(distances + vectors * PAIR_TERMS[derivatives], number)


def box_time(harmonic: bool, order: int, adaptive: bool, vectors: int) -> float:
    """For the translations of one box. Unless `adaptive`, all are at the full order and in double precision."""
    size = (order + 1) ** 2 if harmonic else math.comb(order + 3, 3)
    operations = TRANSLATIONS[harmonic] * size * (order + 1) * (vectors * SHARED if vectors > 1 else 1)
    translations = _time(operations, f32) if adaptive else _time(FULL_ORDER * operations, f64)
    return translations + BOX_OVERHEAD * math.ceil(vectors / 4)


def best_leaf_size(pair: float, box: float) -> int:
    """The L that minimises PAIRS · L · pair + BOXES / L · box."""
    return round(math.sqrt(BOXES * box / (PAIRS * pair)))


def direct_is_quicker(sources: int, targets: int, leaf_size: int) -> bool:
    """Whether all the pairs cost less than a tree, which costs about 12 leaves of pairs per point and a start."""
    return sources * targets <= 12 * leaf_size * (sources + targets) + 4e6
