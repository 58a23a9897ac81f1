"""What the columns of a table, or the arrays of an archive, mean by their names."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdalib.plugin import SdaValueError
from sdalib_fmm.files import units
from sdalib_fmm.files.particles import Particles

SPELLINGS = {
    **{axis: (f"pos_{axis}", f"position_{axis}", f"{axis}_position") for axis in "xyz"},
    "q": ("charge", "charges", "q_re", "q_real"),
    "q_im": ("q_imag",),
    "nmacro": ("weighting", "weight", "weights", "n_macro", "macroweight", "macro_weight", "multiplicity", "w"),
    "mass": ("m", "masses"),
    **{f"GB{axis}": (f"bg{axis}", f"betagamma_{axis}", f"beta_gamma_{axis}") for axis in "xyz"},
    **dict.fromkeys(("G", "Bx", "By", "Bz"), ()),  # γ and β, in a table of GPT
    "t": ("time", "times"),
    "softening": ("h",),
}
"""Each column that is understood, and its other names. Case does not matter."""

CHARGE_COLUMNS = ("q", "q_im", "nmacro")
_SHOWN_NAMES = 12


def spellings_among(headings: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """The `SPELLINGS` that hold beside these headings: next to u and v, w is a velocity."""
    if {"u", "v"} <= {heading.casefold() for heading in headings}:
        return SPELLINGS | {"nmacro": tuple(name for name in SPELLINGS["nmacro"] if name != "w")}
    return SPELLINGS


def from_columns(
    source: str, columns: Mapping[str, NDArray[Any]], stated: Mapping[str, str], headings: Sequence[str] = ()
) -> Particles:
    """Particles from columns under the names of `SPELLINGS`, with the units `stated` for them.

    Lengths in unlike units are brought to the first one's. `headings` are all the file's names, for the notes.
    """
    spelt = {
        heading: name
        for name in columns
        for heading in headings
        if heading.casefold() in (name.casefold(), *SPELLINGS[name])
    }
    unit_of = dict.fromkeys(SPELLINGS, "") | dict(stated)
    from_gpt = "nmacro" in map(str.casefold, headings)
    momenta, momentum_columns = _momenta(columns, from_gpt)
    if momenta is not None and from_gpt and not any(unit_of.values()):  # GPT is in SI.
        unit_of |= {"x": "m", "q": "C", "mass": "kg"}
    length_unit = next((unit_of[axis] for axis in "xyz" if unit_of[axis]), "")
    mixed = len({unit_of[axis] for axis in "xyz"} - {""}) > 1

    def length(name: str, must_state: bool = False) -> NDArray[np.float64]:
        if unit_of[name] == length_unit or not (must_state or unit_of[name]):
            return columns[name]
        return columns[name] * (units.metres(unit_of[name], source) / units.metres(length_unit, source))

    charges, masses, weights, notes = columns.get("q"), columns.get("mass"), columns.get("nmacro"), []
    if "q_im" in columns:
        if charges is None:
            raise SdaValueError(f"{source} has the imaginary parts of charges, but no column q_re")
        charges = charges + 1j * columns["q_im"]
    gravitating = charges is None and masses is not None and momenta is None
    if weights is not None:
        heading = next((heading for heading, name in spelt.items() if name == "nmacro"), "nmacro")
        if unit_of["nmacro"] not in ("", "1") and (charges is not None or gravitating):
            raise SdaValueError(
                f"{source}: {heading} would multiply the charges, but is in {unit_of['nmacro']}; rename the column"
            )
        with np.errstate(over="ignore"):  # reported as not finite
            charges, masses = (None if each is None else each * weights for each in (charges, masses))
        notes.append(f"each particle weighted by {heading}")

    has_times = "t" in columns and units.is_known(unit_of["t"] or "s", units.seconds)
    has_softening = "softening" in columns and (
        unit_of["softening"] in ("", length_unit)
        or all(units.is_known(unit, units.metres) for unit in (unit_of["softening"], length_unit))
    )
    idle = {"t": not has_times, "softening": not has_softening}
    idle |= {name: name not in momentum_columns for name in SPELLINGS if name[0] in "GB"}
    if unused := [each for each in headings if each and (each not in spelt or idle.get(spelt[each]))]:
        shown = [name[:20] for name in unused[:_SHOWN_NAMES]] + ["..."] * (len(unused) > _SHOWN_NAMES)
        notes.append(f"not used: {', '.join(shown)}")
    return Particles(
        source,
        np.column_stack([length(axis, must_state=mixed) for axis in "xyz"]),
        None if charges is None else charges.copy(),
        length_unit,
        unit_of["q"],
        tuple(notes),
        masses=None if masses is None else masses.copy(),
        mass_unit=unit_of["mass"],
        gravitating=gravitating,
        momenta=momenta,
        times=columns["t"] * units.seconds(unit_of["t"] or "s", source) if has_times else None,
        softening=length("softening").copy() if has_softening else None,
        _shares=weights if charges is None else None,
    )


def _momenta(columns: Mapping[str, NDArray[Any]], from_gpt: bool) -> tuple[NDArray[np.float64] | None, list[str]]:
    """βγ and the columns that give it. Outside GPT, Bx would be a magnetic field."""
    if set(names := ["GBx", "GBy", "GBz"]) <= set(columns):
        return np.column_stack([columns[name] for name in names]), names
    if from_gpt and set(names := ["G", "Bx", "By", "Bz"]) <= set(columns):
        return np.column_stack([columns["G"] * columns[name] for name in names[1:]]), names
    return None, []


def in_order(values: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
    """The columns of an array that has no names: x, y, z and perhaps q."""
    return dict(zip("xyzq", values.T, strict=False))
