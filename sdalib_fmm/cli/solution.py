"""The results of one run, in the units asked for, and their layout in files."""

from itertools import combinations_with_replacement
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from sdalib.plugin import write_table
from sdalib_fmm.files import Particles
from sdalib_fmm.result import Result
from sdalib_fmm.runtime.constants import COULOMB_CONSTANT

_SI_UNITS = {"potential": "V", "field": "V/m", "hessian": "V/m^2", "energy": "J"}


class Solution:
    """`arrays` holds the points and what was computed at them; `units` names each unit that is known."""

    def __init__(
        self,
        particles: Particles,
        targets: NDArray[np.float64] | None,
        result: Result,
        *,
        si: bool,
        kernel: str | None,
    ) -> None:
        self.particles, self.result, self.kernel = particles, result, kernel or "1/r"
        self.at_targets = targets is not None
        factor = COULOMB_CONSTANT if si else 1.0
        computed = {"potential": result.potential, "field": result.field, "hessian": result.hessian}
        self.arrays = {"positions": particles.positions if targets is None else targets}
        self.arrays |= {name: factor * values for name, values in computed.items() if values is not None}
        self.energy = None if result.energy is None else factor * float(result.energy)

        length, charge = particles.length_unit, particles.charge_unit
        units = {"positions": length, "charges": charge}
        if si:
            units |= _SI_UNITS
        elif length and charge and kernel is None:
            units |= {"potential": f"{charge}/{length}", "energy": f"{charge}^2/{length}"}
            units |= {"field": f"{charge}/{length}^2", "hessian": f"{charge}/{length}^3"}
        present = {*self.arrays, "charges"} | (set() if self.energy is None else {"energy"})
        self.units = {name: unit for name, unit in units.items() if unit and name in present}

    def columns(self) -> dict[str, NDArray[np.float64]]:
        """The results as a table. The Hessian is symmetric, so only its upper triangle is there."""
        arrays, axes = self.arrays, list(enumerate("xyz"))
        columns = {axis: arrays["positions"][:, i] for i, axis in axes} | {"potential": arrays["potential"]}
        if "field" in arrays:
            columns |= {f"field_{axis}": arrays["field"][:, i] for i, axis in axes}
        if "hessian" in arrays:
            pairs = combinations_with_replacement(axes, 2)
            columns |= {f"hessian_{a}{b}": arrays["hessian"][:, i, j] for (i, a), (j, b) in pairs}
        return columns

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
        labels = {"positions": "length_unit", "charges": "charge_unit"}
        contents |= {labels.get(name, f"{name}_unit"): unit for name, unit in self.units.items()}
        np.savez(stream, **contents)
