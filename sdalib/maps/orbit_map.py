"""`OrbitMap`: a map from an accelerator code's file, which does not say what its constant parts mean."""

from __future__ import annotations

from collections.abc import Iterable
from typing import overload

from sdalib.errors import SdaValueError
from sdalib.maps.components import Entry
from sdalib.maps.taylor_map import TaylorMap, Values
from sdalib.series import Series
from sdalib.series.scalars import value_of

NEGLIGIBLE = 1e-12  # an orbit this small is what a search for the orbit zero leaves
MEANING = (
    "the constant parts are the orbit at the end, while the variables are deviations from an orbit at the start that "
    "is not recorded. For a map m about its orbit, such as a ring's closed orbit, use m - m.constant; "
    "for one expanded about zero, use TaylorMap(m)"
)


class OrbitMap(TaylorMap):
    """Its inputs and outputs may have different origins, so it refuses to feed the one into the other."""

    __slots__ = ()

    def _is_ambiguous(self) -> bool:
        constants = [value_of(series._constant) for series in self.components[: len(self.algebra.names)]]
        return any(constant is None or abs(constant) > NEGLIGIBLE for constant in constants)

    def _require_one_origin(self) -> None:
        if self._is_ambiguous():
            raise SdaValueError(f"this map is from a file in which {MEANING}")

    def truncate(self, degree: int) -> TaylorMap:
        return OrbitMap(super().truncate(degree))

    def with_order(self, order: int) -> TaylorMap:
        return OrbitMap(super().with_order(order))

    def subs(self, values: Values) -> TaylorMap:
        return OrbitMap(super().subs(values))

    @property
    def real(self) -> TaylorMap:
        return OrbitMap(super().real)

    def __matmul__(self, inner: Iterable[Entry]) -> TaylorMap:
        if isinstance(inner, OrbitMap):
            inner._require_one_origin()
        return super().__matmul__(inner)

    @overload
    def __getitem__(self, index: int) -> Series: ...
    @overload
    def __getitem__(self, index: slice) -> TaylorMap: ...
    def __getitem__(self, index: int | slice) -> Series | TaylorMap:
        return OrbitMap(self.components[index]) if isinstance(index, slice) else self.components[index]
