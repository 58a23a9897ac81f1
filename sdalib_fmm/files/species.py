"""The charges and rest energies of particles, by the names that openPMD and Bmad give them."""

import re

# In elementary charges, and in eV (CODATA 2022).
_PARTICLES = {
    "electron": (-1, 510_998.95069),
    "muon": (-1, 105_658_375.5),
    "tau": (-1, 1_776_860_000.0),
    "proton": (1, 938_272_089.43),
    "deuteron": (1, 1_875_612_945.0),
    "helion": (2, 2_808_391_611.12),
    "neutron": (0, 939_565_421.94),
    "photon": (0, 0.0),
}
_PARTICLES |= {f"anti{name}": (-charge, energy) for name, (charge, energy) in _PARTICLES.items()}
_PARTICLES["positron"] = _PARTICLES["antielectron"]
_ELECTRON, _PROTON = _PARTICLES["electron"][1], _PARTICLES["proton"][1]
_IONS = {"h-": _PROTON + 2 * _ELECTRON, "h+": _PROTON, "h2+": 2 * _PROTON + _ELECTRON}
_ION_CHARGE = re.compile(r"([-+])(\d{1,3})$|(\++|-+)$")  # Au+79, He++, H-


def _plain(name: str) -> str:
    return re.sub("^anti[-_ ]", "anti", name.strip().lower()).removesuffix("s")


def is_elementary(name: str) -> bool:
    """Whether the name fixes the charge, as that of an atom does not."""
    return _plain(name) in _PARTICLES


def charge_state(name: str) -> int | None:
    """The charge of a species in elementary charges, if its name tells."""
    if is_elementary(name):
        return _PARTICLES[_plain(name)][0]
    if match := _ION_CHARGE.search(name.partition("@")[0].strip()):
        return int(match[1] + match[2]) if match[1] else len(match[3]) * int(match[3][0] + "1")
    return None


def rest_energy(name: str) -> float | None:
    """The mass of a species times c², in eV, if it is known and not zero."""
    return (_PARTICLES[_plain(name)][1] if is_elementary(name) else _IONS.get(_plain(name))) or None
