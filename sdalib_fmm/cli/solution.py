"""The results of one run, in the units asked for, and their layout in files."""

from itertools import combinations_with_replacement
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from sdalib.plugin import write_table
from sdalib_fmm.cli.model import Model
from sdalib_fmm.files import Particles
from sdalib_fmm.result import BunchFields, Result

_SI_UNITS = {"potential": "V", "field": "V/m", "hessian": "V/m^2", "energy": "J", "electric": "V/m", "magnetic": "T"}
_SI_GRAVITY = {"potential": "J/kg", "field": "m/s^2", "hessian": "1/s^2", "energy": "J"}
VECTORS = ("field", "electric", "magnetic")


class Solution:
    """`arrays` holds the points and what was computed at them; `units` names each unit that is known."""

    def __init__(
        self,
        particles: Particles,
        targets: NDArray[np.float64] | None,
        result: Result | BunchFields,
        model: Model,
        *,
        kernel: str | None,
    ) -> None:
        self.particles, self.result, self.model, self.kernel = particles, result, model, kernel or "1/r"
        self.at_targets, self.energy = targets is not None, None
        self.arrays: dict[str, NDArray[Any]] = {"positions": particles.positions if targets is None else targets}
        if isinstance(result, BunchFields):
            self.arrays |= {"potential": result.potential, "electric": result.electric, "magnetic": result.magnetic}
        else:
            factor = model.factor(particles)
            computed = {"potential": result.potential, "field": result.field, "hessian": result.hessian}
            self.arrays |= {name: factor * values for name, values in computed.items() if values is not None}
            self.energy = None if result.energy is None else factor * np.asarray(result.energy).item()

        length, charge = particles.length_unit, particles.mass_unit if particles.gravitating else particles.charge_unit
        units = {"positions": length, "charges": charge}
        if model.in_si:
            units |= _SI_GRAVITY if particles.gravitating else _SI_UNITS
        elif length and charge and kernel is None:
            units |= {"potential": f"{charge}/{length}", "energy": f"{charge}^2/{length}"}
            units |= {"field": f"{charge}/{length}^2", "hessian": f"{charge}/{length}^3"}
        present = {*self.arrays, "charges"} | (set() if self.energy is None else {"energy"})
        self.units = {name: unit for name, unit in units.items() if unit and name in present}

    def columns(self) -> dict[str, NDArray[np.float64]]:
        """The results as a table. The Hessian is symmetric, so only its upper triangle is there."""
        arrays, axes = self.arrays, list(enumerate("xyz"))
        columns = {axis: arrays["positions"][:, i] for i, axis in axes} | {"potential": arrays["potential"]}
        columns |= {f"{name}_{axis}": arrays[name][:, i] for name in VECTORS if name in arrays for i, axis in axes}
        if "hessian" in arrays:
            pairs = combinations_with_replacement(axes, 2)
            columns |= {f"hessian_{a}{b}": arrays["hessian"][:, i, j] for (i, a), (j, b) in pairs}
        return real_parts(columns)

    def write(self, stream: IO[Any], format: str) -> None:
        """Write "csv" to a text stream, or "npz" to a binary one."""
        if format == "csv":
            columns = self.columns()
            write_table(stream, list(columns), np.column_stack(list(columns.values())))
            return
        contents: dict[str, Any] = dict(self.arrays)
        if self.energy is not None:
            contents["energy"] = self.energy
        # Under the name that `read_particles` looks for, so that a result can serve as the targets of another run.
        labels = {"positions": "length_unit", "charges": "mass_unit" if self.particles.gravitating else "charge_unit"}
        contents |= {labels.get(name, f"{name}_unit"): unit for name, unit in self.units.items()}
        np.savez(stream, **contents)


def real_parts(values: dict[str, Any]) -> dict[str, Any]:
    """With each complex number or array as two real ones, NAME_re and NAME_im."""
    parts: dict[str, Any] = {}
    for name, each in values.items():
        parts |= {f"{name}_re": each.real, f"{name}_im": each.imag} if np.iscomplexobj(each) else {name: each}
    return parts
