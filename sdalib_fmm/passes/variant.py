"""One form of the near field's code: its precision, and the layout of the buffer that the targets sweep."""

from dataclasses import dataclass
from typing import Any

from sdalib.plugin import Pointer, Type, Value, f32, f64, host
from sdalib_fmm.operators.laws import Shape, coulomb_series
from sdalib_fmm.operators.pairs import components
from sdalib_fmm.runtime.lanes import padded, registers

SINGLE_BITS = 21  # the most that single precision is asked for
BUFFER_BYTES = 24_000  # fits the first-level cache
SPARE = 16  # numbers after each column of the buffer
# The view of a leaf: coordinates in the buffer are (x - origin) scale, and pairs with r² <= threshold are left out.
ORIGIN, SCALE, THRESHOLD, VIEW = 0, 3, 4, 5


@dataclass(frozen=True)
class Variant:
    """What decides the code of the near field."""

    shape: Shape
    derivatives: int
    dipoles: bool
    vectors: int  # of charges
    mutual: bool
    bits: int  # of the reciprocal square root
    softened: bool = False  # then the points of both trees have a fourth column, h

    @property
    def number(self) -> Type:
        """The type of the buffer."""
        return f32 if self.shape.harmonic and self.bits <= SINGLE_BITS else f64

    @property
    def defers(self) -> bool:
        """Whether lengths are scaled to the leaf and close pairs are deferred, since single precision has a part."""
        return self.number == f32 or (self.shape.harmonic and self.bits < 53 and not host().has("avx512f"))

    @property
    def weights(self) -> int:
        """Columns of charges and dipoles, for one vector."""
        return 4 if self.dipoles else 1

    @property
    def results(self) -> int:
        """Columns of results, for one vector."""
        return len(components(self.derivatives))

    @property
    def radials(self) -> int:
        """The terms of the kernel's `radial_series` that a pair needs."""
        return 1 + self.derivatives + self.dipoles

    @property
    def seeds(self) -> int:
        """The numbers that the radial terms of a pair follow from: 1/r, or the terms themselves."""
        return 1 if self.shape.harmonic and not self.softened else self.radials

    @property
    def together(self) -> int:
        """The targets of one sweep."""
        if self.results == 1:
            return 2 if self.vectors == 1 else 4
        return 2 if self.results == 4 and (registers() == 32 or not self.mutual) else 1

    @property
    def staged(self) -> bool:
        """Whether the radial terms get a loop of their own, which shortens the chains of dependent instructions."""
        return self.softened or self.vectors > 1 or self.results > 1 or (self.shape.harmonic and self.bits > 14)

    @property
    def in_runs(self) -> bool:
        """Whether potentials are summed in runs. They have many like terms, and one long sum would triple the error."""
        return self.number == f32 and self.bits == SINGLE_BITS

    @property
    def first_reaction(self) -> int:
        """The buffer's columns are x, y, z, the weights, h if softened, the reactions if mutual, seeds if staged."""
        return 3 + self.vectors * self.weights + self.softened

    @property
    def first_radial(self) -> int:
        """The column after the reactions, which end with the potentials of earlier runs if `in_runs`."""
        return self.first_reaction + self.mutual * self.vectors * (self.results + self.in_runs)

    @property
    def columns(self) -> int:
        """The number of the buffer's columns."""
        return self.first_radial + self.staged * self.together * self.seeds

    @property
    def capacity(self) -> int:
        """Sources in the buffer."""
        least = 128 if self.vectors == 1 else 512  # many vectors are read from the second-level cache anyway
        return padded(min(max(BUFFER_BYTES * 8 // (self.number.bits * self.columns), least), 1024), 32)

    @property
    def row(self) -> int:
        """The length of a column of the buffer."""
        return self.capacity + SPARE

    @property
    def cost(self) -> float:
        """Rough nanoseconds for one target and one source."""
        terms = self.vectors * self.results * self.weights
        return ((0.3 if self.shape.harmonic else 1.0) + 0.05 * terms) * self.number.bits / 64

    def seeds_at(self, r2: Value, parameters: Pointer) -> list[Value]:
        """Emit the `seeds` at some squared distances."""
        if self.shape.harmonic:
            inverse = r2.rsqrt(self.bits, moderate=self.defers)
            return coulomb_series(self.radials - 1, inverse) if self.softened else [inverse]
        return self.shape.radial_series(self.radials - 1, r2, parameters, bits=self.bits)

    def radial_terms(self, seeds: list[Value]) -> list[Value]:
        """Emit the kernel's `radial_series`."""
        return coulomb_series(self.radials - 1, seeds[0]) if self.shape.harmonic and not self.softened else seeds

    def in_view(self, view: Pointer, axis: int, coordinates: Value) -> Value:
        """Emit coordinates, or as axis 3 lengths of softening, as the buffer holds them."""
        moved = coordinates - view[ORIGIN + axis] if self.number == f32 and axis < 3 else coordinates
        return (moved * view[SCALE] if self.defers else moved).to(self.number)

    def weight_in_view(self, view: Pointer, column: int, weights: Value) -> Value:
        """Emit the charges (column 0) or a component of the dipoles as the buffer holds them."""
        weights = weights * view[SCALE] if column and self.defers else weights
        if self.number == f32:  # subnormal numbers are slow
            weights = (abs(weights) > 2.0**-70).select(weights, 0.0)
        return weights.to(self.number)

    def result_factors(self, view: Pointer) -> list[Any]:
        """Emit the factors that take each component from the view to the tree's unit."""
        powers: list[Any] = [view[SCALE] if self.defers else 1.0]
        for _ in range(self.derivatives):
            powers.append(powers[-1] * powers[0])
        return [powers[sum(each)] for each in components(self.derivatives)]
