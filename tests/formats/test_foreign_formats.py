"""Other programs' files: what they hold, and that those programs read ours."""

import json
import math
import warnings

import numpy as np
import pytest

import sdalib as sda


def assert_terms(series, expected, rtol=1e-15):
    """Each term agrees, relative to the largest of its degree."""
    found, expected = series.terms(), expected if isinstance(expected, dict) else expected.terms()
    for exponents in {*found, *expected}:
        scale = max((abs(value) for key, value in expected.items() if sum(key) == sum(exponents)), default=0)
        assert abs(found.get(exponents, 0) - expected.get(exponents, 0)) <= rtol * scale, exponents


@pytest.mark.parametrize(
    ("name", "terms"),
    [
        ("sin_o5_v1", {(1,): 1, (3,): -1 / 6, (5,): 1 / 120}),
        ("exp_cos_o3_v2", {(0, 0): 1, (1, 0): 1, (2, 0): 0.5, (0, 2): -0.5, (3, 0): 1 / 6, (1, 2): -0.5}),
        ("zero_o3_v2", {}),
        ("constant_o3_v2", {(0, 0): -2.5}),
        ("wide_range_o3_v2", {(1, 0): 1e-120, (0, 2): -1e150, (1, 1): 1 / 3}),
        ("high_power_o12_v2", {(11, 1): 1, (0, 10): -2}),
    ],
)
def test_dace_series(own_data, name, terms):
    assert sda.load(own_data / f"dace_{name}.txt").terms() == pytest.approx(terms, rel=1e-15, abs=0)


def test_dace_vectors(own_data):
    x, y = sda.Algebra(2, order=3).variables
    vector = sda.load(own_data / "dace_vector_o3_v2.txt")
    for found, expected in zip(vector, [(1 + x) * sda.cos(y), {}, (1 + x) * sda.sin(y)], strict=True):
        assert_terms(found, expected)

    x, px, y, py, delta = sda.Algebra(5, order=3).variables
    pz = sda.sqrt((1 + delta) ** 2 - px**2 - py**2)
    drift = sda.load(own_data / "dace_drift_o3_v5.txt")
    for found, expected in zip(drift, [x + 2 * px / pz, px, y + 2 * py / pz, py, delta], strict=True):
        assert_terms(found, expected)


def test_algebra_supplies_what_the_file_lacks(own_data):
    algebra = sda.Algebra("u v", order=11)
    u, v = algebra.variables
    assert (sda.load(own_data / "dace_zero_o3_v2.txt", algebra=algebra) + u).terms() == {(1, 0): 1}
    assert sda.load(own_data / "dace_high_power_o12_v2.txt", algebra=algebra).terms() == (-2 * v**10).terms()
    with pytest.raises(sda.SdaError, match="5 variables"):
        sda.load(own_data / "dace_drift_o3_v5.txt", algebra=algebra)


def test_we_print_what_dace_prints(own_data, tmp_path):
    for path in own_data.glob("dace_*.txt"):
        sda.save(tmp_path / "copy.dace", sda.load(path))
        ours, theirs = ((file.read_text().rstrip().split("\n")) for file in (tmp_path / "copy.dace", path))
        # Within one degree the order of the rows is DACE's own, so compare all but their counters.
        assert sorted(line[6:] for line in ours) == sorted(line[6:] for line in theirs)


@pytest.mark.parametrize(("format", "rtol"), [("dace", 0), ("cosy", 1e-14)])
def test_daceypy_reads_what_we_write(tmp_path, format, rtol):
    daceypy = pytest.importorskip("daceypy")
    daceypy.DA.init(12, 3)
    x, y, z = sda.Algebra(3, order=12).variables
    for series in (sda.exp(x - 3 * y) / (2 + z), 0 * x, -1e-120 * x + 1e150 * y**11 / 3):
        sda.save(tmp_path / "series.txt", series, format=format)
        theirs = daceypy.DA((tmp_path / "series.txt").read_text())
        found = {exponents: theirs.getCoefficient(list(exponents)) for exponents in series.algebra.monomials}
        assert list(found.values()) == pytest.approx(list(series.coefficients), rel=rtol, abs=0)


def test_ptc_map(own_data):
    ring = sda.load(own_data / "ring_a_fort18.txt")
    assert (len(ring), len(ring.algebra.variables), ring.algebra.order) == (6, 5, 4)
    assert ring[0][1, 0, 0, 0, 0] == 1.9033975237119993  # the second line's digits
    reference = json.loads((own_data / "ring_a.json").read_text())["map"]
    for found, name in zip(ring, ["x", "px", "y", "py", "delta"], strict=False):
        assert_terms(found, {tuple(t["exponents"]): t["coefficient"] for t in reference if t["component"] == name})


def test_ptc_zero_component(own_data, tmp_path):
    zero = "\n etall    1, NO =    4, NV =    5, INA =   40\n ****\n\n   ALL COMPONENTS 0.0_dp \n     \n"
    (tmp_path / "fort.18").write_text((own_data / "ring_a_fort18.txt").read_text() + zero)
    assert sda.load(tmp_path / "fort.18")[6].terms() == {}


def cpptpsa_results():
    a, b, c = sda.Algebra(3, order=4).variables
    u = 1 + a + 2 * b + 5 * c
    inner = sda.sin(u), sda.cos(u), sda.tan(u)
    return {
        "sqrt_da": sda.sqrt(u),
        "log_da": sda.log(u),
        "exp_da": sda.exp(u),
        "pow3_da": u**3,
        "pow0p3_da": u**0.3,
        "da_der": sda.log(u).derivative(b),
        "da_int": sda.log(u).integral(b),
        "substitute_number": sda.exp(u).subs({a: 1}),
        "substitute_da_vector": sda.exp(u).subs({a: u}),
        "da_composition_0": u(*inner),
        "da_composition_1": sda.exp(u)(*inner),
        "da_composition_2": sda.sinh(u)(*inner),
        "cd_calculation_2": sda.exp(1j * (a + 2 * b + 3 * c)) * sda.exp(1j * (0.5 * a + 4 * b + 2.7 * c)),
    }


def test_cpptpsa_files(public_data):
    for name, expected in cpptpsa_results().items():
        found = sda.load(public_data / "cpptpsa" / f"{name}.txt")
        assert found.algebra == expected.algebra  # the order too, where the top terms are zero
        assert_terms(found, expected, rtol=1e-13)


def test_a_cpptpsa_index_that_touches_the_last_exponent(tmp_path):
    (tmp_path / "vector.txt").write_text(
        " I  V [1]  Base  [ 184756 / 184756 ]\n-----\n 1 2.5e+00      0  0  0  0  0  0  0  0  0 10184755\n\n"
    )
    assert sda.load(tmp_path / "vector.txt").terms() == {(*9 * [0], 10): 2.5}


def test_cosy_map_table(public_data, tmp_path):
    path = public_data / "cosy_map_o5_v6.txt"
    table = sda.load(path)
    assert (len(table), len(table.algebra.variables), table.algebra.order) == (5, 6, 5)
    assert len({exponents for component in table for exponents in component.terms()}) == 252
    assert [component[0, 0, 1, 0, 0, 0] for component in table] == [0, 0, -0.9946401, -0.6855043, 0]
    assert table[4][0, 0, 0, 0, 0, 5] == 0.6058916

    with warnings.catch_warnings(action="error"):
        sda.save(tmp_path / "table.txt", table, format="cosy-map")
    assert sorted((tmp_path / "table.txt").read_text().splitlines()[:-1]) == sorted(path.read_text().splitlines())


def test_cosy_vector(tmp_path):
    (tmp_path / "vector.txt").write_text(
        "     I  COEFFICIENT            ORDER EXPONENTS\n"
        "     1  -.1470000000000000       1   1 0  0\n"
        "     2  0.2500000000000000E-01  11   110  0\n"
        "     3  0.1000000000000000-119  10   010  0\n"
        "     --------------------------------------\n"
        "     ALL COMPONENTS ZERO\n"
        "     -------------------\n"
    )
    first, second = sda.load(tmp_path / "vector.txt")
    assert first.terms() == {(1, 0, 0): -0.147, (1, 10, 0): 0.025, (0, 10, 0): 1e-120}
    assert second.terms() == {}


def test_cosy_map_table_says_that_it_rounds(tmp_path):
    (x,) = sda.Algebra(1, order=2).variables
    with pytest.warns(UserWarning, match="7 digits"):
        sda.save(tmp_path / "table.txt", sda.TaylorMap([math.pi * x]), format="cosy-map")
    assert sda.load(tmp_path / "table.txt")[0].terms() == {(1,): 3.141593}


@pytest.mark.parametrize("format", ["dace", "cosy", "cosy-map"])
def test_what_a_format_cannot_hold_is_refused_and_the_old_file_stays(tmp_path, format):
    (x,) = sda.Algebra(1, order=100).variables
    path = tmp_path / "kept.txt"
    path.write_text("old")
    for series, cause in [(sda.symbols("k") * x, "symbol"), (1j * x, "complex"), (x**100, "exponents up to")]:
        with pytest.raises(sda.SdaError, match=cause):
            sda.save(path, series, format=format)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_bad_arguments(own_data, tmp_path):
    (x,) = sda.Algebra(1, order=1).variables
    for call, cause in [
        (lambda: sda.save(tmp_path / "a", np.ones(3)), "at least one series"),
        (lambda: sda.save(tmp_path / "a", 3), "series or a map"),
        (lambda: sda.save(x, tmp_path / "a"), "path"),
        (lambda: sda.save(tmp_path / "a", x, format="ptc"), "only be read"),
        (lambda: sda.save(tmp_path / "a", x, format="xml"), "unknown format"),
        (lambda: sda.load(tmp_path / "missing.json"), "cannot read"),
        (lambda: sda.load(own_data / "ring_a.json"), "not saved by sdalib"),
        (lambda: sda.load(own_data / "ring_a.madx"), "not a series or a map"),
        (lambda: sda.load(own_data / "dace_sin_o5_v1.txt", format="ptc"), "line 2"),
        (lambda: sda.load(own_data / "dace_sin_o5_v1.txt", algebra=3), "Algebra"),
    ]:
        with pytest.raises(sda.SdaError, match=cause):
            call()
