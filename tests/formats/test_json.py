import json
import math
from fractions import Fraction

import mpmath
import pytest
import symengine as se

import sdalib as sda
from sdalib.graph.operations import OPERATIONS
from sdalib.graph.special import PARTS


def test_version_1_loads_for_good(own_data):
    """Never regenerate this file: every later release must read it."""
    numeric, complex_, symbolic, functions, zero = loaded = sda.load(own_data / "sdalib_version_1.json")
    assert loaded.algebra == sda.Algebra("x δ", order=7)
    assert numeric.terms() == {(0, 0): 0.1, (1, 0): -5e-324, (1, 1): 1.7976931348623157e308}
    assert complex_.terms() == {(0, 1): 1.5 - 2j}
    assert zero.terms() == {}

    k, r, w = se.symbols("k r w")
    assert symbolic[0, 0] == se.Rational(-1, 3) * k + se.pi
    assert symbolic[1, 0] == 2**64 + 0.25 * k / r
    assert symbolic[0, 1] == r  # sqrt(r^2), for r is positive
    assert complex(symbolic.subs({k: 1, r: 1, w: 3 + 4j})[2, 0]) == 4 + 3j  # Im w + i Re w

    names = "sqrt cbrt exp expm1 log log1p sin cos tan asin acos atan sinh cosh tanh asinh atanh erf erfc fabs".split()
    expected = [getattr(math, name)(0.5) for name in names] + [math.acosh(2), math.atan2(0.5, 2), math.hypot(0.5, 2), 2]
    assert list(functions.subs({k: 0.5, r: 2}).terms().values()) == pytest.approx(expected, rel=1e-15)


def test_version_2_loads_for_good(own_data):
    """Never regenerate this file either."""
    numeric, functions = loaded = sda.load(own_data / "sdalib_version_2.json")
    assert loaded.algebra == sda.Algebra("x", order=20, parameters="k1 k2", parameter_order=1)
    assert numeric.terms() == {(0, 1, 0): -2, (1, 0, 1): 0.5, (20, 0, 0): 1}

    a, b = 2.5, 0.75
    expected = [mpmath.sinc(a), math.cos(a**0.5), mpmath.sinc(a**0.5), 1, 2, math.gamma(a), math.lgamma(a)]
    expected += [mpmath.digamma(a), *(getattr(mpmath, f"bessel{kind}")(2, a) for kind in "jyik")]
    expected += [a, b, b**2 * mpmath.zeta(3, a), a, b, a * b, b]
    values = functions.subs({"a": a, "b": b}).terms().values()
    assert list(values) == pytest.approx(list(map(float, expected)), rel=1e-14)


def test_the_format_has_a_word_for_every_operation_of_the_graph():
    from sdalib.formats.json_expressions import _WORDS

    assert _WORDS.keys() == OPERATIONS.keys() - PARTS.keys()  # those exist only on the way to machine code


def round_trip(value, folder):
    sda.save(folder / "value.json", value)
    return sda.load(folder / "value.json")


def test_symbolic_series_is_exact(tmp_path):
    algebra = sda.Algebra("dx dy", order=3)
    dx, dy = algebra.variables
    e, gamma, x0, delta = sda.symbols("e gamma x0 δ")
    r = sda.symbols("r", positive=True)
    series = sda.sqrt(r**2 + e * dx) * sda.sin(gamma + dy / 3) + (0.1 * x0 + 1j * delta) * dx + e / 7
    loaded = round_trip(series, tmp_path)
    assert loaded.algebra == algebra
    assert loaded.terms() == series.terms()
    with pytest.raises(sda.SdaError, match="positive"):
        loaded.subs({r: -1})


def test_long_integers_are_exact(tmp_path):
    (x,) = sda.Algebra(1, order=1).variables
    series = sda.symbols("k") * x * Fraction(-(7**6000), 3**100)
    assert round_trip(series, tmp_path)[1] == series[1]


def test_a_map_of_one_component_stays_a_map(tmp_path):
    x, k = sda.Algebra("x k", order=2).variables
    assert isinstance(round_trip(sda.TaylorMap([x + k * x]), tmp_path), sda.TaylorMap)
    assert isinstance(round_trip(x, tmp_path), sda.Series)


def test_infinities_are_refused(tmp_path):
    x, y = sda.Algebra(2, order=2).variables
    series = (1e200 * x) * (1e200 * y)
    for name in ("a.json", "a.dace"):
        with pytest.raises(sda.SdaError, match="overflow"):
            sda.save(tmp_path / name, series)


def test_deep_shared_expressions_stay_shared(tmp_path):
    """Written out, the last coefficient would have about 2^3000 operations."""

    def track(x, p, k):
        for _ in range(3000):
            x = x + 0.01 * p
            p = p - k * sda.sin(x)
        return x

    (dx,) = sda.Algebra("dx", order=1).variables
    k = sda.symbols("k")
    series = track(0.5 + dx, 0, k)
    loaded = round_trip(series, tmp_path)
    assert (tmp_path / "value.json").stat().st_size < 2_000_000
    assert loaded.subs({k: 0.01}).terms() == series.subs({k: 0.01}).terms()
    assert loaded.subs({k: 0.01}).terms() == pytest.approx(track(0.5 + dx, 0, 0.01).terms(), rel=1e-9)


def test_parameters_keep_their_order(tmp_path):
    algebra = sda.Algebra("x", order=3, parameters="k l", parameter_order=1)
    f = sda.exp(sum(algebra.variables) * sda.symbols("a"))
    sda.save(tmp_path / "f.json", f)
    assert sda.load(tmp_path / "f.json") == f
    written = json.loads((tmp_path / "f.json").read_text())
    assert [written[key] for key in ("version", "variables", "parameters", "parameter_order")] == [
        2,
        ["x"],
        ["k", "l"],
        1,
    ]

    # Another program's format has plain variables, and what version 1 can hold stays version 1.
    sda.save(tmp_path / "f.dace", f.subs({"a": 2.0}))
    assert sda.load(tmp_path / "f.dace", algebra=algebra) == f.subs({"a": 2.0})
    sda.save(tmp_path / "g.json", sda.exp(2.0 * sum(sda.Algebra(3, order=3).variables)))
    assert json.loads((tmp_path / "g.json").read_text())["version"] == 1
    assert sda.load(tmp_path / "g.json", algebra=algebra).terms() == pytest.approx(f.subs({"a": 2.0}).terms())


def document(**changes):
    terms = changes.pop("terms", [{"exponents": [1], "coefficient": 2}])
    plain = {"format": "sdalib", "version": 1, "type": "series", "variables": ["x"], "order": 1}
    return json.dumps(plain | {"components": [{"terms": terms}]} | changes)


def test_unknown_members_are_ignored_and_names_are_only_text(tmp_path):
    name = "__import__('os').abort()"
    terms = [{"exponents": [1], "expression": 0, "coefficient": "exit()"}]
    (tmp_path / "a.json").write_text(document(note="mine", terms=terms, expressions=[["symbol", name, "real"]]))
    assert sda.load(tmp_path / "a.json")[1] == se.Symbol(name)


def test_whole_numbers_may_have_a_point(tmp_path):
    (tmp_path / "a.json").write_text(document(version=1.0, order=2.0, terms=[{"exponents": [2.0], "coefficient": 3}]))
    assert sda.load(tmp_path / "a.json").terms() == {(2,): 3}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"version": 3}, "format version 3"),
        ({"version": 2, "parameters": ["k"], "terms": []}, '"parameter_order"'),
        ({"version": 2, "parameters": [1], "parameter_order": 1}, "lists of names"),
        (
            {"version": 2, "order": 2, "parameters": ["k"], "parameter_order": 1, "terms": [{"exponents": [0, 2]}]},
            "order in the parameters",
        ),
        ({"order": 1.5}, '"order"'),
        ({"order": -1, "terms": []}, "order"),
        ({"variables": [], "terms": []}, "variables"),
        ({"variables": ["x", "x"], "terms": []}, "x"),
        ({"components": []}, "one component"),
        ({"terms": [{"exponents": [2], "coefficient": 1}]}, "term 1: this term is above the order"),
        ({"terms": [{"exponents": [0, 0], "coefficient": 1}]}, "expected 1 exponents"),
        ({"terms": [{"exponents": [0], "coefficient": 1}] * 2}, "term 2: an earlier term"),
        ({"terms": [{"exponents": [0], "coefficient": "k"}]}, "expected a number"),
        ({"terms": [{"exponents": [0], "coefficient": 10**400}]}, "range of double"),
        ({"terms": [{"exponents": [0], "expression": -1}]}, "number of a row"),
        ({"expressions": [["sin", 0]]}, "row 0 of the expressions"),
        ({"expressions": [["pi"], ["eval", 0]]}, "row 1 .* known operation"),
        ({"expressions": [["pi"], ["add", 0]]}, "row 1"),
        ({"expressions": [["rational", "1", "0"]]}, "row 0"),
    ],
)
def test_faults_are_named(tmp_path, changes, cause):
    (tmp_path / "bad.json").write_text(document(**changes))
    with pytest.raises(sda.SdaError, match=f"bad.json: .*{cause}"):
        sda.load(tmp_path / "bad.json")
