"""The models and integrators among which an xtrack element chooses."""

import math
from collections.abc import Callable

from sdalib.lattice.element import MOST_SLICES, Attributes, NotModelled
from sdalib.lattice.physics import Step
from sdalib.lattice.physics.splitting import YOSHIDA, Scheme, leapfrogs, teapot

Part = Callable[[float], list[Step]]  # a drift or a kick, of a given size

# In the order of the numbers that older files hold in place of these names.
MODELS = (
    *("adaptive", "full", "bend-kick-bend", "rot-kick-rot", "mat-kick-mat", "drift-kick-drift-exact"),
    *("drift-kick-drift-expanded", "rot-kick-rot-low-order", "rot-kick-rot-high-order", "mat-kick-mat-exact"),
)
INTEGRATORS = ("adaptive", "teapot", "yoshida-6", "uniform", "yoshida-4", "yoshida-8")
EDGE_MODELS = ("linear", "full", "dipole-only", "suppressed")  # the last is -1
_OLD_NAMES = {"yoshida4": "yoshida-6"}


def choice(element: Attributes, key: str, names: tuple[str, ...], default: str | None = None) -> str:
    """One of `names`, by name or number. `default` stands in for the first."""
    value = element.values.get(key, 0)
    if isinstance(value, str):
        value = "mat-kick-mat" if value == "expanded" and names is MODELS else _OLD_NAMES.get(value, value)
    elif (number := element.number(key)) in range(-(names[-1] == "suppressed"), len(names)):
        value = names[int(number)]
    if value not in names:
        raise NotModelled(f"{key}={value!r:.40}")
    return default if default and value == names[0] else value


def integrated(integrator: str, count: int, move: Part, kick: Part) -> list[Step]:
    """At least `count` kicks between drifts; `move` and `kick` are given their shares of the whole."""
    if count > MOST_SLICES:
        raise NotModelled(f"more than {MOST_SLICES} kicks")
    if integrator == "teapot":
        return alternate(teapot(count), 1, move, kick)
    shares = [1.0] if integrator == "uniform" else YOSHIDA[int(integrator[-1])]
    return alternate(leapfrogs(shares), math.ceil(count / len(shares)), move, kick)


def alternate(scheme: Scheme, slices: int, move: Part, kick: Part) -> list[Step]:
    return [
        step for index, share in enumerate(scheme) for step in (kick if index % 2 else move)(share / slices)
    ] * slices
