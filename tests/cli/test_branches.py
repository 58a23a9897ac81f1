"""Branches and special functions in the formulas of the command line."""

import json

import mpmath
import pytest
import symengine

import sdalib as sda
from sdalib.parsing.parser import parse_expression

BANDS = "Piecewise((sqrt(x), x >= 1 & x < 2), (x^3, x == 5 | ~x > -2), (exp(x), True))"
FORMULAS = {
    BANDS: lambda x: mpmath.sqrt(x) if 1 <= x < 2 else x**3 if x == 5 or x <= -2 else mpmath.exp(x),
    "sign(x)*x^2 + floor(x)*x - ceil(2*x)": lambda x: abs(x) * x + mpmath.floor(x) * x - mpmath.ceil(2 * x),
    "Max(x, x^2, 1/2) * min(x, 1 - x)": lambda x: max(x, x * x, 0.5) * min(x, 1 - x),
    "where(x > 0 & log(x) < 1, besselk(1, x), gamma(x) * besselj(2, x))": lambda x: (
        mpmath.besselk(1, x) if 0 < x < mpmath.e else mpmath.gamma(x) * mpmath.besselj(2, x)
    ),
}


@pytest.mark.parametrize("text", FORMULAS)
def test_every_way_against_mpmath(run, text):
    run("expand", text, "--order", 2, "-o", "symbolic.json")
    for point in (-2.3, 1.3):
        expected = pytest.approx([float(c) for c in mpmath.taylor(FORMULAS[text], point, 2)], rel=1e-13)
        assert sda.load("symbolic.json").subs({symengine.Symbol("x"): point}).coefficients == expected
        for command in ("expand", "compile"):
            run(command, text, "--order", 2, "--at", f"x={point}", "-o", "numeric.json")
            assert sda.load("numeric.json").coefficients == expected


def test_values_on_the_steps_but_no_series(run):
    rows = json.loads(run("compile", BANDS, "--input", "-", "--json", stdin="x\n-2\n1\n5\n").out)["rows"]
    assert rows == [[-8], [1], [125]]
    assert "comparison is at its boundary" in run("expand", BANDS, "--at", "1", fails=True).err


def test_what_is_printed_can_be_read_again(run):
    text = "Piecewise((lgamma(x), x > 0 & x != 2), (besseli(1, x), True))"
    printed = run("expand", text, "--order", 2).out.splitlines()[-1].split(maxsplit=2)[-1]
    native = sda.compile(parse_expression(printed), "x")
    expected = [float(mpmath.psi(1, 1.5)) / 2, float(mpmath.diff(lambda x: mpmath.besseli(1, x), -1, 2)) / 2]
    assert native([1.5, -1]) == pytest.approx(expected, rel=1e-14)


def test_the_names_of_these_functions_are_symbols_too(run):
    assert (
        run("compile", "gamma * gamma(floor) + sign + True", "--at", "floor=4,gamma=2,sign=1,True=3").out == "f\n16.0\n"
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x > 0", "a comparison is not a number"),
        ("Piecewise((1, 0 < x < 1))", "join two with '&'"),
        ("Piecewise((1, x))", "must be a comparison"),
        ("Piecewise((1, x = 1))", "takes '=='"),
        ("Piecewise(1, x > 0)", "takes pairs"),
        ("Piecewise((1, x > 0, 2))", "takes pairs"),
        ("Piecewise(2 * (1, x > 0))", "unexpected ','"),
        ("Piecewise((1, x > 0) + 2)", "takes pairs"),
        ("Piecewise((1, x > 5))", "no condition of the Piecewise holds"),
        ("Piecewise((log(-x), x > 0), (1, True))", "log needs"),
        ("besselj(1/2, x)", "whole number"),
        ("polygamma(x, x)", "whole number"),
        ("gamma(10^9) * x", "overflows"),
        ("Max(x, 1j)", "max"),
        pytest.param("Piecewise(" + "(1, x > 0)," * 600 + "(0, True))", "nested deeper", id="many pieces"),
        pytest.param("where(" + "x > 0 & " * 600 + "x > 0, 1, 0)", "nested deeper", id="many conditions"),
    ],
)
def test_mistakes(run, text, message):
    assert message in run("expand", text, "--at", "1.5", fails=True).err
