"""Imports point only up the layers and form no circles, and what is built on sdalib uses only its public names."""

import ast
from pathlib import Path

import pytest

import sdalib
import sdalib.plugin

ROOT = Path(__file__).parent.parent
LAYERS = ["native", "graph", "parsing", "series", "maps", "compiler", "dynamics", "formats", "lattice", "cli"]
FMM_LAYERS = ["runtime", "operators", "tree", "passes", "periodic", "accuracy", "mpi", "files", "cli"]
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for folder in ("sdalib", "sdalib_fmm", "examples")
    for path in (ROOT / folder).rglob("*.py")
}


def imports(module):
    """(module, name or None) of each import, also of those in functions and for type checking."""
    for node in ast.walk(ast.parse(FILES[module].read_bytes())):
        if isinstance(node, ast.Import):
            yield from ((alias.name, None) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            for alias in node.names:
                whole = f"{node.module}.{alias.name}"
                yield (whole, None) if whole in FILES else (node.module, alias.name)


def within(module, *packages):
    return any(f"{module}.".startswith(f"{package}.") for package in packages)


def imports_under(package):
    return [(module, *found) for module in FILES if within(module, package) for found in imports(module)]


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_up(layer):
    forbidden = ["sdalib_fmm", *(f"sdalib.{name}" for name in LAYERS[LAYERS.index(layer) + 1 :])]
    forbidden += ["llvmlite"] * (layer != "native") + ["sdalib.native"] * (layer in ("graph", "parsing"))
    assert [found for found in imports_under(f"sdalib.{layer}") if within(found[1], *forbidden)] == []


@pytest.mark.parametrize("layer", FMM_LAYERS)
def test_imports_of_the_fmm_point_up(layer):
    forbidden = [f"sdalib_fmm.{name}" for name in FMM_LAYERS[FMM_LAYERS.index(layer) + 1 :]]
    assert [found for found in imports_under(f"sdalib_fmm.{layer}") if within(found[1], *forbidden)] == []


def test_every_package_is_a_layer_and_has_its_tests():
    for package, layers, tests in (("sdalib", LAYERS, "tests"), ("sdalib_fmm", FMM_LAYERS, "tests/fmm")):
        found = {path.parent.name for path in (ROOT / package).glob("*/__init__.py")}
        assert found <= set(layers)
        assert [name for name in found if not any((ROOT / tests / name).glob("test_*.py"))] == []


@pytest.mark.parametrize("package", ["sdalib.lattice", "sdalib_fmm", "examples"])
def test_only_public_names_of_sdalib(package):
    public = {"sdalib": sdalib.__all__, "sdalib.plugin": sdalib.plugin.__all__}
    foreign = [found for found in imports_under(package) if within(found[1], "sdalib", "llvmlite")]
    foreign = [found for found in foreign if not within(found[1], package) and found[1] != "sdalib.lattice"]
    assert [found for found in foreign if found[1] not in public or found[2] not in (None, *public[found[1]])] == []


def test_the_only_circle_is_around_the_series_class():
    direct = {module: {name for name, _ in imports(module) if name in FILES} for module in FILES}

    def reached(start):
        seen = list(direct[start])
        for module in seen:
            seen += direct[module] - set(seen)
        return seen

    assert {module for module in FILES if module in reached(module)} <= {
        "sdalib.series.series",
        "sdalib.series.algebra",
    }
