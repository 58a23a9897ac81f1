"""Units of length, charge, mass and time, and their values in SI."""

import math
import unicodedata
from collections.abc import Callable

from sdalib.plugin import SdaValueError
from sdalib_fmm.runtime.constants import ELEMENTARY_CHARGE, GRAVITATIONAL_CONSTANT, SPEED_OF_LIGHT

_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_AU = 149_597_870_700.0
_PARSEC = _AU * 648_000 / math.pi
_METRES = {prefix + "m": size for prefix, size in _PREFIXES.items()}
_METRES |= {"cm": 1e-2, "km": 1e3, "angstrom": 1e-10, "bohr": 5.29177210544e-11}
_METRES |= {"AU": _AU, "pc": _PARSEC, "kpc": 1e3 * _PARSEC, "Mpc": 1e6 * _PARSEC}
_COULOMBS = {prefix + "C": size for prefix, size in _PREFIXES.items()} | {"e": ELEMENTARY_CHARGE}
_COULOMBS["statC"] = 0.1 / SPEED_OF_LIGHT
# The Sun's mass is known only through its product with G, for which this is the IAU's nominal value.
_KILOGRAMS = {"kg": 1.0, "g": 1e-3, "amu": 1.66053906892e-27, "Msun": 1.3271244e20 / GRAVITATIONAL_CONSTANT}
_KILOGRAMS["1e10Msun"] = 1e10 * _KILOGRAMS["Msun"]
_SECONDS = {prefix + "s": size for prefix, size in _PREFIXES.items()}
_SPELLINGS = {"å": "angstrom", "a": "angstrom", "ångström": "angstrom", "metre": "m", "meter": "m", "coulomb": "c"}
_SPELLINGS |= dict.fromkeys(("m_sun", "msol", "m_sol", "solmas", "m☉", "m⊙"), "msun") | {"parsec": "pc"}
_AMBIGUOUS = ("Mm", "mpc", "au")  # Any case will do, but mega is not milli, and au may be the atomic unit.


def metres(unit: str, source: str) -> float:
    """The size of a unit of length; `source` names the file for messages."""
    return _size(unit, _METRES, "length", source)


def coulombs(unit: str, source: str) -> float:
    """The size of a unit of charge; `source` names the file for messages."""
    return _size(unit, _COULOMBS, "charge", source)


def kilograms(unit: str, source: str) -> float:
    """The size of a unit of mass; `source` names the file for messages."""
    return _size(unit, _KILOGRAMS, "mass", source)


def seconds(unit: str, source: str) -> float:
    """The size of a unit of time; `source` names the file for messages."""
    return _size(unit, _SECONDS, "time", source)


def is_known(unit: str, size: Callable[[str, str], float]) -> bool:
    """Whether one of the functions above knows a unit."""
    try:
        size(unit, "")
    except SdaValueError:
        return False
    return True


def settle(stated: str, given: str | None, size: Callable[[str, str], float], source: str) -> str:
    """The unit that the user gave, unless the file states a known unit that contradicts it."""
    if given is None:
        return stated
    given_size = size(given, source)
    if not is_known(stated, size):
        return given
    if size(stated, source) != given_size:
        raise SdaValueError(f"{source} gives its numbers in {stated}, not in {given}")
    return stated


def _size(unit: str, sizes: dict[str, float], quantity: str, source: str) -> float:
    plain = unicodedata.normalize("NFKC", unit).casefold().replace("μ", "u").replace(" ", "")
    plain = _SPELLINGS.get(plain.removesuffix("s"), plain)
    for name, size in sizes.items():
        if name.casefold() == plain and unit not in _AMBIGUOUS:
            return size
    problem = f"the unit of {quantity} {unit!r} is unknown" if unit else f"no unit of {quantity} is stated"
    raise SdaValueError(
        f"{source}: {problem}; give one of {', '.join(sizes)} (--{quantity}-unit, or {quantity}_unit= in Python)"
    )
