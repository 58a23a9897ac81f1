"""Modules that stored pickles name, and that have moved since. Each old name stays importable, as a signpost."""

import importlib
import sys
from types import ModuleType
from typing import Any

MOVED = {
    "sdalib.jit": "sdalib.graph",
    "sdalib.jit.symbolic": "sdalib.graph.expressions",
    "sdalib.jit.walks": "sdalib.graph.walks",
}


class _Signpost(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # tools that look through `sys.modules` must not load anything
            raise AttributeError(name)
        return getattr(importlib.import_module(MOVED[self.__name__]), name)


def keep_old_names() -> None:
    """Python binds to its parent only a module that it loads itself, so `sdalib.jit` stays the decorator."""
    for old in MOVED:
        sys.modules[old] = _Signpost(old)
