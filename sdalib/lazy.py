"""Public names that load on first use, so that `sdalib --help` imports neither NumPy nor LLVM."""

import ast
import importlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any


def lazy_exports(
    package: str, homes: dict[str, str] | None = None
) -> tuple[list[str], Callable[[str], Any], Callable[[], list[str]]]:
    """`__all__`, `__getattr__` and `__dir__` for `package`.

    The names are those that the stub beside its source imports, where editors and type checkers see them too.
    Without a stub, `homes` maps each module to its blank-separated names.
    """
    if homes is None:
        home_of = _imports_of_stub(package)
    else:
        home_of = {name: home for home, names in homes.items() for name in names.split()}

    def load(name: str) -> Any:
        if name not in home_of:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        home = importlib.import_module(home_of[name])
        is_module = home.__name__ == package or not hasattr(home, name)
        value = importlib.import_module(f"{home.__name__}.{name}") if is_module else getattr(home, name)
        setattr(sys.modules[package], name, value)
        return value

    return list(home_of), load, lambda: sorted(home_of)


def _imports_of_stub(package: str) -> dict[str, str]:
    stub = ast.parse(Path(str(sys.modules[package].__file__)).with_suffix(".pyi").read_bytes())
    return {
        name.name: str(line.module) for line in stub.body if isinstance(line, ast.ImportFrom) for name in line.names
    }
