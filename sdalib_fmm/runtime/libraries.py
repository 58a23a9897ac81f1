"""Compiled libraries, built once for each host, and the records of arrays that reach their functions."""

from collections.abc import Callable
from functools import lru_cache, partial, wraps
from types import SimpleNamespace
from typing import Any

import numpy as np

from sdalib.plugin import Library, Module, Pointer, Type, cached_library, host, i64
from sdalib_fmm.runtime.progress import announce, phase

RECORD = i64.pointer


def native(build: Callable[..., Module]) -> Callable[..., Library]:
    """Turn a function that builds a module into one that gives its library, built once per arguments and host."""

    def announced(*arguments: Any) -> Module:
        announce(f"the {build.__name__.replace('_', ' ')}")
        return build(*arguments)

    @lru_cache(maxsize=256)
    def load(_host: object, *arguments: Any) -> Library:
        with phase("compiling"):
            return cached_library((build.__module__, build.__name__, arguments), partial(announced, *arguments))

    return wraps(build)(lambda *arguments: load(host(), *arguments))


class Layout:
    """Named arrays and integers that reach a kernel as one argument, of type `RECORD`."""

    def __init__(self, **fields: Type) -> None:
        self.fields = fields
        self._dtypes = {name: kind.target and np.dtype(kind.target.dtype) for name, kind in fields.items()}

    def pack(self, owner: object) -> np.ndarray:
        """The record of the attributes of `owner`, which must keep its arrays alive and in place."""
        words = []
        for name, dtype in self._dtypes.items():
            value = getattr(owner, name)
            if dtype is not None:
                assert value.dtype == dtype and value.flags.c_contiguous, name
                value = value.ctypes.data
            words.append(value)
        return np.array(words, np.int64)

    def read(self, record: Pointer) -> Any:
        """The fields of a record, inside a kernel."""
        return SimpleNamespace(**{name: record[i].to(kind) for i, (name, kind) in enumerate(self.fields.items())})
