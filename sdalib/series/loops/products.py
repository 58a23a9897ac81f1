"""The native loops that multiply two planes, one degree of the result at a time."""

from collections.abc import Callable, Iterator

from sdalib.native.builder import Kernel, Module
from sdalib.native.types import f64, i32, i64
from sdalib.native.values import Pointer, Value
from sdalib.series.loops.tiling import JOB_FIELDS, TILE_ROWS
from sdalib.series.loops.workspace import Plane, Tables

_PRODUCT = {"record": i64.pointer, "x": f64.pointer, "y": f64.pointer, "out": f64.pointer, "sign": f64}
_BATCH_SIZES = (8, 2, 1)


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
                with kernel.when((values.load(chunk, lanes) != 0).any()):
                    # The whole chunk is listed at once, which is right if it has no zero.
                    stop = end.min(chunk + lanes)
                    plane.nonzero.store(count, chunk.to(i32) + kernel.value(range(lanes), i32.vector(lanes)))
                    has_zero = (values.load(chunk, lanes) == 0).any()
                    with kernel.when(~has_zero):
                        count += stop - chunk
                    with kernel.when(has_zero), kernel.loop(chunk, stop) as position:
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


def _define_dense(module: Module) -> Kernel:
    """Run the jobs of one degree, as `tiling` describes them."""
    lanes = module.host.lanes(f64)
    with module.function("dense", private=True, **_PRODUCT, degree=i64) as kernel:
        tables = Tables(kernel)
        _, x, y, out, sign, degree = kernel.arguments
        with kernel.loop(tables.job_starts[degree], tables.job_starts[degree + 1]) as number:
            fields = tables.jobs + number * len(JOB_FIELDS)
            job = {name: fields[place].to(i64) for place, name in enumerate(JOB_FIELDS)}
            rows, columns = job["rows"], job["columns"]
            # A row's last vector spills into the next row. Going from right to left overwrites what it spilled.
            with kernel.loop((columns - 1) & -lanes, -1, -lanes) as column, kernel.loop(0, rows, TILE_ROWS) as row:
                for height, fits in ((1, row + 1 == rows), (TILE_ROWS, row + 1 < rows)):
                    for ways in (1, 2):
                        with kernel.when(fits & (job["both_ways"] == ways - 1)):
                            factors = [(x + row, y + column), (y + row, x + column)][:ways]
                            for offset, total in enumerate(_tile(kernel, tables, job, factors, height)):
                                tables.matrix.store((row + offset) * columns + column, total)
            target, fold = out + job["target"], tables.folds + job["fold"]
            for entries in _batches(kernel, 0, rows * columns):
                for place, entry in [(fold[entry], entry) for entry in entries]:
                    target[place] += sign * tables.matrix[entry]
    return kernel


def _tile(
    kernel: Kernel, tables: Tables, job: dict[str, Value], factors: list[tuple[Pointer, Pointer]], height: int
) -> list[Value]:
    """`height` rows of a job's matrix, one vector wide. What lies past the end of a run is computed but never used."""
    lanes = kernel.module.host.lanes(f64)
    sums = [[kernel.variable(0.0, f64.vector(lanes)) for _ in factors] for _ in range(height)]
    with kernel.loop(job["first_pair"], job["last_pair"]) as pair:
        short_run, long_run = tables.pairs[2 * pair].to(i64), tables.pairs[2 * pair + 1].to(i64)
        for way, (short, long) in enumerate(factors):
            vector = long.load(long_run, lanes)
            for offset in range(height):
                sums[offset][way] += short[short_run + offset] * vector
    return [sum(ways[1:], kernel.value(ways[0])) for ways in sums]
