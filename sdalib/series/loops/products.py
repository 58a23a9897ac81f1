"""The native loops that multiply two planes, one degree of the result at a time."""

from collections.abc import Callable, Iterator, Sequence
from itertools import product

from sdalib.native.builder import Kernel, Module
from sdalib.native.types import f64, i32, i64
from sdalib.native.values import Pointer, Value
from sdalib.series.loops.tiling import FOLD_BATCH, JOB_FIELDS, SHAPES, TILE_FIELDS
from sdalib.series.loops.workspace import Plane, Tables

_PRODUCT = {"record": i64.pointer, "x": f64.pointer, "y": f64.pointer, "out": f64.pointer, "sign": f64}
_BATCH_SIZES = (8, 2, 1)
_MAX_SUMS = 12  # that stay in registers


def has_nonfinite(kernel: Kernel, values: Pointer, length: Value) -> Value:
    """Whether some value up to `length`, rounded up to whole vectors, is infinite or NaN."""
    lanes = kernel.module.host.lanes(f64)
    bits = kernel.variable(0, i64.vector(lanes))
    with kernel.loop(0, length, lanes) as i:
        bits.set(bits | (0 * values.load(i, lanes)).bitcast(i64))
    return (bits.bitcast(f64) != 0).any()


def define_scan(module: Module) -> Kernel:
    """`scan(record, plane, first, last)` lists the nonzero values of the degrees from `first` to before `last`."""
    lanes = module.host.lanes(f64)
    with module.function("scan", private=True, record=i64.pointer, plane=f64.pointer, first=i64, last=i64) as kernel:
        tables = Tables(kernel)
        _, values, first, last = kernel.arguments
        plane = tables.plane(values)
        with kernel.when(first == 0):
            plane.height[0] = 0
        count = kernel.variable(plane.ends[first])
        with kernel.loop(first, last) as degree:
            end = tables.starts[degree + 1]
            with kernel.loop(tables.starts[degree], end, lanes) as chunk:
                zeros, stop = values.load(chunk, lanes) == 0, end.min(chunk + lanes)
                with kernel.when(~zeros.any()):
                    plane.nonzero.store(count, chunk.to(i32) + kernel.value(range(lanes), i32.vector(lanes)))
                    count += stop - chunk
                with kernel.when(zeros.any()), kernel.when((~zeros).any()), kernel.loop(chunk, stop) as position:
                    plane.nonzero[count] = position.to(i32)
                    count += (values[position] != 0).to(i64)
            plane.ends[degree + 1] = count
            with kernel.when(count > plane.ends[degree]):
                plane.height[0] = degree + 1
    return kernel


def define_product(module: Module) -> Kernel:
    """`product(record, x, y, out, sign, first, last)` adds the degrees from `first` to before `last` of sign x y."""
    dense = _define_dense(module)
    with module.function("product", private=True, **_PRODUCT, first=i64, last=i64) as kernel:
        tables = Tables(kernel)
        record, x_values, y_values, out, sign, first, last = kernel.arguments
        x, y = tables.plane(x_values), tables.plane(y_values)
        x_height, y_height = x.height[0], y.height[0]
        with kernel.loop(first, last.min(x_height + y_height - 1)) as degree:
            low, high = (degree + 1 - y_height).max(0), x_height.min(degree + 1)
            pairs = kernel.variable(0)
            with kernel.loop(low, high) as k:
                pairs += (x.ends[k + 1] - x.ends[k]) * (y.ends[degree - k + 1] - y.ends[degree - k])
            is_dense = pairs.to(f64) > tables.costs[degree]
            with kernel.when(is_dense):
                kernel.call(dense, record, x_values, y_values, out, sign, degree)
            with kernel.when(~is_dense), kernel.loop(low, high) as k:
                with kernel.when(tables.leader_groups == 0):
                    _sparse_block(kernel, tables, (x, k), (y, degree - k), out, sign)
                with kernel.when(tables.leader_groups > 0):
                    _block_with_parameters(kernel, tables, (x, k), (y, degree - k), out, sign)
    return kernel


def _sparse_block(
    kernel: Kernel, tables: Tables, one: tuple[Plane, Value], other: tuple[Plane, Value], out: Pointer, sign: Value
) -> None:
    """Add the product of one degree of each plane, term by term, with the longer list in the inner loop."""
    blocks = [(plane.values.to(i64), plane.ends[k], plane.ends[k + 1]) for plane, k in (one, other)]
    in_order = blocks[0][2] - blocks[0][1] <= blocks[1][2] - blocks[1][1]
    x_address, x_first, x_last = (in_order.select(a, b) for a, b in zip(*blocks, strict=True))
    y_address, y_first, y_last = (in_order.select(b, a) for a, b in zip(*blocks, strict=True))
    x, y = tables.plane(x_address.to(f64.pointer)), tables.plane(y_address.to(f64.pointer))

    def shares(group: Value | int, i: Value) -> Callable[[Value], Value]:
        codes = tables.codes + tables.size * group
        row = tables.shares + (tables.share_count * group + codes[i].to(i64))
        return lambda j: row[codes[j]]

    with kernel.loop(x_first, x_last) as x_entry:
        i = x.nonzero[x_entry].to(i64)
        factor, first_share, second_share = sign * x.values[i], shares(0, i), shares(1, i)
        for entries in _batches(kernel, y_first, y_last):
            partners = [y.nonzero[entry] for entry in entries]
            positions = [kernel.variable(first_share(j) + second_share(j)) for j in partners]
            with kernel.loop(2, tables.groups) as group:
                share = shares(group, i)
                for position, j in zip(positions, partners, strict=True):
                    position += share(j)
            for position, j in zip(positions, partners, strict=True):
                out[position] += factor * y.values[j]


def _block_with_parameters(
    kernel: Kernel, tables: Tables, one: tuple[Plane, Value], other: tuple[Plane, Value], out: Pointer, sign: Value
) -> None:
    """As `_sparse_block`, with positions as `ParameterMonomials` finds them."""
    (x, k), (y, m) = one, other
    with kernel.loop(x.ends[k], x.ends[k + 1]) as x_entry, kernel.loop(y.ends[m], y.ends[m + 1]) as y_entry:
        i, j = x.nonzero[x_entry].to(i64), y.nonzero[y_entry].to(i64)
        degree = tables.parameter_degrees[i] + tables.parameter_degrees[j]
        with kernel.when(degree <= tables.parameter_order):
            u, v = kernel.variable(0), kernel.variable(0)
            for total, groups in ((u, (0, tables.leader_groups)), (v, (tables.leader_groups, tables.groups))):
                with kernel.loop(*groups) as group:
                    codes = tables.codes + tables.size * group
                    total += tables.shares[tables.share_count * group + (codes[i] + codes[j]).to(i64)].to(i64)
            out[tables.offsets[degree * tables.leader_count + u] + v] += sign * x.values[i] * y.values[j]


def _batches(kernel: Kernel, first: Value | int, last: Value) -> Iterator[list[Value]]:
    """Loops over a range in batches of falling size; each yields the indices of its batch.

    A batch looks up all its positions before it stores to any. That doubles the speed on a processor that does not
    let a load pass a store whose address is still unknown.
    """
    for size in _BATCH_SIZES:
        end = last - ((last - first) & (size - 1))
        with kernel.loop(first, end, size) as start:
            yield [start + offset for offset in range(size)]
        first = end


def _row(table: Pointer, number: Value, fields: Sequence[str]) -> dict[str, Value]:
    return {name: table[number * len(fields) + place].to(i64) for place, name in enumerate(fields)}


def _define_dense(module: Module) -> Kernel:
    """Run the jobs of one degree, as `tiling` describes them."""
    lanes = module.host.lanes(f64)
    with module.function("dense", private=True, **_PRODUCT, degree=i64) as kernel:
        tables = Tables(kernel)
        _, x, y, out, sign, degree = kernel.arguments
        with kernel.loop(tables.job_starts[degree], tables.job_starts[degree + 1]) as number:
            job = _row(tables.jobs, number, JOB_FIELDS)
            with kernel.loop(job["first_tile"], job["last_tile"]) as index:
                tile = _row(tables.tiles, index, TILE_FIELDS)
                for shape in kernel._cases(tile["shape"], range(len(SHAPES))):
                    _sum_tile(kernel, tables, job, tile, *SHAPES[shape])
            target = out + (job["target"] - job["first_vector"] * lanes)
            with kernel.loop(job["first_vector"], job["last_vector"]) as vector:
                total = _fold(kernel, tables, vector)
                target.store(vector * lanes, target.load(vector * lanes, lanes) + sign * total)
    return kernel


def _fold(kernel: Kernel, tables: Tables, vector: Value) -> Value:
    """One vector of a run, from the matrices."""
    lanes = kernel.module.host.lanes(f64)
    total = kernel.variable(0.0, f64.vector(lanes))
    with kernel.loop(tables.fold_starts[vector], tables.fold_starts[vector + 1], FOLD_BATCH) as first:
        folds = [(tables.folds + 2 * first).cast(i64)[index] for index in range(FOLD_BATCH)]
        parts = [
            (tables.matrix.load(fold & 0xFFFFFFFF, lanes).bitcast(i64) & tables.masks.load(fold >> 32, lanes)).bitcast(
                f64
            )
            for fold in folds
        ]
        total += sum(parts[1:], parts[0])
    return total


def _sum_tile(
    kernel: Kernel, tables: Tables, job: dict[str, Value], tile: dict[str, Value], height: int, width: int
) -> None:
    """One tile of a job's matrices. What lies past the end of a run is computed but never used."""
    lanes, x, y = kernel.module.host.lanes(f64), kernel.arguments.x, kernel.arguments.y
    factors = [(short + tile["row"], long + tile["column"]) for short, long in ((x, y), (y, x))]
    cells, copies = list(product(range(height), range(width))), 2 if 2 * height * width <= _MAX_SUMS else 1
    sums = {cell: [kernel.variable(0.0, f64.vector(lanes)) for _ in range(copies)] for cell in cells}

    def add(pair: Pointer, way: int) -> None:
        numbers, run = factors[way][0] + pair[0], factors[way][1] + pair[1]
        vectors = [run.load(column * lanes, lanes) for column in range(width)]
        for row in range(height):
            number = numbers[row].splat(lanes)
            for column in range(width):
                sums[row, column][way % copies] += number * vectors[column]

    # For d1 = d2, the second half of the pairs is the first the other way round, and a middle one counts once.
    pairs, count = tables.pairs + 2 * (tile["pairs"] + job["first_pair"]), job["pair_count"]
    with kernel.loop(0, 2 * (count >> tile["is_square"]), 2) as place:
        add(pairs + place, 0)
        add(pairs + place, 1)
    with kernel.when((count & tile["is_square"]) != 0):
        add(pairs + (count - 1), 0)
    for (row, column), parts in sums.items():
        start = tables.matrix + (tile["place"] + row * tile["stride"])
        start.store(column * lanes, sum(parts[1:], kernel.value(parts[0])))
