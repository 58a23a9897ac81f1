"""The body of a thick magnet: which fields each of xtrack's models puts in the drifts, and which in the kicks."""

import math

from sdalib.lattice.assembly import helix, linear_magnet
from sdalib.lattice.element import component
from sdalib.lattice.physics import Step, drifts, frames, kicks
from sdalib.lattice.physics.splitting import YOSHIDA, leapfrogs
from sdalib.lattice.xtrack.magnets import Magnet
from sdalib.lattice.xtrack.options import INTEGRATORS, MODELS, Part, alternate, choice, integrated


def body(magnet: Magnet, weight: float) -> list[Step]:
    """The whole of a thick magnet, or a slice that is `weight` of it."""
    element, length = magnet.element, magnet.length * weight
    count = math.ceil(element.whole("num_multipole_kicks") * weight)
    move, kick = _parts(magnet, choice(element, "model", MODELS, magnet.kind.model))
    if magnet.kind.integrator == "spaced":  # equal drifts around each kick, if there are any kicks
        return move(length / (count + 1)) + (kick(weight / count) + move(length / (count + 1)) if count else []) * count
    if not count:  # one kick for each 3 mrad
        count = max(1, int(abs(length) / (2 * 3.14159 / abs(magnet.h)) / 0.5e-3)) if abs(magnet.h) >= 1e-8 else 1
    if not kick(1.0):  # then the drifts are one closed form
        return (move(length) if length else []) + magnet.shortening(weight)
    integrator = choice(element, "integrator", INTEGRATORS, magnet.kind.integrator)
    steps = integrated(
        integrator, count, lambda share: move(share * length) if length else [], lambda share: kick(share * weight)
    )
    return steps + magnet.shortening(weight)


def _parts(magnet: Magnet, model: str) -> tuple[Part, Part]:
    """The drift, by its length, and the kick, by its share."""
    k0, k1, h = component(magnet.normal, 0), component(magnet.normal, 1), magnet.h
    curved = abs(h) >= 1e-8
    if model == "solenoid":
        x0, y0 = magnet.element.number("x0"), magnet.element.number("y0")
        there, back = ([(frames.shift, sign * x0, sign * y0)] * bool(x0 or y0) for sign in (1, -1))
        return lambda length: [*there, (drifts.solenoid, length, magnet.ks), *back], magnet.kick
    if model == "bend-kick-bend":
        return lambda length: helix(length, h * curved, k0), lambda share: magnet.kick(share, 1, False, False)
    if model.startswith("mat-kick-mat"):

        def kick(share: float) -> list[Step]:
            rest = [(drifts.large_angles, share * magnet.length / 2)] * model.endswith("exact")
            return [*rest, *magnet.kick(share, 2, False, False), *rest]

        return lambda length: linear_magnet(length, h, k0, k1), kick
    if model.startswith("drift") or not curved:
        line = drifts.drift if model.endswith("expanded") else drifts.exact_drift
        return lambda length: [(line, length)], magnet.kick
    if model.endswith("low-order"):
        return lambda length: helix(length, h, 0.0), lambda share: magnet.kick(share, 0, False)

    def move(length: float) -> list[Step]:
        scheme = leapfrogs(YOSHIDA[6 if model.endswith("high-order") else 4])
        return alternate(
            scheme, 1, lambda s: helix(s * length, h, 0.0), lambda s: [(kicks.multipole, (k0 * s * length,), ())]
        )

    return move, lambda share: magnet.kick(share, 1, False)
