"""What mypy, and so an editor, sees of the package as it is installed."""

import importlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
MODULES = ["sdalib", "sdalib.plugin", "sdalib_fmm", "sdalib_fmm.compat"]
RIGHT = """\
import numpy as np, sdalib as sda, sdalib_fmm as fmm
from typing import assert_type
x, y = sda.Algebra("x y", order=3).variables
assert_type(sda.sqrt(1 + x) / 2.0 - sda.atan2(y, 1), sda.Series)
assert_type(sda.sin(0.5), float)
assert_type(sda.TaylorMap([x, y]).inverse(), sda.TaylorMap)
assert_type(sda.compile(x * sda.symbols("k"), "k"), sda.CompiledFunction)
assert_type(fmm.evaluate(np.zeros((1, 3)), [1.0], tol=1e-3), fmm.Result)
@sda.jit
def twice(a: sda.Series) -> sda.Series: return 2 * a
assert_type(twice(x), sda.Series)
"""
WRONG = [
    'sda.Algebra("x", order="3")',
    "sda.sqrt(None)",
    "sda.sin(x, y)",
    'x * "2"',
    'twice("x")',
    "sda.normal_form(x)",
    "sda.flow(3, [x], 1.0)",
    "sda.no_such_name",
    "fmm.evaluate(np.zeros((1, 3)), [1.0], tolerance=1e-3)",
]


@pytest.fixture(scope="module")
def messages(tmp_path_factory):
    """{line of a user's script: what mypy says of it}. The package comes from a wheel, so only what ships counts."""
    folder = tmp_path_factory.mktemp("typing")
    for name in ("sdalib", "sdalib_fmm"):
        shutil.copytree(ROOT / name, folder / "source" / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, folder / "source")
    build = "from setuptools.build_meta import build_wheel; build_wheel('..')"
    subprocess.run([sys.executable, "-c", build], cwd=folder / "source", check=True, capture_output=True)
    shutil.unpack_archive(next(folder.glob("*.whl")), folder / "site", "zip")

    lines = [*RIGHT.splitlines(), *WRONG, *(f"import {name}" for name in MODULES)]
    lines += [f"reveal_type({name}.{each})" for name in MODULES for each in importlib.import_module(name).__all__]
    (folder / "script.py").write_text("\n".join(lines), encoding="utf-8")
    environment = os.environ | {"PYTHONPATH": str(folder / "site")}
    done = subprocess.run([sys.executable, "-m", "mypy", "script.py"], cwd=folder, env=environment, capture_output=True)
    said = dict.fromkeys(lines, "")
    for number, message in re.findall(r"^script.py:(\d+): (.*)", done.stdout.decode(), re.MULTILINE):
        said[lines[int(number) - 1]] += message
    return said


def test_mypy_knows_every_public_name_and_rejects_wrong_calls(messages):
    revealed = {line: message for line, message in messages.items() if line.startswith("reveal_type")}
    vague = r'^$|is "Any"|is "def \((\*\w*:? ?Any, \*\*\w*:? ?Any)\)'
    assert len(revealed) > 70 and {line: text for line, text in revealed.items() if re.search(vague, text)} == {}
    assert [line for line, message in messages.items() if "error" in message.split(":")[0]] == WRONG
