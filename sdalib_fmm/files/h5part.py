"""H5Part, as OPAL writes it: groups `Step#N` with the data sets x, y, z, px, py, pz and q."""

import re
from typing import Any

import numpy as np

from sdalib.plugin import SdaValueError
from sdalib_fmm.files import hdf5
from sdalib_fmm.files.particles import Particles, choose_iteration

_STEP = re.compile(r"Step#(\d{1,18})")


def holds(root: Any) -> bool:
    """By its groups."""
    return any(map(_STEP.fullmatch, root))


def read(root: Any, source: str, iteration: int | None) -> Particles:
    """One step, by default the last. OPAL measures positions from the reference particle, and they stay so."""
    steps = {int(match[1]): match[0] for match in map(_STEP.fullmatch, root) if match}
    chosen, notes = choose_iteration(steps, iteration, source)
    step = root[steps[chosen]]
    if missing := [axis for axis in "xyz" if axis not in step]:
        raise SdaValueError(f"{source}: the H5Part step {step.name} has no {missing[0]}")
    count = hdf5.row_count(step["x"], source)
    if not count:
        raise SdaValueError(f"{source}: the H5Part step {step.name} has no particles")

    def columns(*names: str) -> Any:
        if not all(name in step for name in names):
            return None
        return np.column_stack([hdf5.numbers(step[name], source, count) for name in names])

    # H5Part itself fixes no units. OPAL states them in the file, as `xUnit` and so on.
    from_opal = "OPAL_version" in root.attrs
    charges, times = columns("q"), columns("time") if from_opal else None
    return Particles(
        source,
        columns(*"xyz"),
        None if charges is None else charges[:, 0],
        hdf5.attribute(root, "xUnit", "m" * from_opal),
        hdf5.attribute(root, "qUnit", "C" * from_opal).replace("Cb", "C"),
        tuple(notes),
        momenta=columns("px", "py", "pz") if from_opal or "gamma" in hdf5.attribute(root, "pxUnit") else None,
        times=None if times is None else times[:, 0],
    )
