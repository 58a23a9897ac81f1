"""Native functions as CPython builtins, for calls so short that ctypes would cost more than the work.

A builtin holds the GIL and checks nothing: its caller passes exactly the right objects.
"""

import ctypes
import struct
from collections.abc import Callable, Collection
from typing import Any

from sdalib.native.builder import Kernel
from sdalib.native.library import Function
from sdalib.native.types import f64, i8, i64
from sdalib.native.values import Pointer, Value

# The value of a float or a complex, and an ndarray's data pointer, come straight after the object's header.
_HEADER_BYTES = object.__basicsize__
_METH_FASTCALL = 0x80
_NAME = ctypes.create_string_buffer(b"native")

_new_builtin = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_char_p, ctypes.py_object, ctypes.c_void_p)(
    ("PyCFunction_NewEx", ctypes.pythonapi)
)


def payload(address: Value) -> Pointer:
    """Where the object at an address keeps its value, if it is a float, or the address of its data, if an ndarray."""
    return (address + _HEADER_BYTES).to(f64.pointer)


def define_builtin(name: str, function: Kernel, numbers: Collection[str] = ()) -> None:
    """Add to `function`'s module a function `name` that unpacks Python objects and calls it; give that to `builtin`.

    An i64 argument takes an int, an f64 a float, and a pointer a C-contiguous ndarray. A pointer argument named in
    `numbers` takes a float or a complex instead, and points at its one or two parts.
    """
    with function.module.function(name, returns=i64, owner=i64, objects=i64.pointer, count=i64) as kernel:
        values = []
        for position, (argument, wanted) in enumerate(function.arguments._asdict().items()):
            address = kernel.arguments.objects[position]
            content = payload(address)
            if wanted.type == i64:
                values.append(kernel.call_external("PyLong_AsLongLong", i64, address.to(i8.pointer)))
            elif wanted.type == f64:
                values.append(content[0])
            else:
                values.append(content if argument in numbers else content.cast(i64)[0].to(wanted.type))
        result = kernel.call(function, *values)
        kernel.finish(
            kernel.call_external("PyLong_FromLongLong", i64, kernel.value(0 if result is None else result, i64))
        )


def builtin(function: Function) -> Callable[..., Any]:
    """The callable for a function made by `define_builtin`. It returns the kernel's i64 result, or 0."""
    # A PyMethodDef, which the builtin reads to its last moment. The garbage collector could empty a ctypes structure
    # before then, but not bytes.
    definition = struct.pack("PPiP", ctypes.addressof(_NAME), function.address, _METH_FASTCALL, 0)
    return _new_builtin(definition, (definition, function), None)
