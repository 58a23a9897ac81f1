"""Exported code, built by the system's compiler and run apart from sdalib's loader."""

import ctypes
import shutil
import subprocess

import llvmlite.binding as llvm
import mpmath
import numpy as np
import pytest
import symengine
from numpy.testing import assert_allclose

import sdalib as sda

needs_compiler = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
FILES = {"c": "code.c", "asm": "code.s", "object": "code.o"}
(x,) = sda.Algebra("x", order=3).variables


def built(native, kind, folder, libraries=()):
    """The exported function, as a Python function of an array of points that gives (status, results)."""
    code, source, library = native.export(kind, "exported"), folder / FILES[kind], folder / "code.so"
    source.write_bytes(code if kind == "object" else code.encode())
    strict = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-O1"] if kind == "c" else []
    subprocess.run(["cc", *strict, "-shared", "-fPIC", source, "-o", library, *libraries, "-lm"], check=True)
    function = ctypes.CDLL(str(library)).exported

    def call(points, dtype=float):
        results = np.empty((len(points), *native.shape), dtype)
        return function(ctypes.c_int64(len(points)), points.ctypes, results.ctypes), results

    return call


@needs_compiler
@pytest.mark.parametrize("kind", FILES)
def test_exported_values_with_awkward_names(form, kind, tmp_path):
    names = ["x0", "e", "gamma", "lambda", "double", "δ", "*/ #error ??/", "t0"]
    symbols = [symengine.Symbol(name) for name in names]

    def results(*s):
        return [
            sda.exp(s[0] * x + s[1]) / sda.sqrt(s[2] + x) - abs(s[3] + x),
            sda.sinc(s[4] + x) * sda.atan2(s[5], s[6] + x) ** s[7],
        ]

    call = built(sda.compile(results(*symbols), symbols), kind, tmp_path)
    points = np.random.default_rng(0).uniform(0.5, 2, (35, len(names)))
    status, found = call(points)
    assert status == 0
    assert_allclose(found, [[series.coefficients for series in results(*point)] for point in points], atol=1e-12)
    points[20, 2] = -1
    assert call(points)[0] == 1


@needs_compiler
@pytest.mark.parametrize("kind", ["c", "object"])
def test_complex_numbers_are_pairs(kind, tmp_path):
    z = sda.symbols("z", complex=True)
    points = np.array([[1 + 2j], [-3 + 0.5j]])
    _, found = built(sda.compile([symengine.log(z), z * z], [z]), kind, tmp_path)(points, complex)
    assert_allclose(found, np.hstack([np.log(points), points**2]), rtol=1e-15)


@needs_compiler
@pytest.mark.parametrize("kind", ["c", "object"])
def test_a_large_map(kind, tmp_path):
    variables = sda.Algebra(6, order=6).variables
    m = sda.TaylorMap([sda.exp(variable + sum(variables) / 3) for variable in variables])
    points = np.random.default_rng(0).uniform(-0.3, 0.3, (50, 6))
    assert_allclose(built(sda.compile(m, variables), kind, tmp_path)(points)[1], m(points), rtol=1e-13)


def test_llvm_text_defines_one_public_function():
    a = sda.symbols("a")
    module = llvm.parse_assembly(sda.compile(sda.sin(a + x), [a]).export("llvm", "wave"))
    module.verify()
    assert [f.name for f in module.functions if not f.is_declaration and f.linkage.name == "external"] == ["wave"]


@pytest.mark.parametrize(("kind", "name"), [("fortran", "f"), ("c", "f(void);"), ("c", "double"), ("object", "sin")])
def test_bad_exports(kind, name):
    with pytest.raises(sda.SdaError, match="cannot"):
        sda.compile(x, []).export(kind, name)


@needs_compiler
@pytest.mark.parametrize("kind", ["c", "object"])
def test_branches_and_functions_of_the_c_library(form, kind, tmp_path):
    a = sda.symbols("a")
    steps = symengine.Piecewise((symengine.sqrt(a), a > 1), (symengine.floor(a), a < 0), (symengine.sign(a), True))
    functions = [sda.gamma, sda.lgamma, sda.sinc, sda.cos_sqrt, sda.sinc_sqrt]
    results = [steps, symengine.Max(a, 1) * symengine.Min(a, 2), sda.besselj(-3, a), sda.bessely(2, a * a)]
    native = sda.compile([*results, *(function(a) for function in functions), symengine.polygamma(2, a)], [a])
    points = np.array([-2.3, 0.25, 4.0])
    expected = [
        [step, max(p, 1) * min(p, 2), mpmath.besselj(-3, p), mpmath.bessely(2, p * p), mpmath.gamma(p)]
        + [mpmath.loggamma(p).real, mpmath.sinc(p), mpmath.cos(mpmath.sqrt(p)).real, mpmath.sinc(mpmath.sqrt(p)).real]
        + [mpmath.psi(2, p)]
        for step, p in zip([-3, 1, 2], points.tolist(), strict=True)
    ]
    status, found = built(native, kind, tmp_path)(points)
    assert status == 0
    assert_allclose(found, np.array(expected, float), rtol=1e-14)


@needs_compiler
@pytest.mark.skipif(not shutil.which("gsl-config"), reason="needs GSL")
def test_c_takes_from_gsl_what_the_c_library_lacks(form, tmp_path):
    a = sda.symbols("a")
    native = sda.compile([sda.gamma(a + x), sda.besseli(1, a + x), sda.besselk(2, a + x)], [a])
    assert "-lgsl" in native.export("c")
    exported, points = built(native, "c", tmp_path, ["-lgsl", "-lgslcblas"]), np.array([1e-30, 0.1, 3.3, 120.0])
    assert_allclose(exported(points)[1], native(points), rtol=1e-13)
    assert [exported(np.array([point]))[0] for point in (1.0, -1.5, 0.0, 800.0)] == [0, 1, 1, 1]


def test_scipy_cannot_be_exported():
    a, z = sda.symbols("a"), sda.symbols("z", complex=True)
    with pytest.raises(sda.SdaError, match="digamma can only be exported as C"):
        sda.compile(sda.digamma(a), [a]).export("object")
    with pytest.raises(sda.SdaError, match="gamma of a complex number cannot be exported"):
        sda.compile(sda.gamma(z), [z]).export("c")
