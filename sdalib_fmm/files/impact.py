"""Impact-T: rows of x, βγx, y, βγy, z and βγz, in metres. Newer versions add q/m, the charge in coulombs and an id.

Impact-Z has the same nine columns, but with x and y in units of c/ω, which its files do not state, a phase for z,
and the reference's γ less the particle's for βγz.
"""

import os
import re

import numpy as np
from numpy.typing import NDArray

from sdalib.plugin import InputFile, SdaValueError, read_table
from sdalib_fmm.files.particles import Particles

_NAME = re.compile(r"fort\.\d+|partcl\d*\.data", re.I)
_NUMBER = r"[ \t]*[-+.\d][-+.\dED]*+"
_COUNT_AND_SIX = re.compile(rf"\s*\d+[ \t]*\n(?:{_NUMBER}){{6}}[ \t]*(?:\n|$)", re.I)
_NINE = re.compile(rf"\s*(?:\d+((?:{_NUMBER}){{2}})?[ \t]*\n)?((?:{_NUMBER}){{9}})[ \t]*(?:\n|$)", re.I)
_HEADER = re.compile(r"(?!.*(?:px|gb|bg|βγ)).*\bx\b.*\by\b", re.I)
_MOST_CHARGE_PER_MASS = 2e-6  # in e per eV: the electron's


def recognises(file: InputFile) -> bool:
    """By the names of Impact's files, by a count above rows of six numbers, or by nine with q/m and an id."""
    named = _NAME.fullmatch(os.path.basename(file.name)) and not _HEADER.match(file.text, 0, 4096)
    return bool(named or _COUNT_AND_SIX.match(file.text, 0, 4096) or _has_nine_columns(file))


def read(file: InputFile, named_by_user: bool = False) -> Particles:
    """The positions and momenta, and the charges if there are any. A total charge given for them is in coulombs."""
    nine = _NINE.match(file.text, 0, 4096)
    if nine and (nine[1] or os.path.basename(file.name).lower() == "particle.in" and not named_by_user):
        raise _impact_z(file, "by its first line" if nine[1] else "by its name")
    rows = read_table(file).values
    if rows.shape[1] not in (6, 9):
        raise SdaValueError(f"{file.name} has {rows.shape[1]} columns, but an Impact-T particle file has 6 or 9")
    positions, momenta, notes = rows[:, 0:6:2].copy(), rows[:, 1:6:2].copy(), []
    if len(rows) and not named_by_user:
        _refuse_lookalikes(file, positions, momenta, rows.shape[1])
        if rows.shape[1] == 9:
            notes.append("read as Impact-T, not Impact-Z, because βγz is positive")
        elif not _NAME.fullmatch(os.path.basename(file.name)):
            notes.append("read as Impact-T by its shape: x, βγx, y, βγy, z, βγz")
    charges = rows[:, 7].copy() if rows.shape[1] == 9 and rows[:, 7].any() else None  # zero if the current is
    return Particles(file.name, positions, charges, "m", "C", tuple(notes), momenta=momenta)


def _has_nine_columns(file: InputFile) -> bool:
    if not (nine := _NINE.match(file.text, 0, 4096)):
        return False
    try:
        *_, per_mass, charge, number = map(float, nine[2].upper().replace("D", "E").split())
    except ValueError:
        return False
    return 0 < abs(per_mass) < _MOST_CHARGE_PER_MASS and abs(charge) < 1e-6 and number.is_integer()


def _refuse_lookalikes(
    file: InputFile, positions: NDArray[np.float64], momenta: NDArray[np.float64], width: int
) -> None:
    # A bunch that moves has βγz > 0 throughout, while Impact-Z's differences of γ scatter about zero.
    if width == 9 and momenta[:, 2].min() <= 0:
        raise _impact_z(file, "whose sixth column is not positive throughout")
    if 0 < np.ptp(positions[:, 2]) < 1e-6 * np.ptp(positions[:, :2]) and np.abs(positions[:, 2]).max() < 1e-5:
        raise SdaValueError(
            f"{file.name} looks like an emitted distribution of OPAL, with times in its fifth column, which is not "
            "read; if it is Impact-T's, say so with --format impact"
        )


def _impact_z(file: InputFile, evidence: str) -> SdaValueError:
    return SdaValueError(
        f"{file.name} looks like a file of Impact-Z, {evidence}, and that does not state its units; have Impact-Z "
        "write Impact-T's format, or if the file has that format, say so with --format impact"
    )
