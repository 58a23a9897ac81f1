"""From an xtrack line, or the dictionary of one, to a `Ring`."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Any

from sdalib.lattice.element import Attributes, Element, matches
from sdalib.lattice.machine import Machine
from sdalib.lattice.physics.drifts import drift, exact_drift
from sdalib.lattice.ring import Ring
from sdalib.lattice.selection import Selection, Skip, gap
from sdalib.lattice.xtrack.pieces import KNOWN, LABELS, Piece
from sdalib.lattice.xtrack.timing import WINDOW, Line
from sdalib.plugin import SdaTypeError, SdaValueError

_SLICE = re.compile(r"(Thin|Thick|Drift)Slice(\w*?)(Entry|Exit)?|(Drift)ExactSlice")
_SLICE_KEYS = LABELS | {"parent_name", "weight", "slice_offset"}
_LENSES = ("BeamBeamBiGaussian2D", "BeamBeamBiGaussian3D")
_MONITORS = "Particles LastTurns MultiElement BeamPosition BeamProfile BeamSize BeamStats".split()
_DEFLECTING = {"CrabCavity": ("crab_voltage",), "RFMultipole": ("knl", "ksl")}
_OPTIONAL = ("knl", "ksl", "order", "model", "integrator", "isthick")  # where xtrack reads None as the default
_FORMER_NAMES = {"CombinedFunctionMagnet": "Bend"}
# The switches that are followed, or that matter only to what is refused.
_SWITCHES = ("XTRACK_USE_EXACT_DRIFTS", "XTRACK_GLOBAL_XY_LIMIT", "XTRACK_TPSA_TRACK", "*SYNRAD*", "XFIELDS_*")


def from_xtrack(line: Any, *, skip: Skip = (), periods: int | None = None) -> Ring:
    """The ring of an xtrack `Line` as it is now, or of its dictionary, in the coordinates (x, px, y, py, zeta, delta).

    `skip` names classes, or patterns of them, whose elements become drifts. One turn is `periods` passes, by default 1.
    """
    if hasattr(line, "element_names"):
        line = _as_dictionary(line)
    if not isinstance(line, Mapping):
        raise SdaTypeError(f"expected an xtrack Line, not {type(line).__name__}; `load` reads files")
    return build(line, None, skip, periods)


def _as_dictionary(line: Any) -> dict[str, Any]:
    """With what acts in tracking, though xtrack does not save it."""
    saved = line.to_dict(include_var_management=False)
    for name, values in saved["elements"].items():
        if values["__class__"] in _LENSES:  # it leaves out a strength of zero, and reads none as 1
            values["scale_strength"] = line.get(name).scale_strength
        for key in {"knl", "ksl"} & values.keys() if "order" in KNOWN.get(values["__class__"], ()) else ():
            values[key] = values[key][: line.get(name).order + 1]
    flags = line.tracker.track_flags.flags if line.tracker else {}
    return saved | {"config": {**saved.get("config", {}), **flags}}


def build(saved: Mapping[str, Any], name: str | None, skip: Skip, periods: int | None) -> Ring:
    """The ring in what xtrack saves of a line, or of an environment, in which `name` picks the line."""
    data = _pick(saved, name)
    names, definitions = _definitions(data)
    config = Attributes(_table(data, "config"), "config")
    if others := [str(key) for key, value in config.values.items() if value and not matches([str(key)], _SWITCHES)]:
        raise SdaValueError(f"sdalib does not model the switch {', '.join(others)} of the line")
    line = Line(*_beam(data), exact_drifts=bool(config.values.get("XTRACK_USE_EXACT_DRIFTS")))
    selection, resolved = Selection(skip), {name: _resolve(name, definitions) for name in dict.fromkeys(names)}
    line = line._replace(length=sum(_room(resolved[name][0]) for name in names))

    elements, behind, made = [], 0.0, dict[str, Element]()
    for name in names:
        piece, own_kind, parent = resolved[name]
        if selection.skips(own_kind, piece.kind) or _is_off(piece):
            element = gap(name, _room(piece), exact_drift if line.exact_drifts else drift)
        elif piece.kind not in KNOWN or _deflects(piece):
            element = selection.unknown(piece.kind, name)
        elif name in made:
            element = made[name]
        else:
            element = selection.checked(piece.kind, name, partial(_element, name, parent, piece, line, behind))
            if element.wavelength or piece.kind == WINDOW:  # its steps end with all the slip added
                behind = -element.length
            else:
                made[name] = element
        behind += element.length
        elements.append(element)
    selection.finish()
    limit = config.number("XTRACK_GLOBAL_XY_LIMIT", 1.0)
    return Ring(Machine(elements, 1 if periods is None else periods, mass=line.mass, tail=behind, limit=limit))


def _element(name: str, parent: str, piece: Piece, line: Line, behind: float) -> Element:
    model = partial(piece.steps, line, behind)
    return Element(name, piece.length, model, piece.strengths, piece.span, parent, wavelength=piece.wavelength(line))


def _room(piece: Piece) -> float:
    try:
        return piece.length
    except ArithmeticError:
        raise piece.element.error("its length and angle do not fit together") from None


def _is_off(piece: Piece) -> bool:
    if piece.kind in _LENSES:
        return not piece.element.number("scale_strength", 1.0)
    return piece.kind.endswith("Monitor") and piece.kind.removesuffix("Monitor") in _MONITORS


def _deflects(piece: Piece) -> bool:
    return any(any(piece.element.array(key, default=0.0)) for key in _DEFLECTING.get(piece.kind, ()))


def _table(data: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    """An entry that is itself a dictionary, without what is None."""
    if not isinstance(table := data.get(key) or {}, Mapping):
        raise SdaValueError(f"{key} must be a dictionary, not {table!r:.40}")
    return {name: value for name, value in table.items() if value is not None}


def _pick(saved: Mapping[str, Any], name: str | None) -> Mapping[str, Any]:
    """One dictionary for the line, whichever layout was saved."""
    if "lines" in saved:
        lines = _table(saved, "lines")
        if name not in lines and (name is not None or len(lines) != 1):
            raise SdaValueError(f"choose one of the lines {', '.join(lines) or '(there are none)'} with use= or --use")
        return {"env_particles": saved.get("particles"), **saved, **_table(lines, name or next(iter(lines)))}
    if name is not None:
        raise SdaValueError(f"there is only one line, so none can be chosen by the name {name!r}")
    return {"particle_ref": saved.get("particle"), **_table(saved, "line")} if "line" in saved else saved


def _definitions(data: Mapping[str, Any]) -> tuple[list[str], Mapping[str, Any]]:
    names, elements = data.get("element_names"), data.get("elements")
    if not (isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)):
        raise SdaValueError("this is not a line of xtrack: it has no list of element_names")
    if _table(data, "_extra_config").get("enable_time_dependent_vars"):
        raise SdaValueError("sdalib does not model variables that depend on time (enable_time_dependent_vars)")
    if not isinstance(elements, list):
        return list(names), _table(data, "elements")
    if len(elements) != len(names):
        raise SdaValueError(f"there are {len(elements)} elements for {len(names)} element_names")
    return list(names), dict(zip(names, elements, strict=True))


def _beam(data: Mapping[str, Any]) -> tuple[float, float]:
    if isinstance(label := data.get("particle_ref"), str):
        values = _table(_table(data, "env_particles"), label)
    else:
        values = _table(data, "particle_ref")
    if not values:
        raise SdaValueError("the line has no particle_ref, which gives the beam's momentum and mass")
    particle = Attributes(values, "particle_ref")

    def first(key: str, default: float | None = None) -> float:
        return [*particle.array(key, default=default), 0.0][0]

    for key in "chi", "charge_ratio":
        if first(key, 1.0) != 1:
            raise SdaValueError(f"sdalib does not model a particle_ref whose {key} is not 1")
    momentum, rest_energy, charge = first("p0c"), first("mass0"), abs(first("q0", 1.0))
    if not (1e-100 < momentum and 1e-100 < rest_energy / momentum < 1e100 and charge):
        raise particle.error("p0c and mass0 must be positive, and q0 not zero")
    return momentum / charge, rest_energy / momentum


def _resolve(name: str, definitions: Mapping[str, Any]) -> tuple[Piece, str, str]:
    """What is at a place in the line, with its own class and the name of the element that it comes from."""
    kind, element = _original(name, definitions)
    if not (sliced := _SLICE.fullmatch(kind)):
        return Piece(kind, element), kind, element.name
    if element.number("radiation_flag", 10.0) not in (0, 10) or any(
        element.values[key] for key in element.values.keys() - _SLICE_KEYS - {"radiation_flag"}
    ):
        return Piece(f"{kind} with radiation or tapering", element), kind, name
    parent_kind, parent = _original(element.values.get("parent_name"), definitions)
    part = sliced[3] or sliced[1] or sliced[4]
    return Piece(parent_kind, parent, part, element.number("weight"), element.number("slice_offset")), kind, parent.name


def _original(name: Any, definitions: Mapping[str, Any]) -> tuple[str, Attributes]:
    """The class and the attributes of an element, or of that which it replicates."""
    seen = []
    while True:
        values = definitions.get(name) if isinstance(name, str) else None
        if not (isinstance(values, Mapping) and isinstance(values.get("__class__"), str)):
            raise SdaValueError(f"the element {name!r:.60} is not defined, or has no __class__")
        if (kind := str(values["__class__"])) != "Replica":
            return _FORMER_NAMES.get(kind, kind), Attributes(_plain(values), name)
        if name in seen:
            raise SdaValueError(f"the element {name} is a replica of itself")
        seen.append(name)
        name = values.get("parent_name")


def _plain(values: Mapping[str, Any]) -> dict[str, Any]:
    """A copy, in which older versions' `_model` and the like have today's names."""
    return {
        str(key).removeprefix("_"): value.tolist() if hasattr(value, "tolist") else value
        for key, value in values.items()
        if key != "__class__" and not (value is None and key in _OPTIONAL)
    }
