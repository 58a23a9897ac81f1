"""The closed orbit, by Newton's method on the linear map about each guess. Points are in the steps' coordinates."""

import numpy as np

import sdalib as sda
from sdalib.lattice.machine import Machine
from sdalib.plugin import SdaValueError

CLOSED = 1e-10  # after a step this small, what is left is its square
MOST_STEPS = 50
STAGES = 8


def about(point: np.ndarray) -> list[sda.Series]:
    variables = sda.Algebra("x px y py delta ct", order=1).variables
    return [variable + value for variable, value in zip(variables, point.tolist(), strict=True)]


def dispersion(matrix: np.ndarray) -> np.ndarray:
    """The change of the whole state with delta along the closed orbits, at a fixed ct."""
    return np.array([*np.linalg.solve(np.eye(4) - matrix[:4, :4], matrix[:4, 4]), 1.0, 0.0])


def coasting_orbit(machine: Machine, delta: float) -> np.ndarray:
    """The orbit at a fixed momentum, with no cavities or radiation."""
    orbit = np.zeros(6)
    try:
        orbit, _ = _newton(machine, np.array([0.0, 0.0, 0.0, 0.0, delta, 0.0]), rf=False)
    except SdaValueError:
        if not delta:
            raise
        for share in np.linspace(0, delta, STAGES + 1):  # the axis is too far from it: follow it out from delta = 0
            orbit, _ = _newton(machine, np.array([*orbit[:4], share, 0.0]), rf=False)
    return _clear_of_walls(machine, orbit, rf=False)


def synchronous_orbit(machine: Machine) -> np.ndarray:
    """The orbit that closes in all six coordinates, at a stable phase of the cavities."""
    if not machine.wavelength:
        raise SdaValueError("there is no closed orbit in six dimensions: the ring radiates, and no cavity is on")
    start, coasting = _newton(machine, np.zeros(6), rf=False)
    try:
        slip = coasting[5] @ dispersion(coasting)
    except np.linalg.LinAlgError:
        raise SdaValueError("there is no single closed orbit: a tune is an integer") from None
    for eighths in 0, -1, 1, -2, 2, -3, 3, 4:
        start[5] = eighths / 8 * machine.wavelength
        try:
            orbit, matrix = _newton(machine, start, rf=True)
        except SdaValueError:
            continue
        if matrix[4, 5] * slip < 0 and abs(orbit[5]) < 0.75 * machine.wavelength:
            return _clear_of_walls(machine, orbit, rf=True)
    cause = "their voltage may be too low for the radiation loss, or " * machine.radiates
    raise SdaValueError(
        f"no closed orbit has a stable phase in the cavities: {cause}their frequency may not fit the ring"
    )


def _newton(machine: Machine, point: np.ndarray, rf: bool) -> tuple[np.ndarray, np.ndarray]:
    """The fixed point, and the matrix about it."""
    chain, size = machine.period(rf).chain, 6 if rf else 4
    step, miss = np.zeros(6), np.inf
    for _ in range(MOST_STEPS):
        try:
            image = chain(about(point + step))
        except sda.SdaError as error:
            if step.any():
                step = step / 2
                continue
            if np.isfinite(chain(point)).all():
                raise SdaValueError("the ring is unstable: the matrix of one pass overflows") from None
            where = f" at delta = {point[4]:g}" * bool(point[4])
            raise SdaValueError(f"no closed orbit was found{where}: the first guess is lost at {error}") from None
        point, matrix, step = point + step, image.linear, np.zeros(6)
        residual = (image.constant - point)[:size]
        if not residual.any():
            return point, matrix
        try:
            step[:size] = np.linalg.solve(np.eye(size) - matrix[:size, :size], residual)
        except np.linalg.LinAlgError:
            raise SdaValueError("there is no closed orbit: a tune is an integer") from None
        if (miss := abs(step).max()) < CLOSED:
            return point + step, matrix
        if rf and abs(step[5]) > machine.wavelength / 8:
            step *= machine.wavelength / 8 / abs(step[5])
    raise SdaValueError(
        f"no closed orbit was found: after {MOST_STEPS} steps the guess still moves by {miss:.1e}. "
        "The ring may be unstable, or a tune close to an integer"
    )


def _clear_of_walls(machine: Machine, orbit: np.ndarray, rf: bool) -> np.ndarray:
    if abs(orbit[[0, 2]]).max() > machine.limit:
        raise SdaValueError(f"the closed orbit is more than {machine.limit:g} m off the axis")
    if machine.has_walls:
        try:
            machine.period(rf, walls=True).chain(about(orbit))
        except sda.SdaError as error:
            raise SdaValueError(f"the closed orbit hits an aperture: {error}") from None
    return orbit
