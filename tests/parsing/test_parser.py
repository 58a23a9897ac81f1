import math
import subprocess
import sys

import mpmath
import pytest
import symengine as se
from hypothesis import given, settings
from hypothesis import strategies as st

from sdalib import SdaError
from sdalib.parsing.syntax import ARITY, MAX_NESTING
from sdalib.plugin import parse_expression

x, y, z = se.symbols("x y z")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x^2 + y**3", x**2 + y**3),
        ("-x^2", -(x**2)),
        ("x^y^z", x ** (y**z)),
        ("2^-x*y", y / 2**x),
        ("x - y - z", x - y - z),
        ("x/y/z", x / (y * z)),
        ("x/y*z", x * z / y),
        ("+x - -y", x + y),
        ("1/3 + 1/6", se.Rational(1, 2)),
        ("010", 10),
        ("1.5e3*x + .5 + 1.0D+01", 1500.0 * x + 10.5),
        ("2j", 2j),
        ("cos(pi) + π", se.pi - 1),
        ("ln (x) + arctan2(y, x)", se.log(x) + se.atan2(y, x)),
        ("x² − 2×y·z⁻¹", x**2 - 2 * y / z),
        ("x +\n\ty", x + y),
        ("(1 + x/10^6)^(10^6)", (1 + x / 10**6) ** 10**6),
    ],
)
def test_reads_mathematics(text, expected):
    assert parse_expression(text) == expected


@pytest.mark.parametrize("name", "x0 e E I j gamma lambda double δ oo nan None __import__ add negate".split())
def test_any_name_is_a_symbol(name):
    assert parse_expression(name) == se.Symbol(name)


@pytest.mark.parametrize("name", ARITY)
def test_every_function_has_its_usual_meaning(name):
    arguments = [1.25 if name == "acosh" else 0.375, -0.5][: ARITY[name]]
    expected = getattr(mpmath, "fabs" if name == "abs" else name)(*arguments)
    formula = parse_expression(f"{name}({', '.join('xy'[: len(arguments)])})")
    assert float(formula.subs(dict(zip((x, y), arguments, strict=False)))) == pytest.approx(float(expected), rel=1e-14)


@pytest.mark.parametrize(
    ("text", "column", "cause"),
    [
        ("x + * y", 5, "expected a number"),
        ("2x", 2, "operator is missing"),
        ("(x+1)(x-1)", 6, "operator is missing"),
        ("sqrt(x + (y)", 5, "never closed"),
        ("x + y)", 6, "never opened"),
        ("x +", 4, "ends too early"),
        ("1 + sqr(x)", 5, "did you mean 'sqrt'"),
        ("Sin(x)", 1, "did you mean 'sin'"),
        ("k(x + 1)", 1, "a product needs"),
        ("sin x", 1, r"write sin\(...\)"),
        ("atan2(x)", 1, "takes 2 arguments, not 1"),
        ("0,5*x", 2, "decimal takes a point"),
        ("x/(y - y)", 2, "division by zero"),
        ("x + log(0)", 5, "not a finite number"),
        ("1e999*x", 1, "range of double"),
        ("1e-999*x", 1, "range of double"),
        ("x.real", 2, "unexpected '.'"),
        ("__import__('os')", 1, "unknown function"),
    ],
)
def test_error_points_at_its_place(text, column, cause):
    with pytest.raises(SdaError, match=cause) as caught:
        parse_expression(text)
    _, shown, caret = str(caught.value).split("\n")
    assert shown == f"  {text}"
    assert caret == " " * (column + 1) + "^"


def test_error_in_a_long_expression_shows_only_its_surroundings():
    with pytest.raises(SdaError) as caught:
        parse_expression("x + " * 1000 + "$" + " + x" * 1000)
    _, shown, caret = str(caught.value).split("\n")
    assert len(shown) < 100 and shown[caret.index("^")] == "$"


@pytest.mark.parametrize("text", ["", "  ", None, b"x", "1e200*x*1e200"])
def test_refuses_what_has_no_value(text):
    with pytest.raises(SdaError):
        parse_expression(text)


def test_nesting_up_to_the_limit_works():
    expected = 0.5
    for _ in range(MAX_NESTING):
        expected = math.sin(1 + 2 * expected)
    formula = parse_expression("sin(1+2*" * MAX_NESTING + "x" + ")" * MAX_NESTING)
    assert float(formula.subs({x: 0.5})) == pytest.approx(expected)


def test_the_parser_does_not_import_typer():
    code = "import sys, sdalib.parsing.parser; sys.exit('typer' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


formulas = st.recursive(
    st.sampled_from(["x", "y", "1", "2", "7"]),
    lambda inner: st.one_of(
        st.builds("{} {} {}".format, inner, st.sampled_from("+-*"), inner),
        st.builds("{} / (2 + cos({}))".format, inner, inner),
        st.builds(str.format, st.sampled_from(["-{}", "({})", "({})^2", "sin({})", "2^-cos({})"]), inner),
    ),
    max_leaves=12,
)


@settings(max_examples=100)
@given(formulas)
def test_precedence_is_pythons(text):
    expected = eval(text.replace("^", "**"), {"x": 0.3, "y": -1.7, "sin": math.sin, "cos": math.cos})
    assert float(parse_expression(text).subs({x: 0.3, y: -1.7})) == pytest.approx(expected, rel=1e-9, abs=1e-9)


@settings(max_examples=300)
@given(formulas, st.integers(0, 40), st.integers(0, 3), st.text("()^*/,.0 9ej-²x") | st.text(max_size=3))
def test_damaged_text_parses_or_raises_sda_error(text, place, removed, inserted):
    try:
        result = parse_expression(text[:place] + inserted + text[place + removed :])
    except SdaError as error:
        assert str(error)
    else:
        assert isinstance(result, se.Basic)
