"""The memory of a native call: its workspace, and the columns that it reads a batch from."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from sdalib.native.builder import Kernel
from sdalib.native.types import f64, i64
from sdalib.native.values import Pointer, Value

MAX_STACK_NUMBERS = 4096
FINITE, NOT_FINITE, NO_MEMORY = 0, 1, 2  # what a native call returns


@contextmanager
def workspace(kernel: Kernel, length: Value | int) -> Iterator[Pointer]:
    """Memory for `length` numbers, aligned for vectors. The kernel returns NO_MEMORY if there is none."""
    if isinstance(length, int) and length <= MAX_STACK_NUMBERS:
        yield kernel.array(f64, max(2, length))
        return
    memory = kernel.call_external("malloc", f64.pointer, kernel.value(8 * length + 64))
    with kernel.when(memory.to(i64) == 0):
        kernel.finish(NO_MEMORY)
    yield ((memory.to(i64) + 63) & -64).to(f64.pointer)
    kernel.call_external("free", None, memory)


def column_table(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """The address and stride of each aligned one-dimensional array; a complex one counts as two."""
    rows = [(each.ctypes.data + part, each.strides[0] // 8) for each in arrays for part in range(0, each.itemsize, 8)]
    return np.array(rows, np.int64)


def read_columns(columns: Pointer, inputs: Value | int, start: Value, count: Value, slots: Pointer, width: int) -> None:
    """Copy `count` points, from `start` on, out of a `column_table` into slots. The last point fills the rest."""
    kernel = columns.kernel
    lanes = min(width, kernel.module.host.lanes(f64))
    with kernel.loop(0, inputs) as index:
        stride, slot = columns[2 * index + 1], slots + index * width
        source = columns[2 * index].to(f64.pointer) + start * stride
        whole, varying = (stride == 1).select(count & -lanes, 0), (stride == 0).select(0, count)
        last = source[(count - 1) * stride].splat(lanes)
        with kernel.loop(varying & -lanes, width, lanes) as point:
            slot.store(point, last)
        with kernel.loop(0, whole, lanes) as point:
            slot.store(point, source.load(point, lanes))
        with kernel.loop(whole, varying) as point:
            slot[point] = source[point * stride]
