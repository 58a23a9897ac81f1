"""Parameters of order 1 never meet in a product, so many of them can go through a chain a block at a time.

The series of one block stay in the processor's cache, which keeps the time in proportion to the parameters.
"""

from collections.abc import Sequence
from typing import Any

from sdalib.series import Algebra, Series
from sdalib.series.monomials import Array
from sdalib.series.parameters import ParameterMonomials

BLOCK_COEFFICIENTS = 6000
MIN_WIDTH = 32  # each block repeats the terms without parameters, which cost as much as six of those


class KnobBlocks:
    """`algebra` has the parameters of one block, and `columns[b]` are the places of block b's coefficients."""

    def __init__(self, whole: ParameterMonomials, width: int) -> None:
        self.algebra = Algebra(whole.leaders.count, whole.order, parameters=width)
        own: Any = self.algebra._monomials
        first = whole.offsets[own.parameter_degrees, own.leader_of] + own.trailer_of
        last = whole.parameters - width  # that block overlaps the one before it
        self.columns = [first + start * own.parameter_degrees for start in (*range(0, last, width), last)]

    @staticmethod
    def of(algebra: Algebra) -> "KnobBlocks | None":
        """The blocks, if the algebra is worth splitting."""
        whole = algebra._monomials
        if not isinstance(whole, ParameterMonomials) or whole.parameter_order != 1:
            return None
        count = min(whole.size // BLOCK_COEFFICIENTS, whole.parameters // MIN_WIDTH)
        return KnobBlocks(whole, 8 * -(-whole.parameters // (8 * count))) if count > 1 else None

    def parts(self, arguments: Sequence[Any]) -> list[list[Any]]:
        """The arguments as each block sees them. Most series are the same to most blocks, and are then kept once."""
        distinct: dict[bytes, Series] = {}

        def part(data: Array) -> Series:
            if (key := data.tobytes()) not in distinct:
                distinct[key] = Series._new(self.algebra, self.algebra._numeric, data)
            return distinct[key]

        wholes = {id(each): each._data for each in arguments if type(each) is Series}
        split = {key: [part(data[columns]) for columns in self.columns] for key, data in wholes.items()}
        return [
            [split[id(each)][block] if type(each) is Series else each for each in arguments]
            for block in range(len(self.columns))
        ]
