"""FPP, GTPSA, and files of several maps. The files madng_*.txt were printed by MAD-NG."""

import re
from contextlib import suppress

import pytest

import sdalib as sda

FPP_SERIES = """
          1, NO =    2, NV =    3, INA =  148
 *********************************************

    I  COEFFICIENT          ORDER   EXPONENTS
      NO =     2      NV =     3
   1  0.2500000000000000       0.000000000000000       1  0  0
   2 -0.1250000000000000E-01   0.000000000000000       0  1  1
    -2   0.000000000000000       0.000000000000000       0  0  0
"""
FPP_ZERO = """
          1, NO =    2, NV =    3, INA =  149
 *********************************************

   ALL COMPONENTS 0.0_dp
      NO =     2      NV =     3
    -1   0.000000000000000       0.000000000000000       0  0  0
"""
FPP = f"""           2  Dimensional TPSA/DA map\n{FPP_SERIES}{FPP_ZERO}\
  No Spin Matrix
  c_quaternion is identity
 No Stochastic Radiation
"""
TERMS = {(1, 0, 0): 0.25, (0, 1, 1): -0.0125}
TABLES = """\
!NAME: ENTRANCE
   1.000000     0.0000000E+00 10
  0.2500000      1.000000     01
 ------------------------------
NAME: EXIT
LENGTH:  2.5 (in meters)
  0.5000000    -0.2500000E-01 10
 -0.1250000E-02-0.3000000E-03 20
 ------------------------------
"""
JULIA = """\
2-element Vector{TPS64{Descriptor(NV=2, MO=2, NP=1, PO=2)}}:
 Index Coefficient                Order   Exponent
---------------------------------------------------
   1:   2.5000000000000000e-01      1      1   0   |   0
   1:  -1.2500000000000000e-02      2      0   1   |   1
---------------------------------------------------
   2:   0.0000000000000000e+00      0      0   0   |   0
"""
NEWER_JULIA = """\
2-element Vector{TPS64{GTPSA.Dynamic}}:
Descriptor(NV=2, MO=2, NP=1, PO=2)
INDEX  COEFFICIENT             ORDER   EXPONENTS
------------------------------------------------
  1:   2.5000000000000000E-01    1     1 0
  1:  -1.2500000000000000E-02    2     0 1  3^1
------------------------------------------------
  2:
  2:   ALL COMPONENTS ZERO (EPS=0.0E+00)
"""
MADX_IN_ONE_LINE = """
 etall    1, NO =    2, NV =    3, INA =   26
 *********************************************

     I   COEFFICIENT             ORDER   EXPONENTS
     1   2.5000000000000000E-01    1      1  0  0
     2  -1.2500000000000000E-02    2      0  1  1

 etall    1, NO =    2, NV =    3, INA =   27
 *********************************************

         ALL COMPONENTS ZERO
"""


@pytest.fixture
def load(tmp_path):
    def load_text(text, encoding="utf-8", **options):
        (tmp_path / "file").write_bytes(text.encode(encoding))
        return sda.load(tmp_path / "file", **options)

    return load_text


def terms_of(m):
    return [series.terms() for series in m]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", [FPP, FPP_SERIES + FPP_ZERO, JULIA, NEWER_JULIA, MADX_IN_ONE_LINE])
def test_one_map_in_each_layout(load, text):
    for m in (load(text), load("The ring\r\n" + text.replace("\n", "\r\n"), "utf-16")):
        assert terms_of(m) == [TERMS, {}] and m.algebra.order == 2 and m.coefficients.dtype == float


def test_fpp_series(load):
    assert load(re.sub(r"(\.\S+) +0\.0+", r"\1", FPP_SERIES)).terms() == TERMS
    assert load(FPP_SERIES.replace("0.000000000000000       1", "-2. 1"))[1, 0, 0] == 0.25 - 2j
    on_a_terminal = " Properties, NO =    2, NV =    3, INA =  1\n ****\n   1  0.25  1  0  0\n   2 -0.0125  0  1  1\n"
    assert load(on_a_terminal).terms() == TERMS


def test_what_fpp_adds_to_a_map_is_left_out_with_a_warning(load):
    spin = " Quaternion\n c_quaternion\n" + 4 * FPP_SERIES + " Stochastic Radiation\n  1  1  (5.9E-005,0.0)\n"
    with pytest.warns(UserWarning) as caught:
        first, second = load(FPP.replace(" No Stochastic Radiation\n", spin) + FPP)
    assert terms_of(first) == terms_of(second) == [TERMS, {}]
    assert ["spin" in str(caught[0].message), "radiation" in str(caught[1].message)] == [True, True]


@pytest.mark.filterwarnings("error")
def test_a_constant_is_an_orbit_unless_fpp_says_that_the_map_is_about_zero(load):
    moved = FPP.replace("   1  0.25", "   0  0.25").replace("       1  0  0", "       0  0  0")
    with pytest.warns(UserWarning, match="deviations from an orbit"):
        load(moved)
    assert load(moved.replace("TPSA/DA map", "TPSA map around z=0")).fixed_point().constant[0] == 0.25


def test_what_mad_ng_prints(own_data, load):
    m = sda.load(own_data / "madng_map_o3_v2_p2.txt")
    assert terms_of(m) == [{(1, 0, 0, 0): 0.5, (0, 1, 1, 0): 1, (2, 0, 0, 1): 1 / 3}, {}]
    assert m.algebra == sda.Algebra(2, order=3, parameters=2, parameter_order=1)
    series = sda.load(own_data / "madng_complex_o3_v2_p2.txt")
    assert series.terms() == dict.fromkeys([(0, 0, 0, 0), (1, 0, 0, 0), (0, 0, 1, 0)], 1 + 2j)
    text = (own_data / "madng_map_o3_v2_p2.txt").read_text()
    assert load(text + text) == [m, m]
    with pytest.warns(UserWarning, match=r"orders of their own \(3 1\)"):
        load(text.replace("PO =  1", "PO =  1, NO =   3 1"))


def test_several_cosy_tables(load, tmp_path):
    entrance, leaving = load(TABLES)
    assert terms_of(entrance) == [{(1, 0): 1, (0, 1): 0.25}, {(0, 1): 1}]
    assert (leaving @ entrance)[1][0, 2] == pytest.approx(-0.0003 / 16)
    assert load(TABLES, index=1) == load(TABLES, index=-1) == leaving

    sda.save(tmp_path / "vectors", leaving, format="cosy")
    written = " L    0.25E+01\n P (0.0,0.0,0.0)\n A (0.0,0.0,0.0)\n" + (tmp_path / "vectors").read_text()
    assert load(2 * written) == [leaving, leaving]


@pytest.mark.parametrize("text", [FPP, TABLES, "madng_map_o3_v2_p2.txt"])
def test_a_file_cut_short_gives_no_other_map(load, own_data, text):
    text = text if "\n" in text else (own_data / text).read_text()
    whole = terms_of(load(text, index=0))
    for length in range(text.index(" ---") if text is TABLES else 0, len(text), 3):
        with suppress(sda.SdaError):
            assert terms_of(load(text[:length], index=0)) == whole, length


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (FPP.replace("    -2 ", "    -3 "), {}, "line 10: this closes a series of 3 terms, but 2"),
        (FPP.replace(" 2  Dim", " 4  Dim"), {}, "line 1: this map lacks 2 of its components"),
        (FPP.replace("0  1  1", "0  1  0"), {}, "line 9: the exponents do not add up"),
        (JULIA + "    ⋮    ⋮\n", {}, "shortened"),
        (JULIA.replace("Exponent", "Monomial"), {}, "show_sparse"),
        (NEWER_JULIA.replace("3^1", "4^1"), {}, "number 4 is not a parameter"),
        (NEWER_JULIA.replace("PO=2", "PO=0"), {}, "order in the parameters"),
        (NEWER_JULIA.replace("  2:", "  3:"), {}, "expected component 2"),
        (MADX_IN_ONE_LINE + "     1   2.5000000000000000E-01    1      1  0  0\n", {}, "after a series that is zero"),
        (TABLES, {"index": 2}, "from 0 to 1"),
        (TABLES, {"index": "1"}, "integer"),
        ("x y z id\n0.5 0.25 1.5 1\n0.1 0.2 0.3 2\n", {}, "not a series or a map"),
        ("RDA VARIABLE:  NO= 3, NV= 2\n REMAINDER BOUND INTERVAL\n", {}, "Taylor model"),
        ("     I  COEFFICIENTS                           ORDER EXPONENTS\n", {}, "complex vector of COSY"),
    ],
)
def test_faults_are_named(load, text, options, cause):
    with pytest.raises(sda.SdaError, match=cause):
        load(text, **options)
