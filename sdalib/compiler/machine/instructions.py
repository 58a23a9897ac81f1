"""The instructions of the machine. They act on numbered slots, which hold series, and on numbered numbers."""

from enum import IntEnum
from typing import NamedTuple

WIDTH = 10  # integers in an encoded instruction: its code, then its fields
ONE, SCRATCH = 0, 1  # the slots that hold the series 1, and what an instruction needs for itself
FIRST_STATE = 2


class Op(IntEnum):
    """In the comments, capitals are slots, and the first field is the result. To refuse is to leave it to Python."""

    ADD = 0  # y a b
    SUB = 1
    MUL = 2
    DIV = 3
    SQRT = 4  # y a
    ABS = 5
    SELECT = 6  # y test a b
    CALL = 7  # y a b function
    READ = 8  # y A: the constant part
    REQUIRE = 9  # - a least: refuse unless a is finite, and in size no less than `least`
    LOAD = 10  # Y address
    SUM_1 = 11  # Y A a: a A
    SUM_2 = 12  # Y A a B b
    SUM_3 = 13  # Y A a B b C c
    PRODUCT = 14  # Y A B plan
    RECUR = 15  # Y A F y0 alpha beta scale weight plan: `Coefficients.recur`; scale = 1 / divisor, and F has the weight
    HORNER = 16  # Y A T numbers plan: the polynomial with these coefficients at A - A_0; T is a spare slot
    ROOT = 17  # Y A y0 plan: the square root
    PROBE = 18  # - A: refuse unless A is finite


# Which fields, counted from the result, are slots.
SLOT_FIELDS: dict[Op, tuple[int, ...]] = {
    Op.READ: (1,),
    Op.LOAD: (0,),
    Op.SUM_1: (0, 1),
    Op.SUM_2: (0, 1, 3),
    Op.SUM_3: (0, 1, 3, 5),
    Op.PRODUCT: (0, 1, 2),
    Op.RECUR: (0, 1, 2),
    Op.HORNER: (0, 1, 2),
    Op.ROOT: (0, 1),
    Op.PROBE: (1,),
}


class Code(NamedTuple):
    """A recording at one order. Each slot is written once; `Executable` makes slots share memory."""

    instructions: list[tuple[int, ...]]
    numbers: list[float]  # their first contents: the arguments come first, and a series among them is an address
    arguments: int
    functions: list[str]  # the operations that CALL numbers
    outputs: list[int]  # distinct new slots, or the state's own where a component stays as it is
