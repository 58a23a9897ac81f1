"""Values of generated code. Each operator appends one instruction to the kernel that is being built."""

from __future__ import annotations

import numbers
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np

from sdalib.errors import SdaTypeError
from sdalib.native.types import Type, boolean, f32, f64, i32, i64

# Instruction for (floats, integers). `contract` lets a product and a sum fuse; nothing else is reordered.
ARITHMETIC = {
    "+": ("fadd contract", "add"),
    "-": ("fsub contract", "sub"),
    "*": ("fmul contract", "mul"),
    "/": ("fdiv", None),
    "//": (None, "sdiv"),
    "%": (None, "srem"),
    "&": (None, "and"),
    "|": (None, "or"),
    "^": (None, "xor"),
    "<<": (None, "shl"),
    ">>": (None, "ashr"),
}
COMPARISONS = {
    "<": ("fcmp olt", "icmp slt"),
    "<=": ("fcmp ole", "icmp sle"),
    ">": ("fcmp ogt", "icmp sgt"),
    ">=": ("fcmp oge", "icmp sge"),
    "==": ("fcmp oeq", "icmp eq"),
    "!=": ("fcmp une", "icmp ne"),
}
# (feature or architecture, type): the instruction that estimates 1/sqrt, its correct bits, and its lane mask's type.
RSQRT_ESTIMATES = {
    ("avx512f", f64.vector(8)): ("llvm.x86.avx512.rsqrt14.pd.512", 14, Type("i", 8)),
    ("avx512f", f32.vector(16)): ("llvm.x86.avx512.rsqrt14.ps.512", 14, Type("i", 16)),
    ("avx2", f32.vector(8)): ("llvm.x86.avx.rsqrt.ps.256", 11, None),
    ("x86_64", f32.vector(4)): ("llvm.x86.sse.rsqrt.ps", 11, None),
    ("aarch64", f32.vector(4)): ("llvm.aarch64.neon.frsqrte.v4f32", 8, None),
    ("arm64", f32.vector(4)): ("llvm.aarch64.neon.frsqrte.v4f32", 8, None),
}
RSQRT_WEIGHTS = (1 / 2, 3 / 8, 5 / 16)


def literal(number: Any, kind: Type) -> str:
    """LLVM's spelling of a number, the same in every lane, or of a sequence with one number per lane."""
    if kind.lanes > 1:
        lane = kind.scalar
        if isinstance(number, numbers.Number):
            return f"splat ({lane.ir} {literal(number, lane)})"
        return "<" + ", ".join(f"{lane.ir} {literal(each, lane)}" for each in number) + ">"
    if kind.kind == "f":
        with np.errstate(over="ignore"):
            rounded = float(number) if kind.bits == 64 else float(np.float32(number))
        return "0x" + struct.pack(">d", rounded).hex()
    if kind.kind != "i" or int(number) != number:
        raise SdaTypeError(f"{number!r} is not a value of type {kind}")
    return str(int(number))


def _operator(symbol: str, reflected: bool = False) -> Any:
    def apply(self: Value, other: Value | float) -> Value:
        if not isinstance(other, (Value, numbers.Real)):
            return NotImplemented
        a, b = self.kernel._unify(*((other, self) if reflected else (self, other)))
        instruction = (ARITHMETIC.get(symbol) or COMPARISONS[symbol])[a.type.kind != "f"]
        if instruction is None:
            raise SdaTypeError(f"{symbol} does not apply to {a.type}")
        result = a.type if symbol in ARITHMETIC else boolean.vector(a.type.lanes)
        return self.kernel._emit(result, f"{instruction} {a._typed}, {b._name}")

    return apply


class Value:
    """A number or a vector of lanes in a kernel.

    Python numbers take the type of the other operand, and a scalar spreads to the lanes of a vector.
    Comparisons give masks, for `select` and `Kernel.when`. Integer `//` and `%` round towards zero.
    """

    __array_ufunc__ = None  # so that a NumPy scalar on the left defers to the operators here

    def __init__(self, kernel: Any, kind: Type, name: str) -> None:
        # `kernel` is the builder's `Kernel`, which makes every value.
        self.kernel, self.type, self._register = kernel, kind, name

    @property
    def _name(self) -> str:
        return self._register

    @property
    def _typed(self) -> str:
        return f"{self.type.ir} {self._name}"

    __add__, __radd__ = _operator("+"), _operator("+", True)
    __sub__, __rsub__ = _operator("-"), _operator("-", True)
    __mul__, __rmul__ = _operator("*"), _operator("*", True)
    __truediv__, __rtruediv__ = _operator("/"), _operator("/", True)
    __floordiv__, __mod__ = _operator("//"), _operator("%")
    __and__, __or__, __xor__ = _operator("&"), _operator("|"), _operator("^")
    __lshift__, __rlshift__ = _operator("<<"), _operator("<<", True)
    __rshift__, __rrshift__ = _operator(">>"), _operator(">>", True)
    __lt__, __le__, __gt__, __ge__ = _operator("<"), _operator("<="), _operator(">"), _operator(">=")
    __eq__, __ne__ = _operator("=="), _operator("!=")
    __hash__ = object.__hash__

    def __bool__(self) -> bool:
        raise SdaTypeError("a value is known only when the kernel runs; branch with `kernel.when` or `select`")

    def __neg__(self) -> Value:
        return self.kernel._emit(self.type, f"fneg contract {self._typed}") if self.type.kind == "f" else 0 - self

    def __invert__(self) -> Value:
        return self ^ -1

    def __abs__(self) -> Value:
        return self.intrinsic("fabs") if self.type.kind == "f" else self.max(-self)

    def intrinsic(self, name: str, *others: Value | float) -> Value:
        """Apply LLVM's lane-wise function `llvm.<name>`, such as "floor", "copysign", "fma" or "ctpop"."""
        operands = self.kernel._unify(self, *others)
        return self.kernel._call(f"llvm.{name}.{operands[0].type}", operands[0].type, operands)

    def sqrt(self) -> Value:
        """The square root, correctly rounded."""
        return self.intrinsic("sqrt")

    def _rsqrt_estimate(self) -> tuple[Value, int] | None:
        """The processor's estimate of 1/sqrt and its correct bits, if it has one for this type."""
        target = self.kernel.module.host
        for (need, kind), (name, correct, mask) in RSQRT_ESTIMATES.items():
            fits = kind.scalar == self.type.scalar and self.type.lanes % kind.lanes == 0
            if fits and (target.has(need) or target.triple.startswith(need)):
                parts = [
                    [part, part, self.kernel.value(-1, mask)] if mask else [part] for part in self.split(kind.lanes)
                ]
                return self.kernel.vector([self.kernel._call(name, kind, operands) for operands in parts]), correct
        return None

    def rsqrt(self, bits: int = 53, moderate: bool = False) -> Value:
        """1/sqrt of a positive normal number to at least `bits` bits, or to rounding if the type holds fewer.

        With `moderate`, the number is a normal one in single precision too, whose estimate may then serve a double.
        """
        x = self.kernel.value(self)
        estimate = x._rsqrt_estimate() or (x.to(f32)._rsqrt_estimate() if moderate else None)
        if estimate is None:
            return 1 / x.sqrt()
        y, correct = estimate[0].to(x.type.scalar), estimate[1]
        bits = min(bits, 52 if x.type.bits == 64 else 22)
        while correct < bits:
            # With e = 1 - x y², the root is y (1 + e/2 + 3e²/8 + 5e³/16 + ...); each term adds `correct` bits.
            e = 1 - x * y * y
            terms = min(-(-(bits + 1) // correct), 4)
            series: Any = RSQRT_WEIGHTS[terms - 2]
            for weight in reversed(RSQRT_WEIGHTS[: terms - 2]):
                series = weight + series * e
            y, correct = y + y * e * series, terms * correct - 1
        return y

    def min(self, other: Value | float) -> Value:
        """The lesser in each lane; `other` where either is NaN."""
        return (self < other).select(self, other)

    def max(self, other: Value | float) -> Value:
        """The greater in each lane; `other` where either is NaN."""
        return (self > other).select(self, other)

    def select(self, if_true: Value | float, if_false: Value | float) -> Value:
        """Of a mask: `if_true` in its true lanes and `if_false` in the others."""
        a, b = self.kernel._unify(if_true, if_false, lanes=self.type.lanes)
        return self.kernel._emit(a.type, f"select {self._typed}, {a._typed}, {b._typed}")

    def to(self, number: Type) -> Value:
        """Convert each lane; floats round towards zero, and masks become 0 or 1. An integer can become a pointer."""
        source, result = self.type, number.vector(self.type.lanes)
        if source == result:
            return self.kernel.value(self)
        wider, mask = result.bits > source.bits, source.bits == 1
        instruction = {
            "ff": "fpext" if wider else "fptrunc",
            "ii": "zext" if mask else "sext" if wider else "trunc",
            "if": "uitofp" if mask else "sitofp",
            "fi": "fptosi",
            "ip": "inttoptr",
            "pi": "ptrtoint",
            "pp": "bitcast",
        }[source.kind + result.kind]
        return self.kernel._emit(result, f"{instruction} {self._typed} to {result.ir}")

    def bitcast(self, number: Type) -> Value:
        """The same bits read as another type of number, in as many lanes as they fill."""
        result = number.vector(self.type.bits * self.type.lanes // number.bits)
        return self.kernel._emit(result, f"bitcast {self._typed} to {result.ir}")

    def splat(self, lanes: int) -> Value:
        """A scalar in each of `lanes` lanes."""
        return self if lanes == self.type.lanes else self._as_vector().shuffle([0] * lanes)

    def _as_vector(self) -> Value:
        kind = self.type.vector(2)
        return self.kernel._emit(kind, f"insertelement {kind.ir} poison, {self._typed}, i32 0")

    def lane(self, index: Value | int) -> Value:
        """One lane of a vector."""
        if self.type.lanes == 1:
            return self
        return self.kernel._emit(self.type.scalar, f"extractelement {self._typed}, {self.kernel.value(index)._typed}")

    def shuffle(self, indices: Sequence[int], other: Value | None = None) -> Value:
        """The vector of the lanes named by `indices`; those of `other` are numbered after this vector's."""
        second = f"{self.type.ir} poison" if other is None else other._typed
        picks = ", ".join(f"i32 {index}" for index in indices)
        text = f"shufflevector {self._typed}, {second}, <{len(indices)} x i32> <{picks}>"
        return self.kernel._emit(self.type.vector(len(indices)), text)

    def split(self, lanes: int) -> list[Value]:
        """The consecutive vectors of `lanes` lanes that make up this one; `Kernel.vector` joins them."""
        if lanes == self.type.lanes:
            return [self]
        return [self.shuffle(range(start, start + lanes)) for start in range(0, self.type.lanes, lanes)]

    def sum(self) -> Value:
        """The sum of a power-of-two number of lanes, added in a fixed order."""
        total = self
        while (half := total.type.lanes // 2) > 1:
            low, high = total.split(half)
            total = low + high
        return total.lane(0) + total.lane(1) if half else total

    def any(self) -> Value:
        """Of a mask: whether some lane is true."""
        return self.bitcast(Type("i", self.type.lanes)) != 0


class Variable(Value):
    """A value that changes as the kernel runs, by `set`, `+=`, `-=` or `*=`. Each use reads its current content."""

    @property
    def _name(self) -> str:
        return self.kernel._emit(self.type, f"load {self.type.ir}, ptr {self._register}")._name

    def set(self, value: Value | float) -> Variable:
        """Replace the content."""
        self.kernel._append(f"store {self.kernel.value(value, self.type)._typed}, ptr {self._register}")
        return self

    def __iadd__(self, other: Value | float) -> Variable:  # type: ignore[misc]
        return self.set(self + other)

    def __isub__(self, other: Value | float) -> Variable:  # type: ignore[misc]
        return self.set(self - other)

    def __imul__(self, other: Value | float) -> Variable:  # type: ignore[misc]
        return self.set(self * other)


class Pointer(Value):
    """An array: `p[i]` reads or writes an element, and `p + i` points at it. Nothing checks the bounds."""

    @property
    def element(self) -> Type:
        """The type of one element."""
        assert self.type.target is not None
        return self.type.target

    def __add__(self, index: Value | int) -> Pointer:
        return self.kernel._emit(self.type, self._offset(index))

    def _offset(self, index: Value | int) -> str:
        return f"getelementptr {self.element.ir}, {self._typed}, {self.kernel.value(index)._typed}"

    def cast(self, element: Type) -> Pointer:
        """The same memory as an array of another type, such as vectors."""
        return Pointer(self.kernel, element.pointer, self._name)

    def __getitem__(self, index: Value | int) -> Any:
        return self.load(index, self.element.lanes)

    def __setitem__(self, index: Value | int, value: Value | float) -> None:
        self.store(index, self.kernel.value(value, self.element))

    def load(self, index: Value | int, lanes: int, mask: Value | None = None) -> Value:
        """`lanes` numbers from `index` on. Lanes that are false in `mask` are not read, and give zero."""
        kind, address = self.element.vector(lanes), self + index
        if mask is None:
            return self.kernel._emit(kind, f"load {kind.ir}, {address._typed}, align {kind.bits // 8}")
        operands = [address, self.kernel.value(kind.bits // 8, i32), mask, self.kernel.value(0, kind)]
        return self.kernel._call(f"llvm.masked.load.{kind}.p0", kind, operands)

    def store(self, index: Value | int, value: Value, mask: Value | None = None) -> None:
        """Write the lanes of `value` from `index` on, leaving out those that are false in `mask`."""
        value, address = self.kernel.value(value, self.element.vector(value.type.lanes)), self + index
        if mask is None:
            self.kernel._append(f"store {value._typed}, {address._typed}, align {value.type.bits // 8}")
        else:
            operands = [value, address, self.kernel.value(value.type.bits // 8, i32), mask]
            self.kernel._call(f"llvm.masked.store.{value.type}.p0", None, operands)

    def prefetch(self, index: Value | int) -> None:
        """Start to bring an element into the cache. Any address is harmless."""
        read, keep, data = (self.kernel.value(flag, i32) for flag in (0, 3, 1))
        self.kernel._call("llvm.prefetch.p0", None, [self + index, read, keep, data])

    def gather(self, indices: Value) -> Value:
        """The element at each lane of `indices`. Separate loads, which beat most processors' gather instruction."""
        kind, indices = self.element.vector(indices.type.lanes), indices.to(i64)
        return self.kernel.vector([self[indices.lane(lane)] for lane in range(kind.lanes)])
