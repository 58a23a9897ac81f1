"""Calls to SciPy's special functions, by the C interface that it publishes for Cython."""

import ctypes
import re
import sys
from typing import Any

from sdalib.errors import SdaValueError
from sdalib.native.types import f64

PREFIX = "scipy_"


def external_name(name: str, is_complex: bool) -> str:
    """The name under which generated code calls `scipy.special.<name>`. The function takes a last int, which is 0."""
    if is_complex and sys.platform == "win32":
        raise SdaValueError("on Windows, special functions compile only for real arguments")
    return f"{PREFIX}{'complex' if is_complex else 'real'}_{name}"


def call_complex(kernel: Any, external: str, *arguments: Any) -> list[Any]:
    """The two parts of a complex result. On x86-64 and ARM64, C passes a complex number as it does two doubles."""
    pair, kinds = "{double, double}", ", ".join(argument.type.ir for argument in arguments)
    kernel.module._declarations[external] = f"declare {pair} @{external}({kinds}) nonlazybind"
    result = kernel._fresh("%v")
    kernel._append(f"{result} = call {pair} @{external}({', '.join(argument._typed for argument in arguments)})")
    return [kernel._emit(f64, f"extractvalue {pair} {result}, {part}") for part in (0, 1)]


def address_of(external: str) -> int:
    """The address of the function with an `external_name`."""
    _, kind, name = external.split("_", 2)
    try:
        from scipy.special import cython_special
    except ImportError:
        raise SdaValueError(f"this function needs SciPy's {name}: pip install 'sdalib[special]'") from None
    signature_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    pointer_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    number = "double" if kind == "real" else "__pyx_t_double_complex"
    for key, capsule in cython_special.__pyx_capi__.items():
        if re.fullmatch(rf"(__pyx_fuse_[\d_]+)?{name}", key):
            signature = signature_of(capsule)
            if re.fullmatch(rf"{number} \((double, )?{number}, int \w+\)", signature.decode()):
                return pointer_of(capsule, signature)
    raise SdaValueError(f"this version of SciPy has no native {name} for {kind} numbers")
