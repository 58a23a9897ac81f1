"""Checks of what users pass. Each error names the argument, and the row if there is one."""

import numbers
from typing import Any

import numpy as np

from sdalib.plugin import SdaTypeError, SdaValueError

MOST_ELONGATION = 1000  # of a periodic box: the number of its near images grows as the square


def real_array(name: str, given: Any) -> np.ndarray:
    """A contiguous array of doubles, which may be the user's own: it is never written to."""
    if np.ma.is_masked(given):
        raise SdaValueError(f"{name} has masked entries; remove or fill them")
    try:
        array = np.asarray(given)
    except ValueError:
        raise SdaValueError(f"the rows of {name} differ in length") from None
    if array.dtype.kind == "O" and all(isinstance(item, numbers.Real) for item in array.flat):
        try:
            array = array.astype(float)
        except OverflowError:
            raise SdaValueError(f"{name} has a number too large for floating point") from None
    if array.dtype.kind not in "fiub":
        kind = {"c": "complex numbers", "U": "text", "S": "text"}.get(array.dtype.kind, "other objects")
        raise SdaTypeError(f"{name} must hold real numbers, not {kind}")
    return np.require(array, float, ["C", "A"])


def _finite(name: str, array: np.ndarray, row_axis: int) -> np.ndarray:
    with np.errstate(all="ignore"):
        surely = np.isfinite(np.einsum("i->", array.ravel()))  # one pass, and no array of flags
    if not (surely or np.isfinite(array).all()):
        place = tuple(np.argwhere(~np.isfinite(array))[0])
        vector = f" of vector {place[0]}" if row_axis else ""
        raise SdaValueError(
            f"{name} has {'NaN' if np.isnan(array[place]) else 'infinity'} in row {place[row_axis]}{vector}"
        )
    return array


def points(name: str, given: Any) -> np.ndarray:
    """Coordinates, (N, 3)."""
    array = real_array(name, given)
    if array.shape == (0,):
        return array.reshape(0, 3)
    if array.ndim != 2 or array.shape[1] != 3:
        hint = "; transpose it" if array.ndim == 2 and len(array) == 3 else ""
        raise SdaValueError(f"{name} must have shape (N, 3), one row per point, not {array.shape}{hint}")
    return _finite(name, array, 0)


def weights(charges: Any, dipoles: Any, count: int) -> tuple[np.ndarray, np.ndarray | None, bool]:
    """Charges (K, N), dipoles (K, N, 3) or None, and whether the user gave the axis K."""
    if charges is None and dipoles is None:
        raise SdaValueError("charges is None, and there are no dipoles")
    given = {}
    for name, value, shape in [("charges", charges, (count,)), ("dipoles", dipoles, (count, 3))]:
        if value is not None:
            array = real_array(name, value)
            if shape not in (array.shape, array.shape[1:]):
                raise SdaValueError(
                    f"{name} must have one row for each of the {count} positions: "
                    f"shape {shape}, or (K, {', '.join(map(str, shape))}) for K vectors, not {array.shape}"
                )
            given[name] = _finite(name, array, array.ndim - len(shape))
    q, p = given["charges"] if charges is not None else np.zeros(given["dipoles"].shape[:-1]), given.get("dipoles")
    if p is not None and p.shape[:-1] != q.shape:
        raise SdaValueError(f"charges of shape {q.shape} need dipoles of shape {(*q.shape, 3)}, not {p.shape}")
    if q.ndim == 1:
        return q[None], None if p is None else p[None], False
    if not len(q):
        raise SdaValueError(f"charges has no vectors: its shape is {q.shape}")
    return q, p, True


def split_complex(charges: Any, dipoles: Any, count: int) -> tuple[np.ndarray, np.ndarray | None, bool, bool]:
    """As `weights`, and whether any are complex. Then the K real parts are followed by the K imaginary ones."""
    try:
        parts: list[Any] = [each if each is None else np.asanyarray(each) for each in (charges, dipoles)]
    except ValueError:
        parts = []
    if not any(np.iscomplexobj(each) for each in parts):
        return *weights(charges, dipoles, count), False
    (q, p, many), (q_im, p_im, _) = (
        weights(getattr(parts[0], part, None), getattr(parts[1], part, None), count) for part in ("real", "imag")
    )
    return np.concatenate([q, q_im]), None if p is None or p_im is None else np.concatenate([p, p_im]), many, True


def edges(value: Any) -> tuple[float, ...] | None:
    """The optional edges of a periodic box, from one length or three."""
    if value is None or value is False:
        return None
    array = real_array("periodic", value)
    if np.asarray(value).dtype == bool or array.shape not in ((), (1,), (3,)):
        cell = "; only rectangular boxes are supported" if array.shape == (3, 3) else ""
        raise SdaValueError(f"periodic must be the length of the box's edges, one or three, not {value!r}{cell}")
    if not ((array > 1e-290) & (array < 1e290)).all():
        raise SdaValueError(
            f"periodic must hold positive, finite lengths, not {value!r}; open or missing axes are not supported"
        )
    if array.max() > MOST_ELONGATION * array.min():
        raise SdaValueError(
            f"periodic edges that differ by more than a factor of {MOST_ELONGATION:,} are not supported"
        )
    return tuple(np.broadcast_to(array, 3).tolist())


def lengths(value: Any, count: int, periodic: tuple[float, ...] | None) -> np.ndarray | None:
    """The optional softening: one length, or one for each of `count` particles. It is a copy."""
    if value is None:
        return None
    array = real_array("softening", value)
    if array.shape not in ((), (count,)) or np.asarray(value).dtype == bool:
        raise SdaValueError(
            f"softening must be one length, or one for each of the {count} positions, not {array.shape}"
        )
    if (_finite("softening", array.reshape(-1), 0) < 0).any():
        raise SdaValueError(f"softening is negative in row {np.argmax(array < 0)}")
    if periodic and array.max(initial=0) > min(periodic):
        raise SdaValueError(f"softening longer than the shortest periodic edge, {min(periodic):g}, is not supported")
    return array.copy()


def whole_number(name: str, value: Any, least: int, most: int) -> int | None:
    """An optional integer in a range."""
    if value is None:
        return None
    if not isinstance(value, numbers.Integral) or isinstance(value, bool):
        raise SdaTypeError(f"{name} must be a whole number, not {value!r}")
    if not least <= int(value) <= most:
        raise SdaValueError(f"{name} must be from {least} to {most:,}, not {value}")
    return int(value)


def tolerance(value: Any) -> float | None:
    """An optional relative error."""
    if value is None:
        return None
    tol = real_number("tol", value)
    if not 0 < tol < 1:
        raise SdaValueError(f"tol is a relative error: it must be between 0 and 1, not {tol:g}")
    return tol


def real_number(name: str, value: Any) -> float:
    """One finite number."""
    array = real_array(name, value)
    if array.size != 1 or not np.isfinite(array).all():
        raise SdaValueError(f"{name} must be one finite real number, not {value!r}")
    return array.item()


def flag(name: str, value: Any) -> bool:
    """True or false."""
    if not isinstance(value, numbers.Integral | np.bool_ | None):
        raise SdaTypeError(f"{name} must be True or False, not a {type(value).__name__}")
    return bool(value)
