"""The linear optics along a ring."""

from dataclasses import dataclass

import numpy as np

import sdalib as sda
from sdalib.lattice.machine import Machine
from sdalib.lattice.orbit import about, dispersion
from sdalib.plugin import SdaValueError

TOLERANCE = 1e-3  # of symplecticity, which some of pyAT's models miss by 1e-5


@dataclass(frozen=True, eq=False)
class Twiss:
    """The optics of a coasting beam, with a row for the entrance of each element and a last one for the end.

    With coupling, `beta`, `alpha` and `phase` are those of each mode in its own plane.
    """

    names: tuple[str, ...]  # the last is ""
    s: np.ndarray
    orbit: np.ndarray  # x, px, y, py
    dispersion: np.ndarray  # their derivatives by delta
    beta: np.ndarray  # x, y
    alpha: np.ndarray
    phase: np.ndarray  # in radians
    tunes: np.ndarray  # of a whole turn, with their integer parts
    chromaticities: np.ndarray
    slip_factor: float  # the relative change in the time of a turn, over delta

    def __repr__(self) -> str:
        return f"<Twiss at {len(self.s)} places: tunes {self.tunes}, chromaticities {self.chromaticities}>"


def require_stable(m: sda.TaylorMap) -> None:
    values, vectors = np.linalg.eig(m.linear[:, :4])
    planes, largest = ["xy"[row // 2] for row in abs(vectors).argmax(axis=0)], abs(values).argmax()
    if (growth := abs(values[largest])) > 1 + 1e-6:
        raise SdaValueError(
            f"the ring is unstable in {planes[largest]}: each pass multiplies the amplitude by {growth:.6g}"
        )
    for value, plane in zip(values, planes, strict=True):
        if not value.imag:
            kind = "an integer" if value.real > 0 else "a half-integer"
            raise SdaValueError(f"the ring is at the edge of stability in {plane}: the tune of one pass is {kind}")


def twiss(machine: Machine, orbit: np.ndarray, m: sda.TaylorMap) -> Twiss:
    """`m` is the map of one period about `orbit`, to second order."""
    require_stable(m)
    form, period = sda.normal_form(m, tolerance=TOLERANCE), machine.period(rf=False)
    maps = period.maps(about(orbit), list(range(len(period.starts))))
    coefficients, end = np.array([each.coefficients for each in maps]), period.chain(about(orbit))
    points, matrices = coefficients[..., 0], coefficients[..., 1:]
    off_momentum = dispersion(end.linear)
    lag = -machine.outward(list(end))[4] if machine.mass else end[5]
    # Each mode's own block of the normalising matrix is [[√β, 0], [-α, 1] / √β], turned by the phase.
    modes = matrices[:, :4, :4] @ form.transformation.linear[:, :4]
    own = modes[:, :, ::2] + 1j * modes[:, :, 1::2]
    position, momentum = own[:, [0, 2], [0, 1]], own[:, [1, 3], [0, 1]]
    advances = (np.angle(position[1:] / position[:-1]) + np.pi / 2) % (2 * np.pi) - np.pi / 2
    phase = np.vstack([np.zeros(2), advances.cumsum(axis=0)])
    return Twiss(
        names=(*(element.name for element in machine.elements), ""),
        s=machine.positions.copy(),
        orbit=points[:, :4],
        dispersion=matrices[:, :4] @ off_momentum,
        beta=abs(position) ** 2,
        alpha=-(position.conj() * momentum).real,
        phase=phase,
        tunes=machine.periods * phase[-1] / (2 * np.pi),
        chromaticities=machine.periods * np.array([tune[0, 0, 1] for tune in form.tunes]),
        slip_factor=float(sda.TaylorMap([lag]).linear[0] @ off_momentum / (machine.positions[-1] or np.nan)),
    )
