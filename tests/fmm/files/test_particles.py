import io
import os
import sys
import zipfile

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sdalib import SdaError
from sdalib.plugin import isolated
from sdalib_fmm import read_particles

ROWS = np.array([[1.5, -2, 3, 0.5], [-104.25, -105.5, 1006.125, -1]])
POSITIONS, CHARGES = ROWS[:, :3], ROWS[:, 3]

PQR = """REMARK   1 made for a test   1.0 2.0 3.0 4.0 5.0
ATOM      1  N   ALA A   1       1.500  -2.000   3.000  0.5000 1.8240
TER
HETATM10002  O   HOH  1002    -104.250-105.5001006.125 -1.0000 1.6612 O
END
"""
ASTRA = """ 1.0E-03  0.0E+00  2.0E+00 0.0E+00 0.0E+00 1.0E+06 0.0E+00 -1.0E-03   1   5
 2.0E-03  1.0E-03  5.0E-01 0.0E+00 0.0E+00 1.0E+00 0.0E+00  2.0E-03   1  -1
 3.0E-03  0.0E+00  0.0E+00 0.0E+00 0.0E+00 1.0E+00 0.0E+00 -1.0E-03   1 -15
 4.0E-03  0.0E+00 -5.0E-01 0.0E+00 0.0E+00 1.0E+00 0.0E+00 -1.0E-03   3   3
 5.0E-03  0.0E+00  0.0E+00 0.0E+00 0.0E+00 1.0E+00 0.0E+00 -1.0E-03   1   1
"""
IMPACT = "2\n1.5 0.1 -2 0.2 3 60\n-104.25 0.1 -105.5 0.2 1006.125 60\n"


def saved(save, *arrays, **named):
    save(stream := io.BytesIO(), *arrays, **named)
    return stream.getvalue()


def constant(group, name, value, count=2, **attributes):
    group.create_group(name).attrs.update(value=value, shape=[count], **attributes)


def openpmd(change=lambda species: None):
    """Two iterations in the base standard; the last holds ROWS, in millimetres and with an offset."""
    with h5py.File(stream := io.BytesIO(), "w") as root:
        root.attrs.update(openPMD="1.1.0", basePath="/data/%T/", particlesPath="particles/")
        for iteration, scale in [(9, 2), (10, 1)]:
            species = root.create_group(f"data/{iteration}/particles/ions")
            for axis, values in zip("xyz", POSITIONS.T, strict=True):
                species.create_dataset(f"position/{axis}", data=1000 * (scale * values - 8)).attrs["unitSI"] = 1e-3
                constant(species, f"positionOffset/{axis}", 4, unitSI=2.0)
            species["charge"] = [1, -1]
            species["charge"].attrs.update(unitSI=0.25, macroWeighted=0, weightingPower=1.0)
            species["weighting"] = [2.0, 4.0]
        change(species)
    return stream.getvalue()


FILES = {
    "csv": b"Charge;X;Y;Z\n0,5;1,5;-2;3\n-1;-104,25;-105,5;1006,125\n",
    "pqr": PQR.encode(),
    "npy": saved(np.save, ROWS),
    "npy, big-endian single by columns": saved(np.save, np.asfortranarray(ROWS, ">f4")),
    "npy of records": saved(np.save, np.rec.fromarrays(ROWS.T[::-1], names="q,Z,y,x")),
    "npz": saved(np.savez, positions=POSITIONS, charges=CHARGES, notes=np.array([{}])),
    "npz by axes": saved(np.savez_compressed, **dict(zip("xyzq", ROWS.T, strict=True))),
    "npz of one array": saved(np.savez, ROWS),
    "openpmd": openpmd(),
}


@pytest.mark.parametrize("kind", FILES)
def test_formats_are_recognised_in_a_pipe(monkeypatch, kind):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(FILES[kind])))
    particles = read_particles("-")
    assert kind.startswith(particles.format)
    assert_allclose(np.column_stack([particles.positions, particles.charges]), ROWS, rtol=1e-15)


@pytest.mark.parametrize(
    "name, format, count, charge, units",
    [
        ("fas2.pqr", "pqr", 906, 4.053, ("angstrom", "e")),
        ("achbp.pqr", "pqr", 16_090, -49.670, ("angstrom", "e")),
        ("generator.part", "astra", 2000, -0.1, ("m", "nC")),
    ],
)
def test_reference_files(public_data, name, format, count, charge, units):
    particles = read_particles(public_data / "particles" / name)
    assert (particles.format, len(particles), (particles.length_unit, particles.charge_unit)) == (format, count, units)
    assert particles.charges.sum() == pytest.approx(charge, rel=1e-12)
    columns = (5, 6, 7) if format == "pqr" else (0, 1, 2)
    assert_array_equal(particles.positions, np.loadtxt(public_data / "particles" / name, usecols=columns))


def test_reference_impact_bunch_asks_for_its_charge(public_data):
    path = public_data / "particles" / "fort.50"
    with pytest.raises(SdaError, match="--total-charge"):
        _ = read_particles(path).charges
    bunch = read_particles(path, total_charge=-1e-9)
    assert_array_equal(bunch.positions, np.loadtxt(path, usecols=(0, 2, 4)))
    assert_allclose(bunch.in_si().charges, np.full(2673, -1e-9 / 2673))


def test_reference_openpmd_bunch(public_data):
    path = public_data / "particles" / "astra_particles.h5"
    with h5py.File(path) as root:
        live_charge = root["screen/1"].attrs["chargeLive"]
    last, first = read_particles(path), read_particles(path, iteration=0)
    assert len(last) == 992 and last.charges.sum() == pytest.approx(-live_charge, rel=1e-12, abs=0)
    assert_allclose([first.positions[:, 2].mean(), last.positions[:, 2].mean()], [0.5, 1.0], atol=1e-3)
    assert last.notes == ("iteration 1 of 0 to 1", "6 not alive and left out")


def test_astra_reference_particle_species_and_status(read):
    bunch = read(ASTRA)
    assert bunch.positions.tolist() == [[1e-3, 0, 2], [2e-3, 1e-3, 2.5], [4e-3, 0, 1.5], [5e-3, 0, 2]]
    assert bunch.charges.tolist() == [-1e-3, -2e-3, 1e-3, 0]
    assert bunch.notes == ("1 lost and left out", "1 passive and given no charge")


def test_a_header_tells_a_table_from_astra(read):
    assert read("x y z q a b c d id kind\n" + ASTRA).format == "csv"
    assert read("# x y z px py pz t q species status\n" + ASTRA).format == "astra"


def test_impact_by_count_by_name_or_by_request(read):
    bare = IMPACT.partition("\n")[2]
    for bunch in read(IMPACT), read(bare, "fort.40"), read(bare, format="impact"):
        assert_array_equal(bunch.positions, POSITIONS)
        assert not bunch.has_charges


def test_openpmd_iterations_and_species(read):
    assert_allclose(read(openpmd(), iteration=9).positions, 2 * POSITIONS)
    both = read(openpmd(lambda species: species.parent.copy(species, "more")))
    assert both.charges.tolist() == 2 * CHARGES.tolist() and "species ions, more" in both.notes


def test_openpmd_without_h5py_names_the_extra(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(SdaError, match="extra 'openpmd'"):
        read(FILES["openpmd"])


def test_units(read):
    mixed = read("x (mm),y (cm),z (µm),q (pC)\n1,1,1,1\n")
    assert_allclose(mixed.positions, [[1, 10, 1e-3]])
    assert_allclose([*mixed.in_si().positions[0], *mixed.in_si().charges], [1e-3, 1e-2, 1e-6, 1e-12])
    told = read("1,1,1,1\n", length_unit="Å", charge_unit="e").in_si()
    assert (told.positions[0, 0], told.charges[0]) == (1e-10, 1.602176634e-19)
    with pytest.raises(SdaError, match="no unit of length is stated.*--length-unit"):
        read("1,1,1,1\n").in_si()


def test_a_total_charge_keeps_the_weights(read):
    assert read("0,0,0,1\n1,1,1,3\n", total_charge=-8).charges.tolist() == [-2, -6]


def npy_claiming(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    return saved(np.lib.format.write_array_header_1_0, header) + bytes(64)


def zipped(name, content):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr(name, content)
    return stream.getvalue()


def with_x(make):
    def change(species):
        del species["position/x"]
        make(species["position"])

    return openpmd(change)


PDB = "ATOM      1  N   ALA A   1      11.104   6.134  -6.504  1.00 20.00           N\n"
REFUSED = {
    "cut short: its header claims 12,800,000,000 bytes": (npy_claiming((400_000_000, 4)), {}),
    "claims 1,000,000,000,000 particles": (npy_claiming((10**12, 4)), {}),
    "'a' is cut short": (zipped("a.npy", npy_claiming((400_000_000, 4))), {}),
    "claims 10,000,000,000,000 particles": (with_x(lambda group: constant(group, "x", 0, 10**13)), {}),
    "none were written": (with_x(lambda group: group.create_dataset("x", (10**8,), float, chunks=True)), {}),
    "2 values for 3 particles": (with_x(lambda group: constant(group, "x", 0, 3)), {}),
    "position has no x": (with_x(lambda group: None), {}),
    r"no iteration 3; it has \[9, 10\]": (FILES["openpmd"], {"iteration": 3}),
    "truncated file": (FILES["openpmd"][:3000], {}),
    "only openPMD files have iterations": (PQR, {"iteration": 0}),
    "object values": (saved(np.save, np.array([{}])), {}),
    "complex128 values": (saved(np.save, ROWS * 1j), {}),
    "transpose it": (saved(np.save, np.ones((3, 9))), {}),
    "charge of particle 2 is not finite": (saved(np.save, ROWS * [[1, 1, 1, 1], [1, 1, 1, np.nan]]), {}),
    "unequal lengths": (saved(np.savez, positions=POSITIONS, charges=[1]), {}),
    "needs positions": (saved(np.savez, a=POSITIONS, b=CHARGES), {}),
    "save it as CSV": (zipped("xl/workbook.xml", ""), {}),
    "not an NPY array": (PQR, {"format": "npy"}),
    "line 2: expected a residue number": (PQR.replace(" 1.8240", ""), {}),
    "line 2: one of x, y, z, charge and radius is missing": (PQR.replace(" 1.8240", "").replace(" A ", " 2 "), {}),
    r"line 2, column 41 \(y\): '-2.O00'": (PQR.replace("-2.000", "-2.O00"), {}),
    "line 3: it ends like an atom": (PQR.replace("TER", "ATM 2 H ALA 1 1.0 2.0 3.0 0.5 1.0"), {}),
    "line 7: a second model": (f"MODEL 1\n{PQR}MODEL 2\n{PQR}", {}),
    "PDB file": (PDB, {}),
    "count 3, but 2 rows": ("3" + IMPACT[1:], {}),
    "an ASTRA file has 10": (IMPACT, {"format": "astra"}),
    "an Impact-T particle file has 6": (ASTRA, {"format": "impact"}),
    "unknown particle format": (PQR, {"format": "dcd"}),
    "not of one sign": (PQR, {"total_charge": 1}),
    "finite number": (IMPACT, {"total_charge": np.inf}),
    "in angstrom, not in mm": (PQR, {"length_unit": "mm"}),
    "'furlong' is unknown": ("x (m),y (furlong),z (m)\n1,2,3\n", {}),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_bad_file_names_the_cause(read, cause):
    content, options = REFUSED[cause]
    with pytest.raises(SdaError, match=cause):
        read(content, **options)


EDITS = st.lists(
    st.tuples(st.integers(0, 9999), st.sampled_from([0, 1, 2, 3, None]), st.binary(max_size=3)), max_size=3
)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", [*FILES, "astra", "impact"])
def test_damaged_files_give_particles_or_a_clear_error(read, tmp_path, kind):
    @settings(max_examples=8 if kind == "openpmd" else 80)  # Each HDF5 file starts a process.
    @given(EDITS)
    def check(edits):
        damaged = bytearray({**FILES, "astra": ASTRA.encode(), "impact": IMPACT.encode()}[kind])
        for place, removed, inserted in edits:
            start = place * len(damaged) // 10_000
            damaged[start : None if removed is None else start + removed] = inserted
        try:
            particles = read(bytes(damaged), "damaged")
        except SdaError as error:
            assert str(tmp_path / "damaged") in str(error)
        else:
            assert particles.positions.shape == (len(particles), 3) and np.isfinite(particles.positions).all()

    check()


@pytest.mark.parametrize("call", [(os._exit, 139), (sum, range(10**18))], ids=["crash", "endless loop"])
def test_a_native_reader_cannot_take_the_interpreter_with_it(call):
    with pytest.raises(SdaError, match="damaged: its reader crashed or did not finish"):
        isolated(*call, cpu_seconds=0.1, failure="damaged")
