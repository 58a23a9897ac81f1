"""`sdalib ring`."""

import json
import os
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from sdalib import lattice
from sdalib.cli import ring_plot
from sdalib.errors import SdaError, SdaValueError
from sdalib.formats import series_files
from sdalib.lattice.optics import TOLERANCE
from sdalib.maps import normal_form

SHOWN_TERMS = 5  # of each degree
Facts = dict[str, Any]


def run(
    source: str,
    order: int,
    skip: list[str],
    periods: int | None,
    use: str | None,
    *,
    rf: bool,
    as_json: bool,
    output: str | None,
    plot: str | None,
) -> None:
    if order < 1:
        raise SdaValueError(f"--order must be 1 or more, not {order}")
    if rf and output is None:
        raise SdaValueError("--rf applies to the saved map; add -o FILE")
    if output is not None and not series_files.format_of_name(output):
        raise SdaValueError(f"-o takes a file name that ends in .json, .dace or .cosy, not {output!r}")
    for target in output, plot:
        if target and os.path.exists(target) and os.path.exists(source) and os.path.samefile(source, target):
            raise SdaValueError(f"{target} is the lattice itself; choose another name for the result")
    if plot is not None:
        ring_plot.image_format(plot)

    ring = lattice.load(source, skip=skip, periods=periods, use=use)
    twiss = ring.twiss()
    facts = _linear(ring, twiss) | _optional("detuning", lambda: _detuning(ring))
    facts |= _optional("driving_terms", lambda: _largest(ring, max(order, 3)))
    facts |= _optional("synchrotron_motion", lambda: _bunched(ring) if ring.has_rf or ring.radiates else None)
    if output is not None:
        series_files.save(output, ring.map(order, rf=rf))
    if plot is not None:
        ring_plot.draw(twiss, os.path.basename(source), plot)
    print(json.dumps(facts, indent=2) if as_json else "\n".join(_lines(facts)))


def _optional(key: str, compute: Callable[[], Any]) -> Facts:
    """A part of the report that a ring with sound optics may still lack."""
    try:
        return {key: compute()}
    except SdaError as error:
        warnings.warn(f"the report has no {key.replace('_', ' ')}: {error}", stacklevel=1)
        return {key: None}


def _linear(ring: lattice.Ring, twiss: lattice.Twiss) -> Facts:
    return {
        "elements": len(ring.names),
        "periods": ring.periods,
        "circumference": ring.circumference,
        "tunes": twiss.tunes.tolist(),
        "chromaticities": twiss.chromaticities.tolist(),
        "slip_factor": twiss.slip_factor if ring.circumference else None,
        "largest_beta": twiss.beta.max(axis=0).tolist(),
        "largest_orbit": abs(twiss.orbit[:, ::2]).max(axis=0).tolist(),
    }


def _detuning(ring: lattice.Ring) -> Facts:
    qx, qy = normal_form(ring.map(3), tolerance=TOLERANCE).tunes
    return {"dQx/dJx": qx[1, 0, 0], "dQx/dJy": qx[0, 1, 0], "dQy/dJx": qy[1, 0, 0], "dQy/dJy": qy[0, 1, 0]}


def _largest(ring: lattice.Ring, order: int) -> list[Facts]:
    """Of each degree, the largest terms that drive a resonance on momentum: one of each conjugate pair."""
    h, rows = ring.driving_terms(order), []
    for degree in range(3, order + 1):
        keys = [key[:4] for key in h if sum(key[:4]) == degree and not key[4] and _resonance(key) > (0, 0)]
        for key in sorted(keys, key=lambda key: -abs(h[key]))[:SHOWN_TERMS]:
            if value := h[key]:
                rows.append({"exponents": key, "magnitude": abs(value), "real": value.real, "imaginary": value.imag})
    return rows


def _resonance(exponents: tuple[int, ...]) -> tuple[int, int]:
    return exponents[0] - exponents[1], exponents[2] - exponents[3]


def _bunched(ring: lattice.Ring) -> Facts:
    form = normal_form(ring.map(1, rf=True), damped=ring.radiates, tolerance=TOLERANCE)
    return {
        "closed_orbit": dict(zip(ring.coordinates, ring.closed_orbit().tolist(), strict=True)),
        "tune": form.synchrotron_tune.constant,
        "damping_rates": [rate.constant for rate in form.damping_rates] if ring.radiates else None,
    }


def _lines(facts: Facts) -> Iterator[str]:
    def row(label: str, *values: float | str, digits: int = 7) -> str:
        cells = (f"{value:>16}" if isinstance(value, str) else f"{value:16.{digits}g}" for value in values)
        return f"{label:<24}{''.join(cells)}"

    periods = f"{facts['periods']} periods of " * (facts["periods"] > 1)
    yield f"{periods}{facts['elements']:,} elements, {facts['circumference']:.7g} m\n"
    yield row("", "x", "y")
    yield row("tune", *facts["tunes"], digits=10)
    yield row("chromaticity", *facts["chromaticities"])
    if detuning := facts["detuning"]:
        yield row("dQ/dJx (1/m)", detuning["dQx/dJx"], detuning["dQy/dJx"])
        yield row("dQ/dJy (1/m)", detuning["dQx/dJy"], detuning["dQy/dJy"])
    yield row("largest beta (m)", *facts["largest_beta"])
    yield row("largest orbit (m)", *facts["largest_orbit"], digits=4)
    yield ""
    if facts["slip_factor"] is not None:
        yield row("slip factor", facts["slip_factor"])
    if rf := facts["synchrotron_motion"]:
        yield row("synchrotron tune", rf["tune"])
        if rf["damping_rates"]:
            yield row("damping (1/turn)", *rf["damping_rates"])
    if facts["driving_terms"]:
        yield "\n" + row("largest driving terms", "resonance", "magnitude", "phase (deg)")
    for term in facts["driving_terms"] or ():
        phase = np.degrees(np.arctan2(term["imaginary"], term["real"]))
        name = ("," if max(term["exponents"]) > 9 else "").join(map(str, term["exponents"]))
        yield row(f"h{name}", str(_resonance(term["exponents"])), term["magnitude"], f"{phase:.1f}")
