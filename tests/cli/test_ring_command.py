import json
from pathlib import Path

import numpy as np
import pytest
from lattice.xtrack_cases import fodo

import sdalib as sda
from sdalib import lattice

CAVITY = {"__class__": "Cavity", "voltage": 1e6, "frequency": 3e8}


def saved(**changes):
    Path("ring.json").write_text(json.dumps(fodo(**changes)))
    return "ring.json"


def test_the_report_the_map_and_the_plot(run):
    facts = json.loads(run("ring", saved(extra=[CAVITY]), "--json", "-o", "map.json", "--plot", "optics.png").out)
    ring = lattice.load("ring.json")
    assert sda.load("map.json") == ring.map(4) and Path("optics.png").read_bytes().startswith(b"\x89PNG")
    qx, qy = sda.normal_form(sda.load("map.json")).tunes
    assert np.mod(facts["tunes"], 1) == pytest.approx([qx.constant, qy.constant]) and facts["tunes"][0] > 1
    assert facts["chromaticities"] == pytest.approx([qx[0, 0, 1], qy[0, 0, 1]])
    assert facts["detuning"]["dQx/dJy"] == pytest.approx(qx[0, 1, 0])
    assert 0 < facts["synchrotron_motion"]["tune"] < 0.1 and facts["synchrotron_motion"]["damping_rates"] is None
    third = [(2, 1, 0, 0), (3, 0, 0, 0), (1, 0, 1, 1), (1, 0, 2, 0), (1, 0, 0, 2)]
    h = ring.driving_terms(3)
    third.sort(key=lambda key: -abs(h[key]))
    assert [tuple(term["exponents"]) for term in facts["driving_terms"][:5]] == third

    text = run("ring", "ring.json", "--order", 2, "--rf", "-o", "six.json").out
    assert f"{facts['tunes'][0]:.10g}" in text and "h3000" in text and "synchrotron tune" in text
    assert len(sda.load("six.json")) == 6


def test_what_a_ring_lacks_is_a_warning(run):
    outcome = run("ring", saved(extra=[CAVITY | {"voltage": 1e11}, {"__class__": "Wire"}]), "--skip", "Wire")
    assert "chromaticity" in outcome.out and "warning: the report has no synchrotron motion" in outcome.err


@pytest.mark.parametrize(
    ("changes", "options", "cause"),
    [
        ({"k1l": 1.5}, ["-o", "map.json"], "the ring is unstable in x"),
        ({"extra": [{"__class__": "Wire"}]}, [], "--skip Wire"),
        ({"extra": [{"__class__": "Drift", "length": []}]}, [], "ring.json: extra0: length must hold 1 number"),
        ({}, ["-o", "ring.json"], "is the lattice itself"),
        ({}, ["-o", "map.txt"], "ends in .json"),
        ({}, ["--plot", "optics"], "ends in .png"),
        ({}, ["--periods", 0], "periods must be"),
    ],
)
def test_failures_name_their_cause_and_write_nothing(run, changes, options, cause):
    assert cause in run("ring", saved(**changes), *options, fails=True).err
    assert [path.name for path in Path().iterdir()] == ["ring.json"]
