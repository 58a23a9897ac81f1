"""Native loops that sort points into octants. A point travels as one vector: x, y, z and its input row."""

from sdalib.plugin import Kernel, Module, Pointer, Type, Value, f64, i64
from sdalib_fmm.runtime.libraries import native

POINT = f64.vector(4)
TINY = 2.0**-450  # below this, the square of the gap to a neighbouring coordinate can underflow


def _octant(point: Value, center: Value) -> Value:
    """Bits 0, 1 and 2 are set on the upper side in x, y and z."""
    return (point >= center).bitcast(Type("i", 4)).to(i64) & 7


def _read_row(kernel: Kernel, positions: Pointer, row: Value) -> Value:
    return kernel.vector([*(positions[3 * row + axis] for axis in range(3)), row.to(f64)])


@native
def sorting() -> Module:
    """The functions below, each over a range [start, stop) of its items."""
    module = Module()
    span = {"start": i64, "stop": i64}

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

    # Input rows become points, in the tree's unit of length. Tells whether a coordinate is tiny but not zero.
    with module.function("pack", returns=i64, positions=f64.pointer, scale=f64, points=f64.pointer, **span) as kernel:
        a = kernel.arguments
        scale = kernel.vector([a.scale] * 3 + [kernel.value(1.0)])
        tiny = kernel.variable(kernel.value(0.0, POINT) > 0)
        with kernel.loop(a.start, a.stop) as row:
            given = _read_row(kernel, a.positions, row)
            a.points.cast(POINT)[row] = point = given * scale
            tiny.set(tiny | ((abs(point) < TINY) & (given != 0)))
        kernel.finish(tiny.any().to(i64))

    # The points of a box, at `place` in one half of `points`, go by octant to the same rows of the other half,
    # at `destination`. They stay if all are in one octant. `coincide` tells whether they are all one point.
    boxes = {"center": f64.pointer, "place": i64.pointer, "count": i64.pointer}
    outcome = {"destination": i64.pointer, "counts": i64.pointer, "coincide": i64.pointer}
    with module.function("split", points=f64.pointer, **outcome, **boxes, **span) as kernel:
        a = kernel.arguments
        points, tally = a.points.cast(POINT), kernel.array(i64, 8)
        with kernel.loop(a.start, a.stop) as box:
            center, own, count = a.center.cast(POINT)[box], points + a.place[box], a.count[box]
            tally.store(0, kernel.value(0, i64.vector(8)))
            first, differs = own[0], kernel.variable(center != center)
            with kernel.loop(0, count) as i:
                point = own[i]
                tally[_octant(point, center)] += 1
                differs.set(differs | (point != first))
            a.counts.store(8 * box, tally.load(0, 8))
            a.coincide[box] = (~differs.shuffle([0, 1, 2, 2]).any()).to(i64)
            single = tally[_octant(first, center)] == count
            with kernel.when(single):
                a.destination[box] = a.place[box]
            with kernel.when(~single):
                row = a.destination[box]
                for octant in range(8):
                    tally[octant], row = row, row + tally[octant]
                with kernel.loop(0, count) as i:
                    point = own[i]
                    slot = tally + _octant(point, center)
                    row = slot[0]
                    points[row], slot[0] = point, row + 1

    # The points of each leaf go to the columns x, y, z, and their input rows to `rows`.
    leaves = {"place": i64.pointer, "first": i64.pointer, "count": i64.pointer}
    columns = {"columns": f64.pointer, "stride": i64, "rows": i64.pointer}
    with module.function("unpack", points=f64.pointer, **leaves, **columns, **span) as kernel:
        a = kernel.arguments
        with kernel.loop(a.start, a.stop) as leaf:
            own, first = a.points + 4 * a.place[leaf], a.first[leaf]
            with kernel.loop(0, a.count[leaf]) as i:
                for axis in range(3):
                    a.columns[axis * a.stride + first + i] = own[4 * i + axis]
                a.rows[first + i] = own[4 * i + 3].to(i64)
    return module
