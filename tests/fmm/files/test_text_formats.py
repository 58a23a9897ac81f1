"""Text files as other programs write them: each is read as its own format, or refused by name."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sdalib import SdaError

C = 299_792_458.0
WATER = "3\nwater\n8 0.0 0.0 0.117\n1 0.0 0.757 -0.467\n1 0.0 -0.757 -0.467\n"
ATOMS = [[0, 0, 0.117], [0, 0.757, -0.467], [0, -0.757, -0.467]]
SALT = """2
Lattice="4.0 0.0 0.0 0.0 5.0 0.0 0.0 0.0 6.0" Properties=species:S:1:charge:R:1:pos:R:3:forces:R:3 pbc="T T T"
Na 1.0 0.5 1.0 1.5 9 9 9
Cl -1.0 2.5 3.0 3.5 9 9 9
"""
DUMP = """ITEM: TIMESTEP
100
ITEM: NUMBER OF ATOMS
2
ITEM: BOX BOUNDS pp pp pp
-1.0 3.0
0.0 5.0
0.0 6.0
ITEM: ATOMS id type x y z q
2 1 0.5 1.0 1.5 1.0
1 2 2.5 3.0 3.5 -1.0
"""
IONS = [[0.5, 1, 1.5], [2.5, 3, 3.5]]
GPT = """x y z GBx GBy GBz t q m nmacro
0.0 0.0 1.0 0.0 0.0 0.75 0.0 -1.6e-19 9.1e-31 1000
0.001 0.0 1.0 0.0 0.0 2.4 2e-12 -1.6e-19 9.1e-31 3000
"""
IMPACT_T = (
    "1.0E-3 0.1 2.0E-3 0.2 3.0 60.0 -1.957E-6 -1.0E-13 1.0\n-1.0E-3 0.1 0.0 0.2 3.1 61.0 -1.957E-6 -2.0E-13 2.0\n"
)
IMPACT_Z = IMPACT_T.replace("60.0", "6.5E-4").replace("61.0", "-7.5E-4")
PDB = "ATOM      1  N   ALA A   1      11.104   6.134  -6.504  1.00 20.00           N\n"


@pytest.mark.parametrize("name", ["nmacro", "weighting", "Weight", "w"])
def test_a_weight_scales_the_charge(read, name):
    bunch = read(f"x y z q {name}\n0 0 0 -2 10\n1 1 1 -3 100\n")
    assert bunch.charges.tolist() == [-20, -300] and bunch.notes == (f"each particle weighted by {name}",)
    assert read(f"x y z {name}\n0 0 0 1\n1 1 1 3\n", total_charge=8).charges.tolist() == [2, 6]


def test_columns_that_are_not_used_are_named(read):
    flow = read("x y z u v w q\n0 0 0 5 5 5 2\n")
    assert flow.charges.tolist() == [2] and flow.notes == ("not used: u, v, w",)
    labelled = read("x,y,z,q,t\n0,0,0,2,noon\n")
    assert labelled.charges.tolist() == [2] and "'noon' is not a number" in labelled.notes[-1]
    assert "taken as x, y, z, q" in read("Stars\n0.5 0.5 0.5 1\n").notes[0]
    assert "whole numbers" in read("8 0.0 0.5 0.5\n1 0.0 0.5 1.5\n").notes[0]
    assert "taken as x, y, z, q" in read("1\n-0.5 0.5 0.5 0.5\n").notes[0]
    assert read("2\nhydrogen\n1 0 0 0\n1 0 0 1\n").format == "xyz"


def test_masses_stand_for_charges_unless_there_are_any(read):
    stars = read("x (kpc),y (kpc),z (kpc),mass (Msun),h (pc)\n1,0,0,2,50\n")
    assert stars.gravitating and stars.charges.tolist() == [2] and stars.softening == pytest.approx(0.05)
    si = stars.in_si()
    assert_allclose([si.positions[0, 0], *si.charges, *si.softening], [3.0857e19, 3.9768e30, 1.5428e18], rtol=1e-4)
    ions = read("x,y,z,m,q\n0,0,0,23,-1\n")
    assert not ions.gravitating and (ions.charges.tolist(), ions.masses.tolist()) == ([-1], [23])
    assert read("x,y,z,mass\n0,0,0,1\n1,1,1,3\n", total_charge=4).charges.tolist() == [2, 2]


def test_complex_charges(read):
    assert read("x,y,z,q_re,q_im\n0,0,0,1,-2\n").charges.tolist() == [1 - 2j]


def test_a_screen_of_gpt_is_drifted_to_one_time(read):
    bunch = read(GPT)
    assert_allclose(bunch.positions[:, 2], [1 + 0.6 * C * 1e-12, 1 - 12 / 13 * C * 1e-12], rtol=1e-14)
    assert_allclose(bunch.in_si().charges, [-1.6e-16, -4.8e-16])
    assert (bunch.time, bunch.times.tolist()) == (1e-12, [0, 2e-12]) and "drifted" in bunch.notes[-1]
    assert read(GPT.replace("0.001 0.0 1.0", "0.001 0.0 1.001")).positions[:, 2].tolist() == [1, 1.001]
    with pytest.warns(UserWarning, match="flat disc"):
        assert "flat disc" in read("x y z t q\n0 0 1 0 1\n1 0 1 1e-12 1\n").notes[-1]


def test_velocities_of_gpt_are_no_magnetic_field(read):
    table = "time 1e-9\nx y z G Bx By Bz q nmacro\n0 0 1 1.25 0 0 0.6 -1.6e-19 1000\n"
    assert (read(table).momenta.tolist(), read(table).charge_unit) == ([[0, 0, 0.75]], "C")
    assert read(table.replace("nmacro", "id")).notes == ("not used: G, Bx, By, Bz, id",)


def test_astra_keeps_momenta_and_times(read):
    rows = " 0.0E0 0.0E0 2.0E0 0.0E0 0.0E0 5.0E6 3.0E0 -1.0E-3 1 5\n"
    rows += " 1.0E-3 0.0E0 1.0E-3 2.0E3 0.0E0 1.0E4 0.5E0 -1.0E-3 1 5\n"
    bunch = read(rows, "gun.0200.001")
    assert_allclose(bunch.momenta * 510_998.95, [[0, 0, 5e6], [2e3, 0, 5.01e6]], rtol=1e-8)
    assert_allclose(bunch.times, [3e-9, 3.5e-9])
    waiting = read(rows.replace("1.0E-3 2.0E3", "0.0E0 2.0E3").replace(" 5\n", " -1\n"), "gun.0200.001")
    assert waiting.positions[:, 2].tolist() == [2, 2] and "cathode" in waiting.notes[-1]


@pytest.mark.parametrize("text, name", [(IMPACT_T, "fort.50"), (IMPACT_T, "bunch"), ("2\n" + IMPACT_T, "partcl.data")])
def test_nine_columns_of_impact_t(read, text, name):
    bunch = read(text, name)
    assert bunch.positions.tolist() == [[1e-3, 2e-3, 3], [-1e-3, 0, 3.1]] and bunch.momenta[1].tolist() == [
        0.1,
        0.2,
        61,
    ]
    assert bunch.in_si().charges.tolist() == [-1e-13, -2e-13]
    assert read(IMPACT_Z, format="impact").momenta[1, 2] == -7.5e-4


@pytest.mark.parametrize("title", ["water", "", "-76.4", "x y z in angstrom, of water", "1 2.0 3.0 4.0"])
@pytest.mark.parametrize("labels", ["8 1", "O H"])
def test_xyz_has_no_charges(read, title, labels):
    oxygen, hydrogen = labels.split()
    water = read(WATER.replace("\n8 ", f"\n{oxygen} ").replace("\n1 ", f"\n{hydrogen} ").replace("water", title))
    assert (water.format, water.positions.tolist(), water.has_charges) == ("xyz", ATOMS, False)


@pytest.mark.parametrize("top", ["2\nx y z q\n", "2\n", "2\n# x y z q\n", ""])
def test_a_table_under_a_count_is_no_xyz(read, top):
    table = read(top + "8 0.0 0.0 0.5\n1 0.5 0.0 -1.5\n", "points.xyz")
    assert (table.format, table.charges.tolist()) == ("csv", [0.5, -1.5])


@pytest.mark.parametrize("blank", ["\t", "\u00a0"])
@pytest.mark.parametrize("text, positions", [(WATER, ATOMS), (SALT, IONS), (DUMP, IONS)], ids=["xyz", "extxyz", "dump"])
def test_any_blank_parts_the_cells(read, text, positions, blank):
    assert read(text.replace(" ", blank)).positions.tolist() == positions


def test_frames_of_xyz(read):
    both = WATER.replace("0.117", "0.5") + "\n" + WATER
    assert read(both).positions.tolist() == ATOMS and read(both).notes == ("iteration 1 of 0 to 1",)
    assert read(both, iteration=0).positions[0, 2] == 0.5


@pytest.mark.parametrize("text", [SALT, DUMP], ids=["extended XYZ", "LAMMPS"])
@pytest.mark.parametrize("encoding, ending", [("utf-8", "\n"), ("utf-16", "\r\n"), ("utf-8-sig", "\r")])
def test_named_columns_and_the_box(read, text, encoding, ending):
    ions = read(text.replace("\n", ending).encode(encoding))
    assert (ions.positions.tolist(), ions.charges.tolist(), ions.box) == (IONS, [1, -1], (4, 5, 6))


@pytest.mark.parametrize(
    "text, why",
    [
        (SALT.replace("T T T", "T T F"), "some axes"),
        (SALT.replace("4.0 0.0 0.0 0.0", "4.0 0.0 0.0 1.0"), "not rectangular"),
        (DUMP.replace("pp pp pp", "pp pp fs"), "some axes"),
    ],
)
def test_a_box_that_cannot_serve_is_noted(read, text, why):
    assert read(text).box is None and why in read(text).notes[-1]


def test_lammps_fractions_tilts_units_and_steps(read):
    scaled = DUMP.replace("x y z", "xs ys zs").replace("0.5 1.0 1.5", "0.25 0.2 0.5")
    assert read(scaled).positions[0].tolist() == [0, 1, 3]
    tilted = scaled.replace("pp pp pp\n-1.0 3.0\n0.0 5.0\n0.0 6.0", "xy xz yz pp pp pp\n-3 4 1\n0 7 -2\n0 6 2")
    assert_allclose(read(tilted).positions[0], [-1 + 0.25 * 4 + 0.2 * 1 - 0.5 * 2, 0.2 * 5 + 0.5 * 2, 3])
    steps = "ITEM: UNITS\nmetal\n" + scaled.replace("100", "50") + DUMP
    assert read(steps).positions.tolist() == IONS and read(steps, iteration=50).positions[0, 0] == 0
    assert_allclose(read(steps).in_si().box, [4e-10, 5e-10, 6e-10])


def test_pqr_of_ions_is_no_pdb_and_keeps_its_box(read):
    ion = "ATOM      1  I   ION     1       0.000   0.000   0.000 1.00 3.00\n"
    assert read(ion, "born.pqr").charges.tolist() == [1]
    assert read("CRYST1   30.000   40.000   50.000  90.00  90.00  90.00 P 1\n" + ion).box == (30, 40, 50)
    assert read("CRYST1    1.000    1.000    1.000  90.00  90.00  90.00 P 1\n" + ion).box is None


REFUSED = [
    ("PDB file", PDB, "protein.pqr"),
    ("PDB file", "ATOM 1 N ALA A 1 11.104 6.134 -6.504 1.00 20.00\n", "protein.pqr"),
    ("PDB file", (PDB + PDB.replace(" N  ", " CA ")).replace("20.00", " 0.00"), "model.pqr"),
    ("PDB file", PDB.replace("1.00 20.00", "0.50  2.00"), "ion.pqr"),
    ("ORCA", "2\n-0.8 0.0 0.0 0.117\n0.4 0.0 0.7 -0.4\n", "water.pc"),
    ("XYZR", "0.0 0.0 0.117 1.5\n", "water.xyzr"),
    ("several times or screens", f"time 1e-9\n{GPT}\nposition 1.0\n{GPT}", "result.txt"),
    ("CHARMM", "* title\n*\n    1\n    1    1 ALA  N     11.10400   6.13400  -6.50400 A    1      0.00000\n", "ala"),
    ("Amber", "water\n    2\n" + "   1.0000000" * 6 + "\n", "water"),
    ("FHI-aims", "atom 0.0 0.0 0.117 O\n", "geometry.in"),
    ("Gaussian", "#p hf/sto-3g\n\nwater\n\n0 1\n8 0.0 0.0 0.117\n", "water"),
    ("PDBQT", PDB[:66] + "    -0.346 N\n", "ligand"),
    ("Impact-Z", IMPACT_Z, "fort.100"),
    ("Impact-Z", "2\n" + IMPACT_T, "particle.in"),
    ("Impact-Z", "2 0. 0.\n" + IMPACT_T, "bunch"),
    ("OPAL", "2\n1e-3 0 0 0 1e-12 1e-3\n-1e-3 0 0 0 -1e-12 1e-3\n", "opal.txt"),
    ("no live particles", " 0.0 0.0 0.0 0.0 0.0 1.0 0.0 -1.0 1 -15\n", "gun.0100.001"),
    ("count 3, but 2 rows", WATER.rsplit("1 0.0", 1)[0], "water.xyz"),
    ("line 5: XYZ has a count of atoms here", "2" + WATER[1:], "water.xyz"),
    (r"line 4, column 2 \(q\)", SALT.replace("-1.0", "-l.0"), "salt"),
    ("expected 8 columns", SALT.replace(" 9\n", "\n"), "salt"),
    ("no pos", SALT.replace("pos", "where"), "salt"),
    ("nine numbers", SALT.replace(" 6.0", ""), "salt"),
    ("1 of 2 atoms", DUMP.rsplit("1 2 2.5", 1)[0], "dump"),
    ("last snapshot has no ITEM: ATOMS", DUMP + DUMP[:60], "dump"),
    ("but not x, y and z", DUMP.replace("x y z", "vx vy vz"), "dump"),
    ("is in kg", "x,y,z,q,weight (kg)\n0,0,0,1,70\n", "table"),
    ("'heavy' is not a number", "x,y,z,mass\n0,0,0,heavy\n", "table"),
    ("POSCAR", "NaCl\n1.0\n4 0 0\n0 4 0\n0 0 4\nNa Cl\n1 1\nDirect\n0 0 0\n0.5 0.5 0.5\n", "POSCAR"),
    ("GRO file", "water\n 1\n    1SOL     OW    1   0.126   1.624   1.679\n   1.8   1.8   1.8\n", "conf"),
    ("LAMMPS data file", "data\n\n1 atoms\n0 1 xlo xhi\n\nAtoms\n\n1 1 0.5 0.5 0.5\n", "data"),
    ("Tinker", "  2 water\n  1  O  0.000 0.000 0.117  1  2\n  2  H  0.000 0.757 -0.467  2  1\n", "water.xyz"),
    ("SDDS", "SDDS1\n&column name=x, type=double &end\n&data mode=ascii &end\n1\n0 0 0\n", "bunch"),
    ("Bmad", "!ASCII::3\n0\n1\n1\nBEGIN_BUNCH\nelectron\n", "bunch"),
    ("MOL or SDF", "water\n\n\n  1  0  0  0  0  0  0  0  0  0999 V2000\n  0.0 0.0 0.1 O 0 0\n", "water"),
    ("PLY", "ply\nformat ascii 1.0\nelement vertex 1\nend_header\n0 0 0 255\n", "scan"),
    ("Gadget", b"\0\x01\0\0" + bytes(256) + b"\0\x01\0\0", "snapshot_000"),
    ("Gadget", b"\x08\0\0\0HEAD\x08\x01\0\0\x08\0\0\0", "snapshot_000"),
    ("GDF", (94325877).to_bytes(4, "little") + bytes(44), "bunch"),
]


@pytest.mark.parametrize("cause, content, name", REFUSED, ids=[case[0] for case in REFUSED])
def test_a_refusal_names_the_cause(read, cause, content, name):
    with pytest.raises(SdaError, match=cause):
        read(content, name)


@pytest.mark.filterwarnings("error", "ignore:.*flat disc")
@pytest.mark.parametrize("text", [WATER, SALT, DUMP, GPT, IMPACT_T], ids=["xyz", "extxyz", "lammps", "gpt", "impact"])
def test_damaged_text_gives_particles_or_a_clear_error(read, text):
    @settings(max_examples=60)
    @given(st.integers(0, len(text)), st.sampled_from([0, 1, 3, 20, 999]), st.text('09.-e \n:"=x²', max_size=3))
    def check(start, removed, inserted):
        try:
            particles = read(text[:start] + inserted + text[start + removed :], "damaged")
        except SdaError as error:
            assert "damaged" in str(error)
        else:
            assert particles.positions.shape == (len(particles), 3) and np.isfinite(particles.positions).all()

    check()
