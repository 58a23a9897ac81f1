import gzip
import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lattice.xtrack_cases import fodo

import sdalib as sda
from sdalib import lattice
from sdalib.lattice.pyat.files import _read_mat

POINTS = np.random.default_rng(0).normal(0, 1e-4, (3, 6))
MATLAB = """% A cell.
function ring = cell()
ring = {...
  atringparam('it''s', 3e9, 4);... the properties
  atdrift('D', .5), atquadrupole('Q', 0.3, -1.5e0, 'StrMPoleSymplectic4Pass', 'T1', [1e-4, 0 0 0 0 0]); % shifted
  atrbend('B', 1, 0.1, 0, 'PolynomB', [0 -0.1], 'Extra', struct('a', true))
};
end
"""


@pytest.fixture
def at():
    return pytest.importorskip("at")


def written(folder, content, name="ring"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


@pytest.mark.parametrize("suffix", [".m", ".repr", ".json", ".mat"])
def test_what_pyat_saves(at, tmp_path, suffix):
    from lattice import pyat_cases

    theirs = pyat_cases.with_errors(pyat_cases.shipped("hmba.mat"), seed=1).enable_6d(copy=True)
    theirs.save(tmp_path / f"ring{suffix}")
    ring = lattice.load(written(tmp_path, gzip.compress((tmp_path / f"ring{suffix}").read_bytes())))
    assert ring.periods == 32 and ring.radiates and ring.has_rf
    np.testing.assert_allclose(ring.track(POINTS), pyat_cases.tracked(theirs, POINTS), rtol=0, atol=1e-11)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_matlab_as_people_write_it(at, tmp_path, encoding):
    ring = lattice.load(written(tmp_path, MATLAB.replace("\n", "\r\n").encode(encoding)))
    bend = at.Dipole("B", 1, 0.1, -0.1, EntranceAngle=0.05, ExitAngle=0.05)
    elements = [at.Drift("D", 0.5), at.Quadrupole("Q", 0.3, -1.5, T1=[1e-4, 0, 0, 0, 0, 0]), bend]
    expected = lattice.from_pyat(at.Lattice(elements, energy=3e9, periodicity=4))
    assert ring.names == ("D", "Q", "B") and (ring.track(POINTS) == expected.track(POINTS)).all()


def test_each_layout_of_xtrack(tmp_path):
    saved = fodo()
    expected, names, beam = lattice.from_xtrack(saved).track(POINTS), saved["element_names"], saved["particle_ref"]
    older = {
        "line": {"element_names": names, "elements": [saved["elements"][name] for name in names]},
        "particle": beam,
    }
    lines = {"ring": {"element_names": names, "particle_ref": "beam"}, "other": {"element_names": ["D"]}}
    environment = {"elements": saved["elements"], "lines": lines, "particles": {"beam": beam}}
    for content, use in (saved, None), (older, None), (environment, "ring"):
        assert (lattice.load(written(tmp_path, json.dumps(content)), use=use).track(POINTS) == expected).all()
    with pytest.raises(sda.SdaError, match="choose one of the lines ring, other"):
        lattice.load(tmp_path / "ring")


def test_the_choice_of_a_variable_in_a_mat_file(at, tmp_path):
    from scipy.io import savemat

    cell = np.array([{"FamName": "D", "Length": 2.0, "PassMethod": "DriftPass", "Energy": 1e9}], object)
    savemat(tmp_path / "one.mat", {"indices": [1, 2], "ring": cell})
    assert _read_mat(tmp_path / "one.mat", None).records[0].name == "D"  # `load` would start a process for each
    savemat(tmp_path / "two.mat", {"arc": cell, "ring": cell})
    with pytest.raises(sda.SdaError, match="choose one of the variables arc, ring"):
        _read_mat(tmp_path / "two.mat", None)


def test_xtrack_files_need_neither_program(tmp_path):
    path = written(tmp_path, json.dumps(fodo()))
    script = "import sys; sys.modules['at'] = sys.modules['xtrack'] = None; from sdalib import lattice\n"
    script += "print(lattice.load(sys.argv[1])); lattice.load(sys.argv[2])"
    done = subprocess.run([sys.executable, "-c", script, path, written(tmp_path, MATLAB, "m")], capture_output=True)
    assert b"46 elements" in done.stdout and b"pip install 'sdalib[pyat]'" in done.stderr


@pytest.mark.parametrize(
    "text",
    [
        MATLAB.replace(" .5", "open('ran', 'w')"),
        MATLAB.replace("'T1'", "open('ran', 'w')"),
        "{'energy': open('ran', 'w').write('')}\nDrift('D', 1.0)",
        "{'energy': 1e9}\nDrift('D', open('ran', 'w'))",
        "{'energy': 1e9}\nopen('ran', 'w')",
    ],
)
def test_no_code_is_run(at, tmp_path, monkeypatch, text):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(sda.SdaError, match="line|element"):
        lattice.load(written(tmp_path, text))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (gzip.compress(b"{}" * 50)[:-6], "damaged or cut short"),
        ('{"element_names": ["a", ', "JSON is damaged or cut short"),
        ('{"order": 3}', "holds no lattice"),
        ("qf: quadrupole, l=1, k1=0.1;", "looks like MAD-X"),
        (MATLAB[:-8], "cut short"),
        (MATLAB + "ring{2}.K = 3;", "line 9: unexpected 'ring'"),
        (MATLAB.replace("[0 -0.1]", "[0 1-0.1]"), "line 6: unexpected"),
        (MATLAB.replace("atdrift", "atdrfit"), "line 5: atdrfit is not an element"),
        (MATLAB.replace("0.3, -1.5e0, 'StrMPoleSymplectic4Pass', ", ""), "line 5"),
        (MATLAB.replace("1e-4", "NaN"), "Q: T1 is not finite"),
        (MATLAB.replace(" .5", "Inf"), "line 5, D: Length is not finite"),
        ('{"atjson": 1, "elements": [{"FamName": "D", "Class": "Drift", "Length": null}]}', "D: Length is null"),
        (json.dumps(fodo()).replace('"length": 1.0', '"length": null'), "D: length is null"),
        (b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM\x0e\0\0\0" + bytes(range(200)), "damaged"),
    ],
    ids=lambda value: value if len(value) < 30 and isinstance(value, str) else "",
)
def test_damage_is_named(at, tmp_path, content, cause):
    with pytest.raises(sda.SdaError, match=f"ring.*{cause}"):
        lattice.load(written(tmp_path, content))


@given(st.integers(0, len(MATLAB) - 1), st.text("01.,;-'()[]e \n", max_size=2))
def test_any_slip_of_the_pen_loads_or_is_refused(tmp_path_factory, place, typed):
    pytest.importorskip("at")
    try:
        ring = lattice.load(written(tmp_path_factory.getbasetemp(), MATLAB[:place] + typed + MATLAB[place + 1 :]))
    except sda.SdaError as error:
        assert "ring: " in str(error)
    else:
        assert len(ring.names) == 3
