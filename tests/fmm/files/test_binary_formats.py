"""The layouts of HDF5 files, and the arrays of an archive beyond positions and charges."""

import io

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose

from sdalib import SdaError
from sdalib_fmm import read_particles
from sdalib_fmm.files import hdf5

C, E, ELECTRON = 299_792_458.0, 1.602176634e-19, 9.1093837139e-31
POSITIONS = np.array([[1e-3, 0, 2], [-1e-3, 2e-3, 3]])


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    """These files are sound, and a child process for each would be slow."""
    monkeypatch.setattr(hdf5, "isolated", lambda function, *arguments, **limits: function(*arguments))


def saved(contents):
    """An HDF5 file of data sets by path, and of attributes by path@name."""
    with h5py.File(stream := io.BytesIO(), "w") as root:
        for key, value in contents.items():
            path, _, name = key.partition("@")
            if name:
                (root[path] if path in root else root.require_group(path)).attrs[name] = value
            elif value is not None:
                root[path] = value
    return stream.getvalue()


def beam(species="electron", **records):
    contents = {f"position/{axis}": values for axis, values in zip("xyz", POSITIONS.T, strict=True)}
    contents |= {"weight": [1e-12, 3e-12], "/@openPMD": "2.0.0", "/@particlesPath": "./", "/@speciesType": species}
    return saved(contents | records)


def momenta(*along_z):
    return {"momentum/x": [0.0, 0.0], "momentum/y": [0.0, 0.0], "momentum/z": np.array(along_z)}


def test_a_bunch_at_one_position_is_drifted_to_one_time(read):
    screen = {"position/z": [2.0, 2.0], "time": [-1e-12, 1e-12], "timeOffset": [5e-9, 5e-9]}
    bunch = read(beam(**screen, **momenta(0.75 * ELECTRON * C, 2.4 * ELECTRON * C)))
    assert_allclose(bunch.momenta[:, 2], [0.75, 2.4], rtol=1e-9)
    assert_allclose(bunch.positions[:, 2] - 2, [0.6 * C * 1e-12, -12 / 13 * C * 1e-12], rtol=1e-9)
    assert_allclose([*bunch.times, bunch.time], [4.999e-9, 5.001e-9, 5e-9])
    with pytest.warns(UserWarning, match="flat disc"):
        assert "mass of 'Au' is unknown" in str(read(beam("Au", **screen, **momenta(1e-20, 1e-20))).notes)


@pytest.mark.parametrize(
    "species, state, signs",
    [
        ("H", [-1, -1], [-1, -1]),
        ("#12C", [4, 0], [1, 0]),
        ("Electron", [0, 0], [-1, -1]),
        ("anti-muon", None, [1, 1]),
        ("Anti_Proton", None, [-1, -1]),
        ("O-2", None, [-1, -1]),
        ("He++", None, [1, 1]),
        ("neutron", None, [0, 0]),
    ],
)
def test_the_sign_of_a_weight(read, species, state, signs):
    assert_allclose(read(beam(species, chargeState=state)).charges, np.multiply(signs, [1e-12, 3e-12]))


def test_weights_that_count_particles(read):
    counted = {"weight": [1e3, 1e4], "weight@unitDimension": np.zeros(7)}
    assert_allclose(read(beam("Au", chargeState=[79, -1], **counted)).charges, [79e3 * E, -1e4 * E])
    assert "no chargeState" in read(beam("Au")).notes[0]
    ions = {"weight": None, "charge": [E, E], "ionizationLevel": [0, 3], "weighting": [5.0, 7.0]}
    assert_allclose(read(beam("N", **ions)).charges, [0, 21 * E])


def test_momenta_of_macroparticles(read):
    records = {"weighting": [10.0, 100.0], "mass": [2.0, 2.0], **momenta(20 * C, 600 * C), "momentum@macroWeighted": 1}
    assert_allclose(read(beam("dust", **records)).momenta[:, 2], [1, 3])


def test_reference_bunch_keeps_its_momenta(public_data):
    bunch = read_particles(public_data / "particles" / "astra_particles.h5")
    assert bunch.momenta[:, 2].mean() == pytest.approx(872_110 / 510_999, rel=1e-4) and bunch.time is None


SNAPSHOT = {
    "Header@MassTable": [0, 0.5, 0, 0, 0, 0],
    "Header@BoxSize": 10.0,
    "PartType0/Coordinates": POSITIONS[:1],
    "PartType0/Masses": [2.0],
    "PartType1/Coordinates": POSITIONS[1:].astype("f4"),
}


def test_gadget(read):
    stars = read(saved(SNAPSHOT), length_unit="kpc", mass_unit="1e10 Msun")
    assert (stars.format, stars.charges.tolist(), stars.box) == ("gadget", [2, 0.5], (10, 10, 10))
    assert_allclose(stars.positions, POSITIONS)
    assert stars.in_si().masses[0] == pytest.approx(3.9768e40, rel=1e-4)


def test_h5part(read):
    columns = dict(zip("xyz", POSITIONS.T, strict=True)) | {"px": [0, 0], "py": [0, 0], "pz": [5, 6], "q": [-1, -2]}
    steps = {f"Step#{step}/{name}": step * np.array(values) for step in (1, 10, 2) for name, values in columns.items()}
    content = saved(steps | {"/@OPAL_version": "OPAL 2022.1", "/@xUnit": "m"})
    last, first = read(content), read(content, iteration=1)
    assert (last.format, last.in_si().charges.tolist(), first.momenta[1, 2]) == ("h5part", [-10, -20], 6)
    assert_allclose(first.positions, POSITIONS)


REFUSED = {
    "2 are still at the cathode": beam(particleStatus=[0, 0]),
    "2 are lost": beam(particleStatus=[2, -1]),
    "one of the 8 files of a Gadget": saved(SNAPSHOT | {"Header@NumFilesPerSnapshot": 8}),
    "no Masses": saved(SNAPSHOT | {"PartType0/Masses": None}),
    "H5Part step /Step#0 has no x": saved({"Step#0/Block/E": [1.0]}),
    "H5MD": saved({"h5md@version": [1, 1], "particles/all/position/value": POSITIONS}),
    "unknown layout": saved({"table": POSITIONS}),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_names_the_cause(read, cause):
    with pytest.raises(SdaError, match=cause):
        read(REFUSED[cause])


def test_the_other_arrays_of_an_archive(read):
    arrays = {"charges": [1j, 2], "weighting": [2, 3], "momenta": POSITIONS, "h": [1, 2], "box": 7, "time": 0.5}
    np.savez(stream := io.BytesIO(), positions=POSITIONS, **arrays)
    particles = read(stream.getvalue())
    assert (particles.charges.tolist(), particles.softening.tolist(), particles.box) == ([2j, 6], [1, 2], (7, 7, 7))
    assert particles.momenta.tolist() == POSITIONS.tolist() and "not used: time" in particles.notes
