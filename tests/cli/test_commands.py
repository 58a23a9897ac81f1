import io
import json
import math
import os
import shlex
from pathlib import Path

import numpy as np
import pytest
import symengine as se
from hypothesis import given, settings
from hypothesis import strategies as st

import sdalib as sda
from sdalib.cli import main
from sdalib.parsing.syntax import ARITY
from sdalib.plugin import parse_expression

COULOMB = ["1/sqrt(x^2+y^2+z^2)", "--vars", "x,y,z", "--order", "2"]
STANDARD_MAP = ["x + p", "p - k*sin(x + p)", "--vars", "x,p", "--at", "0,0", "--order", "3"]

# Table 1 of the paper: the DA column, at (1, 1, 1), and the SDA column.
TABLE_1 = {
    (0, 0, 0): (5.773502691896258e-01, "1/r"),
    (1, 0, 0): (-1.924500897298753e-01, "-x/r^3"),
    (0, 1, 0): (-1.924500897298753e-01, "-y/r^3"),
    (0, 0, 1): (-1.924500897298753e-01, "-z/r^3"),
    (2, 0, 0): (8.012344526598184e-18, "3/2*x^2/r^5 - 1/2/r^3"),
    (1, 1, 0): (1.924500897298753e-01, "3*x*y/r^5"),
    (1, 0, 1): (1.924500897298753e-01, "3*x*z/r^5"),
    (0, 2, 0): (8.012344526598184e-18, "3/2*y^2/r^5 - 1/2/r^3"),
    (0, 1, 1): (1.924500897298753e-01, "3*y*z/r^5"),
    (0, 0, 2): (8.012344526598184e-18, "3/2*z^2/r^5 - 1/2/r^3"),
}


def coefficients(outcome, component=0):
    terms = json.loads(outcome.out)["components"][component]["terms"]
    found = {tuple(term["exponents"]): term["coefficient"] for term in terms}
    return {key: parse_expression(value) if isinstance(value, str) else value for key, value in found.items()}


def table(outcome):
    return outcome.out.split("\n")[0], np.loadtxt(io.StringIO(outcome.out), delimiter=",", skiprows=1, ndmin=2)


@pytest.mark.parametrize("command", ["expand", "compile"])
def test_table_1_numeric_column(run, command):
    found = coefficients(run(command, *COULOMB, "--at", "1,1,1", "--json"))
    assert [found.get(key, 0) for key in TABLE_1] == pytest.approx([row[0] for row in TABLE_1.values()], abs=5e-16)
    assert "0.57735026918962" in run(command, *COULOMB, "--at", "1,1,1").out


@pytest.mark.parametrize("expression", [COULOMB[0], "1/r", "(z*z + y^2 + x^2)^(-1/2)"])
def test_table_1_symbolic_column(run, expression):
    arguments = ["expand", expression, *COULOMB[1:], "--let", "r=sqrt(x^2+y^2+z^2)"]
    expected = {key: parse_expression(row[1]) for key, row in TABLE_1.items()}
    assert coefficients(run(*arguments, "--json")) == expected
    assert "3*x*y/r**5" in run(*arguments).out


def test_symbolic_point_without_a_definition(run):
    found = coefficients(run("expand", *COULOMB, "--json"))
    values = [float(found[key].subs(dict.fromkeys(se.symbols("x y z"), 1))) for key in TABLE_1]
    assert values == pytest.approx([row[0] for row in TABLE_1.values()], abs=5e-16)


def test_a_definition_inside_a_longer_sum(run):
    found = coefficients(run("expand", "log(a + x^2 + y^2)", "--vars", "x,y", "--let", "s=x^2+y^2", "--json"))
    assert found[1, 0] == parse_expression("2*x/(a + s)")


def test_definitions_build_on_each_other(run):
    definitions = ["--let", "r=sqrt(x^2+y^2)", "--let", "u=exp(-k*r)"]
    found = coefficients(run("expand", "exp(-k*sqrt(x^2+y^2))/r", "--vars", "x,y", *definitions, "--json"))
    assert found[1, 0] == parse_expression("-u*x/r^3 - k*u*x/r^2")


def test_values_need_no_derivative_and_keep_their_accuracy(run):
    outcome = run("compile", "x^0.5 + abs(x) + cbrt(x)", "sinc(x)", "expm1(y)", "--at", "0,1e-20")
    assert table(outcome)[1].tolist() == [[0, 1, 1e-20]]
    assert coefficients(run("compile", "sinc(k)*x", "--vars", "x", "--order", "1", "--at", "2,0", "--json"))[1,] == 1


def test_exact_coefficients(run):
    found = coefficients(run("expand", "tan(x)", "--at", "0", "--order", "5", "--exact", "--json"))
    assert found == {(1,): 1, (3,): se.Rational(1, 3), (5,): se.Rational(2, 15)}


@pytest.mark.parametrize("name", ARITY)
def test_every_function_expands_as_symengine_differentiates(run, name):
    text = f"{name}({'x + 1' if name == 'acosh' else 'x'}{', 2' * (ARITY[name] - 1)})"
    reference = parse_expression({"abs": "x", "cbrt": "x^(1/3)"}.get(name, text))
    expected = float(reference.diff("x").subs({"x": 0.375}).n())
    assert coefficients(run("expand", text, "--at", "3/8", "--json"))[1,] == pytest.approx(expected, rel=1e-13)


def test_typing_in_a_hurry(run):
    outcome = run("expand", "-cos(y)*k*x", "--set", "k=2", "--at", "y=pi, x=-1", "--order", "1", "--json")
    assert coefficients(outcome) == pytest.approx({(0, 0): -2, (1, 0): 2, (0, 1): 0}, abs=1e-15)
    assert coefficients(run("expand", "x*y", "--at", "-1,atan2(0,-1)", "--json"))[0, 0] == -math.pi
    assert run("expand", "e^x", "--vars", "x").err.startswith("warning: e is an ordinary symbol")


def test_offsets_do_not_take_a_symbols_name(run):
    outcome = run("expand", "x*dx", "--vars", "x", "--json")
    assert json.loads(outcome.out)["variables"] == ["dx_"]
    assert coefficients(outcome)[1,] == se.Symbol("dx")


def test_several_expressions_make_a_map_that_compile_applies(run):
    run("expand", *STANDARD_MAP, "-o", "map.json")
    Path("points.csv").write_text("P;X\n0,25;0,5\n-0,5;0,125\n")
    header, found = table(run("compile", "map.json", "--set", "k=1/2", "--input", "points.csv"))
    x, p = np.array([0.5, 0.125]), np.array([0.25, -0.5])
    assert header == "x,p"
    assert found == pytest.approx(np.stack([x + p, p - (x + p - (x + p) ** 3 / 6) / 2], axis=1), rel=1e-15)
    assert table(run("compile", "map.json", "--at", "0.5,0.25,0.5"))[1] == pytest.approx(found[:1], rel=1e-15)
    assert json.loads(run("compile", "map.json", "--json").out) == {"arguments": ["x", "p", "k"], "results": ["x", "p"]}


def test_pipes(run):
    saved = run("expand", "-", *STANDARD_MAP[2:], "--json", stdin="x + p  # a drift\n\np - k*sin(x + p)\n").out
    assert saved == run("expand", *STANDARD_MAP, "--json").out
    printed = run("convert", "-", "--set", "k=3", "--to", "dace", stdin=saved).out
    assert table(run("compile", "-", "--at", "1,0", stdin=printed))[1].tolist() == [[1, -2.5]]
    assert run("compile", "a*b", "--input", "-", stdin="1 2\n3 4\n").out == "f\n2.0\n12.0\n"
    assert run("compile", "-", "--at", "3", stdin="x^2\n-x\n").out == "f1,f2\n9.0,-3.0\n"


def test_coefficients_at_many_points(run):
    arguments = ["compile", "exp(k*x)", "--vars", "x", "--order", "2", "--input", "-"]
    points = "k,x\n2,0\n-1,1\n"
    header, found = table(run(*arguments, stdin=points))
    assert header == "f_0,f_1,f_2"
    assert found == pytest.approx(np.array([[1, 2, 2], np.array([1, -1, 0.5]) / math.e]), rel=1e-15)
    assert json.loads(run(*arguments, "--json", stdin=points).out)["rows"] == found.tolist()
    run(*arguments, "-o", "values.npy", stdin=points)
    assert np.array_equal(np.load("values.npy"), found)


def test_complex_values_and_points_outside_the_domain(run):
    assert run("compile", "(x + 1j)^2", "--at", "2").out == "f_re,f_im\n3.0,4.0\n"
    outcome = run("compile", "sqrt(x)", "--input", "-", "--json", stdin="4\n-1\n")
    assert json.loads(outcome.out)["rows"] == [[2], [None]]
    assert outcome.err.startswith("warning: 1 of 2 points") and outcome.err.count("\n") == 1


def test_emit(run):
    assert "define " in run("compile", *COULOMB, "--emit", "llvm").out
    assert "coulomb:" in run("compile", *COULOMB, "--emit", "asm", "--name", "coulomb").out
    run("compile", *COULOMB, "-o", "coulomb.c")
    assert Path("coulomb.c").read_text() == run("compile", *COULOMB, "--emit", "c").out
    run("compile", *COULOMB, "--emit", "object", "--name", "coulomb", "-o", "code")
    assert b"coulomb\0" in Path("code").read_bytes()


def test_convert(run, own_data):
    source = own_data / "ring_a_fort18.txt"
    run("convert", source, "ring.dace")
    run("convert", "ring.dace", "ring.json", "--vars", "x,px,y,py,delta", "--order", "3")
    expected = sda.load(source, algebra=sda.Algebra("x px y py delta", order=3))
    found = sda.load("ring.json")
    assert found.algebra == expected.algebra
    assert [series.terms() for series in found] == [series.terms() for series in expected]
    assert "7 digits" in run("convert", "ring.json", "--to", "cosy-map").err


def test_info(run, monkeypatch, tmp_path):
    monkeypatch.setenv("SDALIB_CACHE_DIR", str(tmp_path / "cache"))
    run("compile", "x + 20260101", "--at", "1")
    facts = json.loads(run("info", "--json").out)
    assert facts["versions"]["sdalib"] == sda.__version__ and facts["versions"]["numpy"] == np.__version__
    assert facts["processor"]["vector_bits"] == 64 * facts["processor"]["doubles"]
    assert {"name": "fmm", "origin": "sdalib_fmm.cli:app", "fault": None} in facts["plugins"]
    assert facts["cache"]["entries"] == len(os.listdir("cache")) > 0
    assert f"{facts['cache']['entries']} entries removed" in run("info", "--clear-cache").out
    assert os.listdir("cache") == []


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("expand 1+sqr(x)", "did you mean 'sqrt'"),
        ("expand 1+sqrt(x) --at 0", "sqrt"),
        ("expand sin(x)/x --at 0", "at column 7"),
        ("expand log(x) --at -1", "log"),
        ("expand x*y --at 1", "--at: expected 2 values, for x, y, not 1"),
        ("expand x*y --at x=1", "no value is given for y"),
        ("expand x --at 1/0", "--at: division by zero"),
        ("expand x --at nan", "finite number"),
        ("expand 1/x --at 1e-200", "overflows"),
        ("expand x --vars x,x", "x is given twice"),
        ("expand x --vars 2x", "cannot be the name"),
        ("expand x --order -1", "order"),
        ("expand 1+1", "no variable"),
        ("expand x --set k=1", "k is not a symbol"),
        ("expand x --let r", "NAME=VALUE"),
        ("expand r --let r=r+x", "before its definition"),
        ("expand x --vars x --let x=1", "x is a variable"),
        ("expand k*x --vars x -o kept.dace", "holds no symbols"),
        ("expand x -o missing/a.json", "cannot write"),
        ("expand -", "no expression"),
        ("compile 1/x --at 0 -o kept.dace", "not defined at x = 0"),
        ("compile x --at a", "finite number"),
        ("compile x --at 1 --input a.csv", "not both"),
        ("compile - --input -", "not both"),
        ("compile x -o kept.dace", "nothing to write"),
        ("compile x --input missing.csv", "cannot read missing.csv"),
        ("compile missing.json", "cannot read missing.json"),
        ("compile x --emit c --name 'a b'", "name of a C function"),
        ("convert kept.dace out.txt", "add --to"),
        ("convert kept.dace out.json", "not a series or a map"),
    ],
)
def test_bad_input_gets_one_message_and_changes_no_file(run, line, cause):
    Path("kept.dace").write_text("old")
    status, out, err = run(*shlex.split(line), fails=True)
    assert (status, out) == (1, "")
    assert err.startswith("error: ") and cause in err
    assert os.listdir() == ["kept.dace"] and Path("kept.dace").read_text() == "old"


formulas = st.recursive(
    st.sampled_from(["x", "y", "k", "0", "1", "-2", "0.5", "pi", "1j", "1e300", "9^99"]),
    lambda inner: (
        st.builds("({}){}({})".format, inner, st.sampled_from("+-*/^"), inner)
        | st.builds("{}({})".format, st.sampled_from([name for name in ARITY if ARITY[name] == 1]), inner)
        | st.builds("{}({}, {})".format, st.sampled_from(["atan2", "hypot"]), inner, inner)
    ),
    max_leaves=5,
)


@settings(max_examples=150)
@given(
    formulas, st.sampled_from(["", "--json", "--at 0,1", "--at -1,0.5 --set k=2", "--at 0,1 --exact", "--let k=x*y"])
)
def test_any_formula_expands_or_is_refused(text, options):
    with pytest.raises(SystemExit) as stop:
        main(["expand", text, "--vars", "x,y", *options.split()])
    assert stop.value.code in (0, 1)


def test_the_examples_in_the_help_run(run, own_data):
    Path("fort.18").write_bytes((own_data / "ring_a_fort18.txt").read_bytes())
    Path("points.csv").write_text("x,p\n0.1,0.2\n")
    for command in ([], ["expand"], ["compile"], ["convert"], ["info"]):
        examples = [line for line in run(*command, "--help").out.split("\n") if line.startswith("    sdalib ")]
        assert examples
        for example in examples:
            run(*shlex.split(example.replace("--clear-cache", ""))[1:])


def test_convert_takes_one_of_several_maps(run):
    tables = "  0.5000000  10\n -----\n  0.2500000  01\n -----\n"
    assert "holds 2 maps; take one with" in run("convert", "-", stdin=tables, fails=True).err
    assert '"exponents": [0, 1], "coefficient": 0.25' in run("convert", "-", "--index", 1, stdin=tables).out
