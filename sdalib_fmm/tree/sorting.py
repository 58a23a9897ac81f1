"""Native loops that sort points along the Morton curve, and find the boxes among them.

A point's key holds its octants in the next few levels below some box, three bits each, and then its input row.
"""

from typing import NamedTuple

from sdalib.plugin import Kernel, Module, Pointer, Value, f64, i32, i64
from sdalib_fmm.runtime.libraries import native

POINT = f64.vector(4)
AHEAD = 32  # rows: how early a loop asks for those that it reaches in random order
TINY = 2.0**-450  # below this, the square of the gap to a neighbouring coordinate can underflow
# Each step moves the upper half of every group of bits away from the lower half, until bit b is at 3b.
SPREADING = [(step, sum(1 << (b % step + 3 * (b - b % step)) for b in range(21))) for step in (16, 8, 4, 2, 1)]


class KeyFormat(NamedTuple):
    """How the bits of a key are shared out."""

    row_bits: int
    levels: int

    @classmethod
    def of(cls, size: int) -> "KeyFormat":
        """The format for a number of points."""
        return cls(size.bit_length(), min((63 - size.bit_length()) // 3, 20))

    def shift(self, level: int) -> int:
        """The place of the bits that sort the points of a box of some level into its children."""
        return self.row_bits + 3 * (self.levels - 1 - level % self.levels)


def _read_row(kernel: Kernel, positions: Pointer, row: Value) -> Value:
    return kernel.vector([positions[3 * row + axis] for axis in (0, 1, 2, 2)])


def _first_from(keys: Pointer, first: Value, last: Value, shift: Value, octant: Value) -> Value:
    """The first place in [first, last) whose octant is not lower."""
    kernel = keys.kernel
    low, high = kernel.variable(first), kernel.variable(last)
    with kernel.repeat(lambda: low < high):
        middle = (low + high) >> 1
        before = (keys[middle] >> shift & 7) < octant
        low.set(before.select(middle + 1, low))
        high.set(before.select(high, middle))
    return kernel.value(low)


@native
def sorting() -> Module:
    """The functions below, each over a range [start, stop) of its items."""
    module = Module()
    span, given = {"start": i64, "stop": i64}, {"positions": f64.pointer, "scale": f64, "keys": i64.pointer}

    # The least and greatest coordinates of some input rows.
    with module.function("bounds", positions=f64.pointer, box=f64.pointer, **span) as kernel:
        a = kernel.arguments
        low, high = kernel.variable(float("inf"), POINT), kernel.variable(-float("inf"), POINT)
        with kernel.loop(a.start, a.stop) as row:
            point = _read_row(kernel, a.positions, row)
            low.set(low.min(point))
            high.set(high.max(point))
        a.box.store(0, low)
        a.box.store(4, high)

    # The keys of some points of the box at `center`. They keep their rows, or if `fresh` get their places as rows.
    with module.function("encode", **given, center=f64.pointer, row_bits=i64, levels=i64, fresh=i64, **span) as kernel:
        a = kernel.arguments
        cells, half = (1 << a.levels).to(f64), a.center[3]
        corner, width = _read_row(kernel, a.center, kernel.value(0)) - half, 2 * half / cells
        per_width, lanes = 1 / width, kernel.value([0, 1, 2, 2], i64.vector(4))
        with kernel.loop(a.start, a.stop) as i:
            row = kernel.variable(i)
            with kernel.when(a.fresh == 0):
                row.set(a.keys[i] & ((1 << a.row_bits) - 1))
            point = _read_row(kernel, a.positions, row) * a.scale
            cell = ((point - corner) * per_width).to(i32).to(f64)
            # That was rounded, whereas the faces of boxes are exact.
            cell = (point < corner + cell * width).select(cell - 1, cell)
            cell = (point >= corner + (cell + 1) * width).select(cell + 1, cell)
            bits = cell.max(0.0).min(cells - 1).to(i32).to(i64)
            for step, mask in SPREADING:
                bits = (bits | bits << 2 * step) & mask
            xy, z = (bits << lanes).split(2)
            a.keys[i] = ((xy | z).lane(0) | xy.lane(1)) << a.row_bits | row

    # The number of points in each octant of some boxes, and whether they are all one point.
    boxes = {"first": i64.pointer, "count": i64.pointer, "counts": i64.pointer, "coincide": i64.pointer}
    with module.function("split", **given, row_bits=i64, shift=i64, **boxes, **span) as kernel:
        a = kernel.arguments
        with kernel.loop(a.start, a.stop) as box:
            first, last = a.first[box], a.first[box] + a.count[box]
            place = kernel.variable(first)
            with kernel.loop(0, 8) as octant:
                end = _first_from(a.keys, kernel.value(place), last, a.shift, octant + 1)
                a.counts[8 * box + octant] = end - place
                place.set(end)

            def point_at(i: Value) -> Value:
                return _read_row(kernel, a.positions, a.keys[i] & ((1 << a.row_bits) - 1)) * a.scale

            place.set(last - 1)
            with kernel.repeat(lambda: (place > first) & ~(point_at(place) != point_at(first)).any()):
                place -= 1
            a.coincide[box] = (place == first).to(i64)

    # Keys become rows, and their points go to the columns x, y, z. Tells whether a coordinate is tiny but not zero.
    with module.function(
        "gather", returns=i64, **given, row_bits=i64, columns=f64.pointer, stride=i64, **span
    ) as kernel:
        a = kernel.arguments
        tiny = kernel.variable(kernel.value(0.0, POINT) > 0)
        with kernel.loop(a.start, a.stop) as i:
            a.positions.prefetch(3 * (a.keys[(i + AHEAD).min(a.stop - 1)] & ((1 << a.row_bits) - 1)) + 1)
            a.keys[i] = row = a.keys[i] & ((1 << a.row_bits) - 1)
            original = _read_row(kernel, a.positions, row)
            scaled = original * a.scale
            tiny.set(tiny | ((abs(scaled) < TINY) & (original != 0)))
            for axis in range(3):
                a.columns[axis * a.stride + i] = scaled.lane(axis)
        kernel.finish(tiny.any().to(i64))

    # The points of the boxes [start, stop) of one level, from those of their parents.
    family = {"parent": i64.pointer, "octant": i64.pointer, "first": i64.pointer, "count": i64.pointer}
    with module.function("refill", keys=i64.pointer, **family, shift=i64, **span) as kernel:
        a = kernel.arguments
        with kernel.loop(a.start, a.stop) as box:
            first, octant = a.first[a.parent[box]], a.octant[box]
            last = first + a.count[a.parent[box]]
            a.first[box] = own = _first_from(a.keys, first, last, a.shift, octant)
            a.count[box] = _first_from(a.keys, own, last, a.shift, octant + 1) - own
    return module
