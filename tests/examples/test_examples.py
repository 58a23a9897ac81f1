import json
from pathlib import Path

import pytest

import sdalib as sda


@pytest.mark.parametrize(
    ("name", "size", "tolerance", "has_plot"),
    [
        ("fodo_cell", {}, {"rel": 1e-13}, True),
        ("ring_normal_form", {"order": 3}, {"abs": 1e-10}, False),
        ("chromaticity_scan", {"grid": (20, 10)}, {"abs": 1e-10}, True),
        ("quadrupole_scan", {"grid": 20}, {"rel": 1e-12}, True),
        ("light_source", {"turns": 4, "directions": 3, "radii": 4}, {"abs": 1e-9}, True),
        ("tracking", {"turns": 300, "directions": 5}, {"rel": 1e-7}, True),
        # Sampling noise is about 1%, and the charge makes each size grow by over 15%.
        ("space_charge", {"particles": 10_000, "cells": 2}, {"rel": 0.02}, True),
        ("kepler_uncertainty", {"order": 6, "samples": 5000}, {"abs": 1e-4}, True),
        ("fmm_operators", {"order": 5, "sources": 100}, {"rel": 1e-4}, False),
    ],
)
def test_each_result_agrees_with_its_check(example, name, size, tolerance, has_plot):
    rows = example(name).main(**size)
    assert len(rows) >= 2
    for label, (ours, reference) in rows.items():
        assert ours == pytest.approx(reference, **tolerance), label
    assert Path(f"{name}.png").exists() == has_plot
    if name == "chromaticity_scan":
        assert [rows["dQx/dδ"][1], rows["dQy/dδ"][1]] == pytest.approx([0, 0], abs=1e-10)


def test_tuned_sextupoles_widen_the_aperture(example):
    rows, apertures = example("sextupole_tuning").main(turns=32, directions=3, radii=8)
    for label, (ours, reference) in rows.items():
        assert ours == pytest.approx(reference, rel=1e-6), label
    assert apertures["tuned"].mean() > 3 * apertures["two families"].mean() + 5
    assert Path("sextupole_tuning.png").exists()


def test_the_example_ring_is_the_one_that_ptc_tracked(example, own_data):
    ptc = json.loads((own_data / "ring_a.json").read_text())
    m = example("beams").transfer_map(example("ring_normal_form").RING, sda.Algebra("x px y py delta", order=4))
    for term in ptc["map"]:
        if term["component"] != "delta":
            ours = m[ptc["variables"].index(term["component"])][tuple(term["exponents"])]
            assert ours == pytest.approx(term["coefficient"], rel=1e-11, abs=1e-11)
