"""openPMD in HDF5, with or without the BeamPhysics extension."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdalib.plugin import SdaValueError
from sdalib_fmm.files import hdf5, species
from sdalib_fmm.files.particles import Particles, check_claimed_count, choose_iteration
from sdalib_fmm.runtime.constants import ELEMENTARY_CHARGE, SPEED_OF_LIGHT

_AT_CATHODE, _ALIVE = 0, 1


def holds(root: Any) -> bool:
    """By its attributes, or by the groups of a file that leaves them out."""
    return (
        "openPMD" in root.attrs
        or "basePath" in root.attrs
        or "position" in root
        or ("particles" in root and "h5md" not in root)
    )


def read(root: Any, source: str, iteration: int | None) -> Particles:
    """The live particles of every species in one iteration, by default the last, in SI units."""
    group, notes = _iteration(root, iteration, source)
    path = hdf5.attribute(root, "particlesPath", "particles" * ("position" not in group)).strip("./")
    if path and path not in group:
        raise SdaValueError(f"{source} has no particles in {group.name}")
    group = group[path] if path else group
    members = [group] if "position" in group else group.values()
    groups = [_Species(member, source, notes) for member in members if hasattr(member, "keys") and "position" in member]
    if not groups:
        raise SdaValueError(f"{source} has no particle positions in {group.name}")
    check_claimed_count(sum(each.count for each in groups), source)
    if len(groups) > 1:
        notes.append("species " + ", ".join(each.group.name.rpartition("/")[2] for each in groups))

    status = np.concatenate([each.values("particleStatus", _ALIVE) for each in groups])
    alive, waiting = status == _ALIVE, np.count_nonzero(status == _AT_CATHODE)
    if not alive.any():
        fates = f"{waiting:,} are still at the cathode (status 0), and {len(status) - waiting:,} are lost"
        raise SdaValueError(f"{source} has no live particles in {group.name}" + f": {fates}" * bool(len(status)))
    if not alive.all():
        notes.append(f"{(~alive).sum():,} not alive and left out")

    def joined(record: Callable[[_Species], NDArray[np.float64] | None], name: str = "") -> Any:
        parts = [values for each in groups if (values := record(each)) is not None]
        if name and 0 < len(parts) < len(groups):
            raise SdaValueError(f"{source} has {name} for only {len(parts)} of its {len(groups)} species")
        return np.concatenate(parts)[alive] if len(parts) == len(groups) else None

    charges, momenta, times = joined(_Species.charges, "charges"), joined(_Species.momenta), joined(_Species.times)
    return Particles(
        source,
        joined(lambda each: each.vectors("position")),
        charges,
        "m",
        "C",
        tuple(notes),
        momenta=momenta if momenta is not None and np.isfinite(momenta).all() else None,
        times=times if times is not None and np.isfinite(times).all() else None,
        _shares=joined(lambda each: each.values("weighting", 1)) if charges is None else None,
    )


def _iteration(root: Any, wanted: int | None, source: str) -> tuple[Any, list[str]]:
    """The group of an iteration, and a note if there were several to choose from."""
    base, marker, _ = hdf5.attribute(root, "basePath", "/").partition("%T")
    group = root[base or "/"]
    names = {int(name): name for name in group if name.isdecimal()} if marker else {}
    if wanted is None and not names:
        return group, []
    chosen, notes = choose_iteration(names, wanted, source)
    return group[names[chosen]], notes


class _Species:
    """The records of one group of particles. What has to be assumed about them is added to `notes`."""

    def __init__(self, group: Any, source: str, notes: list[str]) -> None:
        self.group, self.source, self.notes = group, source, notes
        self.name = hdf5.attribute(group, "speciesType", group.name.rpartition("/")[2])
        if missing := [axis for axis in "xyz" if axis not in group["position"]]:
            raise SdaValueError(f"{source}: {group.name}/position has no {missing[0]}; three dimensions are needed")
        self.count = self._length(group["position/x"])

    def vectors(self, record: str) -> NDArray[np.float64]:
        return np.column_stack([self.values(f"{record}/{a}", 0) + self.values(f"{record}Offset/{a}", 0) for a in "xyz"])

    def charges(self) -> NDArray[np.float64] | None:
        if "weight" in self.group:
            return self._beam_charges()
        if "charge" in self.group:
            # WarpX gives an ion that can be ionised the charge e, and its level beside it.
            single = self.values("charge", 0) * self.values("ionizationLevel", 1)
            return single * self.values("weighting", 1) ** (0 if self._is_macro("charge") else self._power("charge"))
        if "chargeState" in self.group:
            return ELEMENTARY_CHARGE * self.values("chargeState", 0) * self.values("weighting", 1)
        return None

    def _beam_charges(self) -> NDArray[np.float64]:
        """BeamPhysics: `weight` is the size of the charge, or if it has no dimension, a number of particles."""
        weights, attributes = self.values("weight", 0), self.group.attrs
        stated = "chargeState" in self.group and not species.is_elementary(self.name)
        state = self.values("chargeState", 0) if stated else species.charge_state(self.name)
        total = np.ravel(attributes.get("totalCharge", 0) * attributes.get("chargeUnitSI", 1))[0]
        is_count = (
            not np.any(self.group["weight"].attrs.get("unitDimension", 1)) and np.abs(weights).max(initial=0) >= 1
        )
        if is_count and not np.isclose(abs(total), np.abs(weights).sum(), atol=0):
            if state is None:
                raise SdaValueError(f"{self.source} counts particles of {self.name!r}, but has no chargeState for them")
            return ELEMENTARY_CHARGE * weights * state
        if state is None:
            self.notes.append(f"{self.name[:40]!r} has no chargeState, so its weights keep their sign")
            return weights
        return np.abs(weights) * np.sign(state)

    def momenta(self) -> NDArray[np.float64] | None:
        """βγ, which takes the mass."""
        if not all(f"momentum/{axis}" in self.group for axis in "xyz"):
            return None
        if "mass" in self.group:
            mass = self.values("mass", 0) / self._of_macro("mass")
        elif energy := species.rest_energy(self.name):
            mass = np.full(self.count, energy * ELEMENTARY_CHARGE / SPEED_OF_LIGHT**2)
        else:
            self.notes.append(f"the mass of {self.name[:40]!r} is unknown, so the momenta are left out")
            return None
        return self.vectors("momentum") / (self._of_macro("momentum") * mass * SPEED_OF_LIGHT)[:, None]

    def times(self) -> NDArray[np.float64] | None:
        if "time" not in self.group and "timeOffset" not in self.group:
            return None
        return self.values("time", 0) + self.values("timeOffset", 0)

    def values(self, path: str, default: float) -> NDArray[np.float64]:
        """One component in SI units: a data set, a group that holds a constant, or absent."""
        if path not in self.group:
            return np.broadcast_to(np.float64(default), self.count)
        component = self.group[path]
        if (length := self._length(component)) != self.count:
            raise SdaValueError(f"{self.source}: {component.name} has {length:,} values for {self.count:,} particles")
        stored = component[()] if hasattr(component, "dtype") else np.ravel(component.attrs["value"])[:1]
        scale = np.ravel(component.attrs.get("unitSI", 1.0))[0]
        return np.broadcast_to(stored.astype(np.float64, casting="same_kind") * scale, self.count)

    def _is_macro(self, record: str) -> bool:
        return bool(np.ravel(self.group[record].attrs.get("macroWeighted", 0))[0])

    def _power(self, record: str) -> float:
        return float(np.ravel(self.group[record].attrs.get("weightingPower", 1))[0])

    def _of_macro(self, record: str) -> NDArray[np.float64]:
        """How many times a record's values exceed those of one real particle."""
        return self.values("weighting", 1) ** (self._power(record) if self._is_macro(record) else 0)

    def _length(self, component: Any) -> int:
        if hasattr(component, "dtype"):
            return hdf5.row_count(component, self.source)
        shape = np.ravel(component.attrs["shape"]).tolist()
        if len(shape) != 1:
            raise SdaValueError(f"{self.source}: {component.name} is not a list of numbers")
        check_claimed_count(int(shape[0]), f"{self.source}: {component.name}")
        return int(shape[0])
