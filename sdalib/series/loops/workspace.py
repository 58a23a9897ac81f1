"""The tables and scratch memory of an algebra's native loops, as Python lays them out and as a kernel sees them."""

import threading
from typing import Any

import numpy as np

from sdalib.native.builder import Kernel
from sdalib.native.types import f64, i32, i64
from sdalib.native.values import Pointer, Value
from sdalib.series.loops.tiling import plan_tiling
from sdalib.series.monomials import Array, Monomials
from sdalib.series.parameters import ParameterMonomials

PADDING = 8  # a vector may start at the last number of an array
SCRATCH_PLANES = 10

_NUMBERS = "order size padded plane_length groups share_count leader_groups leader_count parameter_order".split()
_ARRAYS = {
    **dict.fromkeys(("starts", "job_starts", "offsets", "parameter_degrees", "masks"), i64),
    **dict.fromkeys(("codes", "shares", "jobs", "tiles", "pairs", "folds", "fold_starts"), i32),
    **dict.fromkeys(("costs", "matrix", "planes"), f64),
}
_FIELDS = (*_NUMBERS, *_ARRAYS)


def aligned_zeros(length: int) -> Array:
    """Zeros from the start of a cache line on."""
    memory = np.zeros(length + PADDING)
    return memory[-memory.ctypes.data // 8 % PADDING :]


def tables_of(monomials: Monomials, lanes: int) -> dict[str, Any]:
    """The fields of a workspace that never change."""
    tiling, (codes, shares) = plan_tiling(monomials, lanes), monomials.product_codes
    padded = (monomials.size // PADDING + 2) * PADDING
    fields = {
        **tiling._asdict(),
        "order": monomials.order,
        "size": monomials.size,
        "padded": padded,
        "plane_length": padded + (padded // 2 + monomials.order + 3 + PADDING) // PADDING * PADDING,
        "groups": len(codes),
        "share_count": shares.shape[1],
        "starts": monomials.starts,
        "codes": codes,
        "shares": shares,
        **dict.fromkeys(("leader_groups", "leader_count", "parameter_order", "offsets", "parameter_degrees"), 0),
    }
    if isinstance(monomials, ParameterMonomials):
        fields |= {
            "leader_groups": len(monomials.leaders.product_codes[0]),
            "leader_count": monomials.leaders.size,
            "parameter_order": monomials.parameter_order,
            "offsets": monomials.offsets,
            "parameter_degrees": monomials.parameter_degrees,
            "costs": tiling.costs / len(codes),  # the sparse loop is that much slower here
        }
    return {
        key: np.ascontiguousarray(value, _ARRAYS[key].dtype) if key in _ARRAYS else value
        for key, value in fields.items()
    }


class Workspace(threading.local):
    """Owns the memory that `record` points at. Threads share the tables, and each gets scratch memory of its own."""

    def __init__(self, tables: dict[str, Any]) -> None:
        self.plane_length = tables["plane_length"]
        matrix = aligned_zeros(tables["matrix_length"])
        self._fields = tables | {"matrix": matrix, "planes": self.new_planes(SCRATCH_PLANES)}
        addresses = [self._fields[name].ctypes.data for name in _ARRAYS]
        self.record = np.array([self._fields[name] for name in _NUMBERS] + addresses, np.int64)

    def new_planes(self, count: int) -> Array:
        """Memory for `count` planes that hold zero."""
        return aligned_zeros(count * self.plane_length)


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
