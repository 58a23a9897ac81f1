"""Compiled modules as Python callables, fetched from the code cache where possible."""

from __future__ import annotations

import ctypes
import hashlib
import io
import json
import sys
from collections.abc import Callable, Hashable, Sequence
from functools import cache as memoize
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from sdalib.errors import SdaTypeError
from sdalib.native import cache, codegen
from sdalib.native.host import Host, host

Signatures = dict[str, tuple[str, dict[str, str]]]  # function: (result, {argument: type}), types by their short names
SCALARS: dict[str, Any] = {
    "": None,
    "f64": ctypes.c_double,
    "f32": ctypes.c_float,
    "i64": ctypes.c_int64,
    "i32": ctypes.c_int32,
    "i8": ctypes.c_int8,
}


class Source(Protocol):
    """What is compiled: the builder's `Module`."""

    effort: int
    host: Host
    _signatures: Signatures
    _declarations: dict[str, str]

    @property
    def ir(self) -> str:
        """LLVM assembly."""


class Function:
    """A native function, called with positional or named arguments. It releases the GIL while it runs.

    A pointer argument takes a contiguous array of its type (any type for `i8`), an address, or None.
    `address` is valid for as long as this object lives.
    """

    def __init__(self, engine: Any, address: int, result: str, arguments: dict[str, str]) -> None:
        self._engine, self.address, self.parameters = engine, address, tuple(arguments)
        self._dtypes = [np.dtype(SCALARS[kind[:-1]]) if kind[:-1] in SCALARS else None for kind in arguments.values()]
        kinds = [SCALARS.get(kind, ctypes.c_void_p) for kind in (result, *arguments.values())]
        self._native = ctypes.CFUNCTYPE(*kinds)(address)

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        rest = self.parameters[len(arguments) :]
        if len(arguments) > len(self.parameters) or named.keys() != set(rest):
            raise SdaTypeError(f"the native function takes exactly the arguments {', '.join(self.parameters)}")
        values = [*arguments, *(named[name] for name in rest)]
        for index, value in enumerate(values):
            if isinstance(value, np.ndarray):
                dtype = self._dtypes[index]
                if not value.flags.c_contiguous or dtype not in (value.dtype, np.int8):
                    raise SdaTypeError(f"{self.parameters[index]} must be a contiguous array of {dtype}")
                values[index] = value.ctypes.data
        return self._native(*values)


class Library:
    """The functions of a compiled module, as attributes."""

    def __init__(self, payload: bytes, target: Host) -> None:
        header, _, code = payload.partition(b"\n")
        signatures, externals = json.loads(header)
        engine, addresses = codegen.load(code, target, externals, signatures)
        self._functions = {name: Function(engine, addresses[name], *signatures[name]) for name in signatures}

    def __getattr__(self, name: str) -> Function:
        try:
            return self.__dict__["_functions"][name]
        except KeyError:
            raise AttributeError(f"the library has no function {name!r}") from None


def _fetch(source: str, target: Host, produce: Callable[[], bytes]) -> bytes:
    identity = f"{_fingerprint('sdalib.native')} {codegen.LLVM_VERSION} {target} {source}"
    key = hashlib.sha256(identity.encode()).hexdigest()
    payload = cache.read(key)
    if payload is None:
        payload = produce()
        cache.write(key, payload)
    return payload


def _machine_code(module: Source) -> bytes:
    externals = [name for name in module._declarations if not name.startswith("llvm.")]
    code = codegen.translate(module.ir, module.host, module.effort, "in-process")
    return json.dumps([module._signatures, externals]).encode() + b"\n" + code


def compile_library(module: Source) -> Library:
    """Compile a module; its text is its key in the cache."""
    source = f"{module.effort} {module._signatures} {module.ir}"
    return Library(_fetch(source, module.host, lambda: _machine_code(module)), module.host)


@memoize
def _fingerprint(package: str) -> str:
    """A digest of the source of a package or a script."""
    source = Path(getattr(sys.modules.get(package), "__file__", None) or "")
    files = sorted(source.parent.rglob("*.py")) if source.name == "__init__.py" else [source]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files if file.is_file())).hexdigest()


def _recipe(key: Hashable, build: Callable[[], object]) -> str:
    package = getattr(build, "func", build).__module__.partition(".")[0]
    return f"{_fingerprint('sdalib')} {package} {_fingerprint(package)} {key!r}"


def cached_library(key: Hashable, build: Callable[[], Source]) -> Library:
    """The library of the module `build()`, which is called only if the code cache lacks it.

    `repr(key)` must tell apart all the modules that the caller's package builds. The source of sdalib and of
    that package, the LLVM version and the processor are added to it.
    """
    return Library(_fetch(_recipe(key, build), host(), lambda: _machine_code(build())), host())


def cached_arrays(key: Hashable, derive: Callable[[], Sequence[np.ndarray]]) -> list[np.ndarray]:
    """The numeric arrays `derive()`, such as tables for compiled loops, cached as by `cached_library`."""

    def produce() -> bytes:
        stream = io.BytesIO()
        for array in derive():
            np.save(stream, array, allow_pickle=False)
        return stream.getvalue()

    payload = _fetch(f"arrays {_recipe(key, derive)}", host(), produce)
    stream, arrays = io.BytesIO(payload), []
    while stream.tell() < len(payload):
        arrays.append(np.load(stream, allow_pickle=False))
    return arrays
