"""The native operations on numeric series: product, recurrence and composition.

The code is the same for every algebra, so it is compiled once for real and once for complex coefficients.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

from sdalib.native.builder import Kernel, Module
from sdalib.native.extension import builtin, define_builtin
from sdalib.native.host import Host
from sdalib.native.library import Function, cached_library
from sdalib.native.types import f64, i32, i64
from sdalib.native.values import Pointer, Value
from sdalib.series.loops.products import define_product, define_scan, has_nonfinite
from sdalib.series.loops.workspace import Plane, Tables

Operand = list[Plane]  # a real series has one plane, a complex one two
_RECURRENCE_NUMBERS = ("y0", "z0", "alpha", "beta", "scale")


class Kernels(NamedTuple):
    """Builtins whose arguments are those of the functions of `_Writer`."""

    multiply: Callable[..., Any]
    recur: Callable[..., Any]
    compose: Callable[..., Any]


@cache
def kernels(parts: int, host: Host) -> Kernels:
    """The operations on coefficients of one part (real) or two (complex)."""
    library = cached_library(("series", parts, host), partial(_build, parts, host))
    return Kernels(*(builtin(getattr(library, name)) for name in Kernels._fields))


@cache
def product_of_planes(host: Host) -> Function:
    """`add(record, x, y, out, first, last)` adds those degrees of the product of two real planes to a third."""
    return cached_library(("planes", host), partial(_build_product_of_planes, host)).add


def _build_product_of_planes(host: Host) -> Module:
    module = Module(host=host)
    scan, product = define_scan(module), define_product(module)
    planes = dict.fromkeys(("x", "y", "out"), f64.pointer)
    with module.function("add", record=i64.pointer, **planes, first=i64, last=i64) as kernel:
        record, x, y, out, first, last = kernel.arguments
        for plane in (x, y):
            kernel.call(scan, record, plane, 0, last)
        kernel.call(product, record, x, y, out, 1.0, first, last)
    return module


def _build(parts: int, host: Host) -> Module:
    writer = _Writer(Module(host=host), parts)
    define_builtin("multiply", writer.define_multiply())
    define_builtin("recur", writer.define_recur(), numbers=_RECURRENCE_NUMBERS)
    define_builtin("compose", writer.define_compose())
    return writer.module


def _part_products(parts: int) -> Iterator[tuple[int, int, int, float]]:
    """The terms of a product of numbers: part of one factor, of the other, of the result, and the sign."""
    return ((p, q, p ^ q, -1.0 if p & q else 1.0) for p in range(parts) for q in range(parts))


def _times(a: Sequence[Value], b: Sequence[Value]) -> list[Value]:
    return [a[0] * b[0]] if len(a) == 1 else [a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]]


class _Writer:
    """Writes the functions of one module; `kernel` and `tables` belong to the function in hand."""

    def __init__(self, module: Module, parts: int) -> None:
        self.module, self.parts, self.lanes = module, parts, module.host.lanes(f64)
        self._scan, self._product = define_scan(module), define_product(module)

    def begin(self, kernel: Kernel) -> Any:
        self.kernel, self.tables = kernel, Tables(kernel)
        return kernel.arguments

    def operand(self, number: Value | int, memory: Pointer | None = None) -> Operand:
        memory = self.tables.planes if memory is None else memory
        return [self.tables.plane(memory, number * self.parts + part) for part in range(self.parts)]

    def _copy(self, target: Pointer, target_step: int, source: Pointer, source_step: int) -> None:
        if self.parts == 1:
            self.kernel.call_external("memcpy", f64.pointer, target, source, self.tables.size * 8)
            return
        with self.kernel.loop(0, self.tables.size) as i:
            target[i * target_step] = source[i * source_step]

    def load(self, operand: Operand, array: Pointer) -> None:
        for part, plane in enumerate(operand):
            self._copy(plane.values, 1, array + part, self.parts)

    def store(self, array: Pointer, operand: Operand) -> None:
        for part, plane in enumerate(operand):
            self._copy(array + part, self.parts, plane.values, 1)

    def clear(self, operand: Operand, length: Value) -> None:
        for plane in operand:
            self.kernel.call_external("memset", f64.pointer, plane.values, self.kernel.value(0, i32), length * 8)

    def scan(self, operand: Operand, first: Value | int, last: Value | int) -> None:
        for plane in operand:
            self.kernel.call(self._scan, self.tables.record, plane.values, first, last)

    def add_product(self, out: Operand, x: Operand, y: Operand, sign: Any, first: Value | int, last: Value) -> None:
        for p, q, part, part_sign in _part_products(self.parts):
            planes = x[p].values, y[q].values, out[part].values
            self.kernel.call(self._product, self.tables.record, *planes, sign * part_sign, first, last)

    def height(self, operand: Operand) -> Value:
        return operand[0].height[0].max(operand[-1].height[0])

    def define_multiply(self) -> Kernel:
        """out = a b; gives 0 if its real parts are finite."""
        arrays = dict.fromkeys(("a", "b", "out"), f64.pointer)
        with self.module.function("multiply_arrays", returns=i64, private=True, record=i64.pointer, **arrays) as kernel:
            _, a, b, out = self.begin(kernel)
            x, y, product = map(self.operand, range(3))
            for operand, array in ((x, a), (y, b)):
                self.load(operand, array)
                self.scan(operand, 0, self.tables.order + 1)
            self.clear(product, self.tables.size)
            self.add_product(product, x, y, 1.0, 0, self.tables.order + 1)
            self.store(out, product)
            kernel.finish(has_nonfinite(kernel, product[0].values, self.tables.size).to(i64))
        return kernel

    def define_recur(self) -> Kernel:
        """The recurrence of `Coefficients.recur`; with a `sign` other than 0, the coupled pair of `recur_pair`."""
        pointers = dict.fromkeys(("a", "forcing", "y", "z", *_RECURRENCE_NUMBERS), f64.pointer)
        with self.module.function(
            "recur_arrays", private=True, record=i64.pointer, forced=i64, sign=f64, **pointers
        ) as kernel:
            given, tables = self.begin(kernel), self.tables
            y0, z0, alpha, beta, scale = (
                [getattr(given, name)[part] for part in range(self.parts)] for name in _RECURRENCE_NUMBERS
            )
            a, weighted, y, z, total = map(self.operand, range(5))
            count = (given.sign != 0).to(i64) + 1
            for operand in (a, weighted):
                self.load(operand, given.a)
            with kernel.when(given.forced != 0):
                self.load(total, given.forcing)
            with kernel.when(given.forced == 0):
                self.clear(total, tables.size)
            self._list_either_part(weighted)
            with kernel.loop(0, count) as which:
                solution = self.operand(2 + which)
                self.clear(solution, tables.size)
                for plane, first, second in zip(solution, y0, z0, strict=True):
                    plane.values[0] = (which == 0).select(first, second)
                self.scan(solution, 0, 1)
            with kernel.loop(1, tables.order + 1) as n:
                with kernel.loop(1, self.height(weighted).min(n + 1)) as k:
                    weight = [a_part * k.to(f64) / n.to(f64) + b for a_part, b in zip(alpha, beta, strict=True)]
                    self._scale_degree(weighted, a, weight, k)
                with kernel.loop(0, count) as which:
                    driver = self.operand(1 + count - which)
                    self.add_product(total, weighted, driver, (which == 0).select(1.0, given.sign), n, n + 1)
                    self._scale_degree(self.operand(2 + which), total, scale, n)
                    with kernel.when(count == 2):
                        self.clear(total, tables.starts[n + 1])
                with kernel.loop(0, count) as which:
                    self.scan(self.operand(2 + which), n, n + 1)
            self.store(given.y, y)
            with kernel.when(count == 2):
                self.store(given.z, z)
        return kernel

    def _list_either_part(self, operand: Operand) -> None:
        """Drop the constant, and list in both planes what is nonzero in either: a complex weight mixes them."""
        if self.parts == 2:
            with self.kernel.loop(0, self.tables.size) as i:
                operand[0].values[i] = operand[1].values[i] = abs(operand[0].values[i]) + abs(operand[1].values[i])
        for plane in operand:
            plane.values[0] = 0.0
        self.scan(operand, 0, self.tables.order + 1)

    def _scale_degree(self, out: Operand, source: Operand, factor: Sequence[Value], degree: Value) -> None:
        """Set one degree of `out`. The last vector also leaves zeros at the start of the next degrees."""
        end = self.tables.starts[degree + 1]
        offsets = self.kernel.value(range(self.lanes), i64.vector(self.lanes))
        with self.kernel.loop(self.tables.starts[degree], end, self.lanes) as i:
            product = _times([plane.values.load(i, self.lanes) for plane in source], factor)
            for plane, part in zip(out, product, strict=True):
                plane.values.store(i, (offsets < end - i).select(part, 0.0))

    def define_compose(self) -> Kernel:
        """out = outer(inners) for each row of `outers`, by Horner's rule along `Monomials.horner_steps`.

        `memory` is zeroed planes: an operand for each inner, then a running sum for each degree of the outers.
        No inner has a term below the degree `lowest`, so the sum at depth d matters only to order - d lowest.
        """
        numbers = dict.fromkeys(("outer_count", "outer_size", "inner_count", "lowest"), i64)
        arrays = dict.fromkeys(("outers", "inners", "memory", "out"), f64.pointer)
        with self.module.function(
            "compose_arrays", private=True, record=i64.pointer, steps=i32.pointer, **numbers, **arrays
        ) as kernel:
            given, tables = self.begin(kernel), self.tables
            with kernel.loop(0, given.inner_count) as variable:
                inner = self.operand(variable, given.memory)
                self.load(inner, given.inners + variable * tables.size * self.parts)
                self.scan(inner, 0, tables.order + 1)
            with kernel.loop(0, given.outer_count) as row:
                outer = given.outers + row * given.outer_size * self.parts
                with kernel.loop(0, given.outer_size) as step:
                    position, depth, variable = (given.steps[3 * step + field].to(i64) for field in range(3))
                    needed = tables.order + 1 - depth * given.lowest
                    with kernel.when(needed > 0):
                        self._horner_step(given, outer + position * self.parts, depth, variable, needed)
                result = self.operand(given.inner_count, given.memory)
                self.store(given.out + row * tables.size * self.parts, result)
                self.clear(result, tables.size)
        return kernel

    def _horner_step(self, given: Any, coefficient: Pointer, depth: Value, variable: Value, needed: Value) -> None:
        """Add the coefficient to the sum at its depth, and pass that sum, times an inner, to the depth above."""
        total = self.operand(given.inner_count + depth, given.memory)
        for part, plane in enumerate(total):
            plane.values[0] += coefficient[part]
        # Until a sum is scanned, its first plane's height is a bound on the degrees that it has received.
        received = total[0].height[0].max(((total[0].values[0] != 0) | (total[-1].values[0] != 0)).to(i64))
        with self.kernel.when((depth > 0) & (received > 0)):
            inner, above = (
                self.operand(variable, given.memory),
                self.operand(given.inner_count + depth - 1, given.memory),
            )
            self.scan(total, 0, received)
            reach = (self.height(total) + self.height(inner) - 1).min(needed + given.lowest)
            self.add_product(above, total, inner, 1.0, 0, reach)
            above[0].height[0] = above[0].height[0].max(reach)
            self.clear(total, self.tables.starts[received])
            total[0].height[0] = 0
