"""Builds native functions from Python statements that read like the loops they generate."""

from __future__ import annotations

import numbers
import re
from collections import namedtuple
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike

from sdalib.errors import SdaTypeError, SdaValueError
from sdalib.native.host import Host
from sdalib.native.host import host as current_host
from sdalib.native.library import Library, Signatures, compile_library
from sdalib.native.types import Type, f64, i64
from sdalib.native.values import Pointer, Value, Variable, literal

Choice = TypeVar("Choice", bound=int)
ESCAPED_BYTES = [f"\\{byte:02X}" for byte in range(256)]
# With this and `nonlazybind`, calls out of a module use its offset table: the loader reserves no room for stubs.
NO_STUBS = '!llvm.module.flags = !{!0}\n!0 = !{i32 7, !"RtLibUseGOT", i32 1}'


def _checked_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_.]*", name):
        raise SdaValueError(f"{name!r} is not a valid name for a native function")
    return name


class Module:
    """A set of native functions and constant tables that are compiled together.

    `effort` is LLVM's optimisation level. Level 0 runs only the few passes that straight-line code gains from,
    and compiles fastest; machine code is optimised at every level.
    """

    def __init__(self, *, effort: int = 2, host: Host | None = None) -> None:
        self.effort, self.host = effort, host or current_host()
        self._definitions: list[str] = []
        self._declarations: dict[str, str] = {}
        self._tables: dict[bytes, str] = {}
        self._signatures: Signatures = {}

    @overload
    def function(
        self, name: str, /, *, returns: Type | None = None, **arguments: Type
    ) -> AbstractContextManager[Kernel]: ...
    @overload
    def function(
        self, name: str, /, *, returns: Type | None = None, private: bool, **arguments: Type
    ) -> AbstractContextManager[Kernel]: ...
    @contextmanager  # type: ignore[misc]
    def function(
        self, name: str, /, *, returns: Type | None = None, private: bool = False, **arguments: Type
    ) -> Iterator[Kernel]:
        """Define a function in a `with` block. Other kernels of the module can `call` it.

        A `private` function is hidden from Python and may take vectors. It is never inlined.
        """
        kernel = Kernel(self, _checked_name(name), arguments, returns)
        yield kernel
        self._definitions.append(kernel._definition(private))
        if not private:
            self._signatures[name] = (str(returns or ""), {key: str(kind) for key, kind in arguments.items()})

    @property
    def ir(self) -> str:
        """The module as LLVM assembly, before optimisation."""
        triple = f'target triple = "{self.host.triple}"'
        return "\n".join([triple, *self._declarations.values(), *self._definitions, NO_STUBS])

    def compile(self) -> Library:
        """Compile the module, or fetch it from the code cache."""
        return compile_library(self)


class Kernel:
    """The body of one function. `arguments` is a named tuple of its arguments."""

    def __init__(self, module: Module, name: str, arguments: dict[str, Type], returns: Type | None) -> None:
        self.module, self._name, self._returns = module, name, returns
        self._stack: list[str] = []  # allocations, which LLVM turns into registers only in the first block
        self._lines: list[str] = []
        self._count = 0
        self._exits: list[str] = []
        values = [self._wrap(kind, f"%arg{index}") for index, kind in enumerate(arguments.values())]
        self.arguments: Any = namedtuple("arguments", list(arguments))(*values)

    def value(self, number: Any, kind: Type | None = None) -> Value:
        """A Python number (f64 or i64 by default), a sequence of one per lane, or a `Value`, as a value of `kind`.

        Of a `Variable`, this is its content now.
        """
        if not isinstance(number, Value):
            kind = kind or (i64 if isinstance(number, numbers.Integral) else f64)
            return Value(self, kind, literal(number, kind))
        if number.kernel is not self:
            raise SdaTypeError("a value belongs to the function that made it")
        if isinstance(number, Variable):
            number = self._wrap(number.type, number._name)
        if kind is None or number.type == kind:
            return number
        if number.type != kind.scalar:
            raise SdaTypeError(f"expected a value of type {kind}, not {number.type}; convert it with `to`")
        return number.splat(kind.lanes)

    def vector(self, lanes: Sequence[Value]) -> Value:
        """The vector made of some scalars, or of a power-of-two number of equal vectors."""
        if len(lanes) == 1:
            return lanes[0]
        if lanes[0].type.lanes > 1:
            low, high = self.vector(lanes[: len(lanes) // 2]), self.vector(lanes[len(lanes) // 2 :])
            return low.shuffle(range(2 * low.type.lanes), high)
        kind = lanes[0].type.vector(len(lanes))
        result = Value(self, kind, "poison")
        for index, lane in enumerate(lanes):
            result = self._emit(kind, f"insertelement {result._typed}, {lane._typed}, i32 {index}")
        return result

    def variable(self, initial: Value | float, kind: Type | None = None) -> Variable:
        """A value that can change, such as a running sum."""
        first = self.value(initial, kind)
        return Variable(self, first.type, self.array(first.type, 1)._name).set(first)

    def array(self, element: Type, length: int) -> Pointer:
        """An uninitialised array on the stack. Keep it small: a thread's stack may be only 512 kB."""
        name = self._fresh("%stack")
        self._stack.append(f"{name} = alloca {element.ir}, i64 {length}" + (", align 64" if length > 1 else ""))
        return Pointer(self, element.pointer, name)

    def table(self, values: ArrayLike, element: Type) -> Pointer:
        """A constant array, flattened. Equal tables of a module are stored once."""
        data, module = np.ascontiguousarray(values, element.dtype).tobytes(), self.module
        if data not in module._tables:
            name = module._tables[data] = f"@table.{len(module._tables)}"
            text = "".join(map(ESCAPED_BYTES.__getitem__, data))
            module._definitions.append(f'{name} = private constant [{len(data)} x i8] c"{text}", align 64')
        return Pointer(self, element.pointer, module._tables[data])

    @contextmanager
    def loop(self, first: Value | int, last: Value | int, step: Value | int = 1) -> Iterator[Value]:
        """Repeat the block for each index of `range(first, last, step)`. A negative step must be a Python int."""
        first, last = self.value(first).to(i64), self.value(last).to(i64)
        index = self.variable(first)
        with self.repeat(lambda: index > last if isinstance(step, int) and step < 0 else index < last):
            yield self.value(index)
            index += step

    @contextmanager
    def repeat(self, condition: Callable[[], Value]) -> Iterator[None]:
        """Repeat the block while `condition()` holds."""
        head, body, end = self._fresh("head"), self._fresh("body"), self._fresh("end")
        self._jump(head, head)
        self._append(f"br {condition()._typed}, label %{body}, label %{end}\n{body}:")
        self._exits.append(end)
        yield
        self._jump(head, self._exits.pop())

    def leave(self) -> None:
        """Leave the innermost loop, like `break`."""
        self._jump(self._exits[-1], self._fresh("unreached"))

    @contextmanager
    def when(self, condition: Value) -> Iterator[None]:
        """Run the block only if a scalar condition holds. For an `else`, use `when(~condition)`."""
        body, end = self._fresh("then"), self._fresh("end")
        self._append(f"br {condition._typed}, label %{body}, label %{end}\n{body}:")
        yield
        self._jump(end, end)

    def _cases(self, code: Value, choices: Iterable[Choice]) -> Iterator[Choice]:
        """In a `for` loop over whole numbers, run the body only for the one that `code` equals."""
        end, labels = self._fresh("end"), {choice: self._fresh("case") for choice in choices}
        table = " ".join(f"{code.type.ir} {int(choice)}, label %{label}" for choice, label in labels.items())
        self._append(f"switch {code._typed}, label %{end} [{table}]")
        for choice, label in labels.items():
            self._append(f"{label}:")
            yield choice
            self._append(f"br label %{end}")
        self._append(f"{end}:")

    def finish(self, result: Value | float | None = None) -> None:
        """Return from the function."""
        returned = self.value(result, self._returns)._typed if self._returns else "void"
        self._append(f"ret {returned}\n{self._fresh('unreached')}:")

    def call(self, function: Kernel, *arguments: Value | float) -> Any:
        """Call a function of the same module, this one included."""
        values = [self.value(given, wanted.type) for given, wanted in zip(arguments, function.arguments, strict=True)]
        return self._invoke(f"@{function._name}", function._returns, values)

    def call_external(self, name: str, returns: Type | None, *arguments: Value) -> Any:
        """Call a function of the running process, such as one of the C library; compiling fails if there is none."""
        return self._call(_checked_name(name), returns, arguments)

    def call_address(self, address: Value, returns: Type | None, *arguments: Value) -> Any:
        """Call the function at an integer address: the `address` of a function of a library that is kept alive."""
        return self._invoke(address.to(i64.pointer)._name, returns, arguments)

    def _call(self, name: str, returns: Type | None, arguments: Sequence[Value]) -> Any:
        kinds = ", ".join(argument.type.ir for argument in arguments)
        self.module._declarations[name] = f"declare {returns.ir if returns else 'void'} @{name}({kinds}) nonlazybind"
        return self._invoke(f"@{name}", returns, arguments)

    def _invoke(self, callee: str, returns: Type | None, arguments: Sequence[Value]) -> Any:
        text = f"{callee}({', '.join(argument._typed for argument in arguments)})"
        return self._emit(returns, f"call {returns.ir} {text}") if returns else self._append(f"call void {text}")

    def _unify(self, *operands: Value | float, lanes: int = 1) -> list[Value]:
        """The operands as values of one type: that of the widest `Value` among them."""
        kinds = [each.type for each in operands if isinstance(each, Value)] or [self.value(sum(operands)).type]
        kind = kinds[0].vector(max(lanes, *(each.lanes for each in kinds)))
        return [self.value(each, kind) for each in operands]

    def _fresh(self, prefix: str) -> str:
        self._count += 1
        return f"{prefix}{self._count}"

    def _wrap(self, kind: Type, name: str) -> Any:
        return (Pointer if kind.target else Value)(self, kind, name)

    def _append(self, line: str) -> None:
        self._lines.append(line)

    def _emit(self, kind: Type, instruction: str) -> Any:
        name = self._fresh("%v")
        self._lines.append(f"{name} = {instruction}")
        return self._wrap(kind, name)

    def _jump(self, destination: str, next_block: str) -> None:
        self._append(f"br label %{destination}\n{next_block}:")

    def _definition(self, private: bool) -> str:
        returns, bits = self._returns, self.module.host.vector_bits
        signature = f"{returns.ir if returns else 'void'} @{self._name}({', '.join(a._typed for a in self.arguments)})"
        # Without the widths, LLVM splits 512-bit vectors in two on some processors.
        attributes = f'nounwind "prefer-vector-width"="{bits}" "min-legal-vector-width"="{bits}"'
        head = f"define internal {signature} noinline" if private else f"define dso_local {signature}"
        last = f"ret {returns.ir} zeroinitializer" if returns else "ret void"
        return "\n".join([f"{head} {attributes} {{", *self._stack, *self._lines, last, "}"])
