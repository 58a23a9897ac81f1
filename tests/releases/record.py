"""Records what a release promises: its public names, parameters and flags, and objects as it pickles them.

PYTHONPATH=<checkout of the release> python tests/releases/record.py tests/releases/<commit>
"""

import importlib
import inspect
import json
import pickle
import sys
from pathlib import Path

import numpy as np
import typer

import sdalib as sda
import sdalib_fmm as fmm
from sdalib.cli.app import build_app

MODULES = ("sdalib", "sdalib.plugin", "sdalib_fmm", "sdalib_fmm.compat")
NOT_METHODS = {"__init__", "__reduce__", "__annotate__", "__replace__", "__new__", "__getnewargs__"}


def parameters(value):
    """[name, kind, the default's repr or None] of each parameter; None for what has no signature."""
    try:
        found = inspect.signature(value).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def public_names():
    """{dotted name: parameters} of every public name, and of every public member of a class."""
    names = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            names[f"{module.__name__}:{name}"] = parameters(value)
            if inspect.isclass(value) and not issubclass(value, BaseException):
                for member in {*dir(value), *getattr(value, "__dataclass_fields__", ())} - NOT_METHODS:
                    attribute = getattr(value, member, None)
                    is_operator = member.startswith("__") and inspect.isfunction(attribute)
                    if is_operator or not member.startswith("_"):
                        names[f"{module.__name__}:{name}.{member}"] = None if is_operator else parameters(attribute)
    return dict(sorted(names.items()))


def flags():
    """{command: its flags and the names of its arguments}."""
    found, commands = {}, [("sdalib", typer.main.get_command(build_app([])))]
    for name, command in commands:
        found[name] = sorted(flag for each in command.params for flag in (*each.opts, *each.secondary_opts))
        commands += [(f"{name} {key}", each) for key, each in getattr(command, "commands", {}).items()]
    return found


def stored_objects():
    """One of each kind of thing that users pickle."""
    algebra = sda.Algebra("x p", order=4)
    (x, p), k, r = algebra.variables, sda.symbols("k"), sda.symbols("r", positive=True)

    def ring(cosine, sine):
        kicked = p - x * x
        return sda.TaylorMap([cosine * x + sine * kicked, cosine * kicked - sine * x])

    symbolic, positions = sda.sqrt(r * r + x) * sda.sinc(k + p), np.random.default_rng(0).normal(size=(20, 3))
    return {
        "algebra": algebra,
        "numeric_series": sda.exp(0.5 * x) / (2 + p),
        "complex_series": sda.exp(1j * x + p),
        "symbolic_series": symbolic,
        "positive_symbol": r,
        "map": ring(0.6, 0.8),
        "normal_form": sda.normal_form(ring(0.6, 0.8)),
        "symbolic_normal_form": sda.normal_form(ring(sda.cos(k), sda.sin(k)).with_order(3)),
        "compiled_coefficients": sda.compile(symbolic, [k, r]),
        "compiled_map": sda.compile(ring(sda.cos(k), sda.sin(k)), [k, x, p]),
        "fmm_result": fmm.evaluate(positions, np.ones(20), field=True),
    }


def main(folder):
    for name, record in (("names", public_names()), ("flags", flags())):
        rows = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in record.items())
        (folder / f"{name}.json").write_text(f"{{\n{rows}\n}}\n", encoding="utf-8")
    for name, value in stored_objects().items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(value))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
