"""The apertures that a pyAT element is, or has at its ends."""

from sdalib.lattice.physics import Step, apertures
from sdalib.lattice.pyat.magnets import Magnet


def walls(m: Magnet) -> list[Step]:
    steps = rectangle(m, "RApertures") if "RApertures" in m.values else []
    return steps + (ellipse(m, "EApertures") if "EApertures" in m.values else [])


def rectangle(m: Magnet, key: str = "Limits") -> list[Step]:
    return [(apertures.rectangle, *_limits(m, key, 4))]


def ellipse(m: Magnet, key: str = "Axes") -> list[Step]:
    if not all(axes := _limits(m, key, 2)):
        raise m.error(f"{key} must not be zero")
    return [(apertures.ellipse, *axes)]


def bucket(m: Magnet) -> list[Step]:
    return [(apertures.bucket, tuple(_limits(m, "Limits", 4)))]


def _limits(m: Magnet, key: str, size: int) -> list[float]:
    return [min(max(limit, -1e100), 1e100) for limit in m.array(key, size, infinite=True)]


def walled(m: Magnet, body: list[Step]) -> list[Step]:
    ends = walls(m)
    return [*ends, *body, *ends] if body else ends
