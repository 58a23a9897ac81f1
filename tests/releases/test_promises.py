"""Programs written against a release keep working, and what they stored still opens."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from releases import record

import sdalib as sda

RELEASE = Path(__file__).parent / "85e4a32"
ALGEBRA = sda.Algebra("x p", order=4)
x, p = ALGEBRA.variables


def recorded(name):
    return json.loads((RELEASE / f"{name}.json").read_text(encoding="utf-8"))


def stored(name):
    return pickle.loads((RELEASE / f"{name}.pickle").read_bytes())


def accepts(new, old):
    """Whether each call that fitted the parameters `old` fits `new`, and means the same."""
    by_name = {name: (kind, default) for name, kind, default in new}
    for place, (name, kind, default) in enumerate(old):
        if kind.startswith("POSITIONAL"):
            if place >= len(new) or not new[place][1].startswith("POSITIONAL"):
                return False
            if kind == "POSITIONAL_ONLY":
                continue
            if new[place][:2] != [name, kind]:
                return False
        if kind.startswith("VAR"):
            if kind not in (each[1] for each in new):
                return False
        elif name not in by_name or default not in (None, by_name[name][1]):
            return False
    known = {name for name, _, _ in old} | {new[i][0] for i, each in enumerate(old) if each[1] == "POSITIONAL_ONLY"}
    return all(name in known or default is not None or kind.startswith("VAR") for name, kind, default in new)


def test_a_changed_signature_is_noticed():
    a, b = ["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "1"]
    assert accepts([a, b], [a])
    for changed in ([a], [b, a], [a, ["b", "KEYWORD_ONLY", "1"]], [a, [*b[:2], "2"]], [a, b, ["c", a[1], None]]):
        assert not accepts(changed, [a, b])


def test_names_and_parameters():
    now, then = record.public_names(), recorded("names")
    assert then.keys() - now.keys() == set()
    assert [name for name, old in then.items() if old is not None and not accepts(now[name], old)] == []


def test_flags():
    now = record.flags()
    assert [
        (command, flag) for command, old in recorded("flags").items() for flag in old if flag not in now[command]
    ] == []


def assert_same(found, expected):
    assert found.algebra == expected.algebra
    assert_allclose(found.coefficients, expected.coefficients, rtol=1e-12, atol=1e-14)


def ring(cosine, sine):
    return sda.TaylorMap([cosine * x + sine * (p - x * x), cosine * (p - x * x) - sine * x])


def test_stored_series():
    assert stored("algebra") == ALGEBRA
    assert_same(stored("numeric_series") * (2 + p), sda.exp(0.5 * x))
    assert_same(stored("complex_series"), (sda.cos(x) + 1j * sda.sin(x)) * sda.exp(p))
    expected = sda.sqrt(4 + x) * sda.sin(3 + p) / (3 + p)
    assert_same(stored("symbolic_series").subs({"k": 3.0, "r": 2.0}), expected)
    assert_allclose(stored("compiled_coefficients")(3.0, 2.0), expected.coefficients, rtol=1e-12)


def test_stored_maps():
    m = stored("map")
    assert_same(m, ring(0.6, 0.8))
    assert_allclose(stored("compiled_map")(np.arccos(0.6), 0.1, 0.2), m([0.1, 0.2]))
    form = stored("normal_form")
    assert form.tunes[0].constant == pytest.approx(np.arccos(0.6) / (2 * np.pi))
    assert_same(m @ form.transformation, form.transformation @ form.rotation)
    symbolic = stored("symbolic_normal_form")
    assert symbolic.tunes[0].subs({"k": np.arccos(0.6)})[1] == pytest.approx(form.tunes[0][1])
    assert_allclose(symbolic.transformation.subs({"k": np.arccos(0.6)}).linear, form.transformation.linear, atol=1e-14)


@pytest.mark.parametrize("name", ["normal_form", "fmm_result"])
def test_stored_objects_have_every_attribute(name):
    value = stored(name)
    prefix = f"{type(value).__module__.partition('.')[0]}:{type(value).__name__}."
    members = [key.removeprefix(prefix) for key in record.public_names() if key.startswith(prefix)]
    assert members and [member for member in members if not hasattr(value, member)] == []


def test_a_stored_fmm_result():
    result, positions = stored("fmm_result"), np.random.default_rng(0).normal(size=(20, 3))
    distances = np.linalg.norm(positions[:, None] - positions, axis=2) + np.diag([np.inf] * 20)
    assert_allclose(result.potential, (1 / distances).sum(axis=1), rtol=1e-12)
    assert result.field.shape == (20, 3) and result.energy == pytest.approx(result.potential.sum() / 2)


def test_a_pickle_opens_before_sdalib_is_imported():
    script = (
        "import pickle, sys; r = pickle.load(sys.stdin.buffer); import sdalib; print(r.domain, sdalib.jit.__name__)"
    )
    data = (RELEASE / "positive_symbol.pickle").read_bytes()
    done = subprocess.run([sys.executable, "-c", script], input=data, capture_output=True, check=True)
    assert done.stdout.split() == [b"positive", b"jit"]
