"""The tables and scratch memory of an algebra's native loops, as Python lays them out and as a kernel sees them."""

from typing import Any

import numpy as np

from sdalib.native.builder import Kernel
from sdalib.native.types import f64, i32, i64
from sdalib.native.values import Pointer, Value
from sdalib.series.loops.tiling import TILE_ROWS, plan_tiling
from sdalib.series.monomials import Array, Monomials

PADDING = 8  # a vector may start at the last number of an array
SCRATCH_PLANES = 10

_NUMBERS = ("order", "size", "padded", "plane_length", "groups", "share_count")
_ARRAYS = {
    **dict.fromkeys(("starts", "job_starts"), i64),
    **dict.fromkeys(("codes", "shares", "jobs", "pairs", "folds"), i32),
    **dict.fromkeys(("costs", "matrix", "planes"), f64),
}
_FIELDS = (*_NUMBERS, *_ARRAYS)


class Workspace:
    """Owns the memory that `record` points at. The loops hold the GIL, so threads can share it."""

    def __init__(self, monomials: Monomials, lanes: int) -> None:
        tiling = plan_tiling(monomials, lanes)
        codes, shares = monomials.product_codes
        padded = (monomials.size // PADDING + 2) * PADDING
        self.plane_length = padded + (padded // 2 + monomials.order + 3 + PADDING) // PADDING * PADDING
        self._fields: dict[str, Any] = {
            **tiling._asdict(),
            "order": monomials.order,
            "size": monomials.size,
            "padded": padded,
            "plane_length": self.plane_length,
            "groups": len(codes),
            "share_count": shares.shape[1],
            "starts": np.array(monomials.starts),
            "codes": codes,
            "shares": shares,
            "matrix": np.zeros(TILE_ROWS * tiling.largest_matrix + PADDING),
            "planes": self.new_planes(SCRATCH_PLANES),
        }
        for name, kind in _ARRAYS.items():
            self._fields[name] = np.ascontiguousarray(self._fields[name], kind.dtype)
        addresses = [self._fields[name].ctypes.data for name in _ARRAYS]
        self.record = np.array([self._fields[name] for name in _NUMBERS] + addresses, np.int64)

    def new_planes(self, count: int) -> Array:
        """Memory for `count` planes that hold zero."""
        return np.zeros(count * self.plane_length)


class Tables:
    """A workspace's record inside a kernel: each of its fields is an attribute."""

    def __init__(self, kernel: Kernel) -> None:
        self.record: Pointer = kernel.arguments.record
        self._values = {name: self.record[place] for place, name in enumerate(_FIELDS)}
        self._values.update({name: self._values[name].to(kind.pointer) for name, kind in _ARRAYS.items()})

    def __getattr__(self, name: str) -> Any:
        return self._values[name]

    def plane(self, memory: Pointer, number: Value | int = 0) -> "Plane":
        """One of the planes in `memory`."""
        return Plane(self, memory + self.plane_length * number)


class Plane:
    """The real or the imaginary parts of a series, with a list of those that are not zero.

    `nonzero[ends[d] : ends[d + 1]]` are the positions of degree d. The list is valid, and `values` may be other than
    zero, only below the degree `height[0]`.
    """

    def __init__(self, tables: Tables, values: Pointer) -> None:
        self.values = values
        self.nonzero = (values + tables.padded).cast(i32)
        self.height = (self.nonzero + tables.padded).cast(i64)
        self.ends = self.height + 1
