"""`sdalib info`: what is installed, and what it runs on."""

import json
import platform
from collections.abc import Collection
from importlib.metadata import version
from typing import Any

import sdalib
from sdalib.cli.plugins import find_plugins
from sdalib.native import cache
from sdalib.native.codegen import LLVM_VERSION
from sdalib.native.host import host
from sdalib.native.types import f64


def run(clear_cache: bool, as_json: bool, commands: Collection[str]) -> None:
    cleared = {"cleared": cache.clear_cache()} if clear_cache else {}
    entries, size = cache.cache_usage()
    facts: dict[str, Any] = {
        "versions": {"sdalib": sdalib.__version__, "python": platform.python_version(), "llvm": LLVM_VERSION}
        | {package: version(package) for package in ("llvmlite", "numpy", "symengine", "typer")},
        "processor": {"name": host().cpu, "vector_bits": host().vector_bits, "doubles": host().lanes(f64)},
        "plugins": [{"name": p.name, "origin": p.origin, "fault": p.fault} for p in find_plugins(taken=commands)],
        "cache": {"directory": str(cache.cache_directory()), "entries": entries, "bytes": size}
        | {"limit_bytes": cache.MAX_BYTES, **cleared},
    }
    print(json.dumps(facts, indent=2) if as_json else "\n".join(f"{key:<14}{text}" for key, text in _rows(facts)))


def _rows(facts: dict[str, Any]) -> list[tuple[str, str]]:
    rows = list(facts["versions"].items())
    rows.append(("processor", facts["processor"]["name"]))
    rows.append(("vector width", "{vector_bits} bits ({doubles} doubles)".format_map(facts["processor"])))
    for plugin in facts["plugins"]:
        fault = f", failed to load: {plugin['fault']}" if plugin["fault"] else ""
        rows.append(("plugin", f"{plugin['name']} ({plugin['origin']}){fault}"))
    usage = facts["cache"]
    rows.append(("code cache", usage["directory"]))
    if "cleared" in usage:
        rows.append(("", f"{usage['cleared']} entries removed"))
    rows.append(("", f"{usage['entries']} entries, {usage['bytes'] / 2**20:.1f} of {usage['limit_bytes'] >> 20} MiB"))
    return rows
