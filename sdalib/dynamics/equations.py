"""A differential equation on a numeric state: its native form if it has one, and the memory of its steps."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from sdalib.compiler.machine.executable import Executable, Memory, record_of, row_of
from sdalib.compiler.machine.instructions import FIRST_STATE
from sdalib.compiler.machine.plans import planner
from sdalib.compiler.machine.translation import translate
from sdalib.compiler.tracing.recording import Recording, Tracer, Untraceable, is_plain_series
from sdalib.compiler.tracing.surroundings import LEAK, Surroundings
from sdalib.dynamics.midpoint import MEASURES, PROBES, RECORD, Report, schedule, stepping_loop, weights
from sdalib.errors import SdaValueError
from sdalib.maps.components import as_components, as_list
from sdalib.native.host import host
from sdalib.series import Algebra, Series
from sdalib.series.loops.workspace import PADDING
from sdalib.series.scalars import object_array
from sdalib.series.series import from_array

Equation = Callable[[Any, np.ndarray], Iterable[Any]]
JITTER_SHIFTS = 61


class NeedsSteps(SdaValueError):
    """There are symbols in a flow with error control."""

    def __init__(self) -> None:
        super().__init__("the error of a flow with symbols cannot be measured; give a fixed number of steps, steps=N")


def rates_of(equation: Equation, time: Any, state: Sequence[Series]) -> list[Series]:
    """The equation in plain Python."""
    return as_components(
        state[0].algebra, equation(time, object_array(state)), len(state), "the result of the equation"
    )


def as_rows(components: Sequence[Series]) -> np.ndarray:
    """The coefficients in floating point, a row for each component."""
    if any(series._has_symbols() for series in components):
        raise NeedsSteps
    return np.array([series._as_numeric()._data for series in components])


class NativeEquation:
    """A traced equation, ready to run. Its inputs are the state, the time, and what the function found by itself."""

    def __init__(self, recording: Recording, captured: list[Any], state: Sequence[Series]) -> None:
        algebra = state[0].algebra
        support = planner(algebra._monomials).support
        own = [from_array(algebra, each._data.copy()) if type(each) is Series else each for each in captured]
        self.series = {place: each._data for place, each in enumerate(own, 1) if type(each) is Series}
        known = tuple((place, support(data)) for place, data in self.series.items())
        executable = _executable(algebra, recording, tuple(support(each._data) for each in state), known, host())
        self.memory, self.results = Memory(executable), executable.library.results
        self.program, self.row = executable.programs[0], row_of([0.0, *own])

    @staticmethod
    def of(equation: Equation, state: Sequence[Series], users: Equation) -> "NativeEquation | None":
        """The native form, unless the equation needs values. `users` is the function that the user wrote.

        An equation that changes its surroundings is native only if it does the same twice and keeps no stand-in.
        """
        surroundings = Surroundings([users])
        if surroundings.obstacle or not all(map(is_plain_series, state)):
            return None
        try:
            traced = _trace(equation, state)
            if surroundings.hold() or (Surroundings([users]).obstacle != LEAK and _trace(equation, state) == traced):
                return NativeEquation(*traced, state)
        except Untraceable:
            pass
        surroundings.restore()
        return None


def _trace(equation: Equation, state: Sequence[Series]) -> tuple[Recording, list[Any]]:
    tracer = Tracer(state[0].algebra)
    z, time = object_array([tracer.coordinate() for _ in state]), tracer.stand_in(float)
    rates = tracer.run(lambda: as_list(equation(time, z), "the rates"))
    if len(rates) != len(state):
        raise Untraceable
    return tracer.finish(rates), tracer.captured


@lru_cache(maxsize=16)
def _executable(
    algebra: Algebra, recording: Recording, state: tuple[int, ...], known: tuple[Any, ...], _: Any
) -> Executable:
    return Executable(algebra, [translate(recording, len(state), algebra.order)], state, [dict(known)])


class Stepper:
    """Steps from `state` to `reached`, each (components, coefficients). Complex numbers count as two real ones."""

    def __init__(
        self, equation: Equation, native: NativeEquation | None, state: Sequence[Series], stages: int, tol: float | None
    ) -> None:
        self._equation, self.native, self.algebra = equation, native, state[0].algebra
        self._stages, self._tol, self._attempts, self._loop = stages, tol or 0.0, 0, stepping_loop(host())
        self._initial, self.report = as_rows(state), np.zeros(len(Report))
        self._allocate(self._initial)

    def _allocate(self, rows: np.ndarray) -> None:
        parts, monomials, native = rows.itemsize // 8, self.algebra._monomials, self.native
        used, evaluations = parts * rows.size, schedule(self._stages, bool(self._tol))
        length = -(-used // PADDING) * PADDING
        copies = dict.fromkeys(("state", "point", "rate", "before", "change", "reached"), 1)
        copies |= {"probes": PROBES, "estimates": self._stages, "combined": MEASURES}
        fields: dict[str, Any] = {name: np.zeros(length * count) for name, count in copies.items()}
        self.state, self._point, self._rate, self.reached, self.slope = (
            fields[name][:used].view(rows.dtype).reshape(rows.shape)
            for name in ("state", "point", "rate", "reached", "probes")
        )
        self.state[:] = rows
        self.noise = np.zeros((len(rows), monomials.order + 1))
        self._fields = fields | {
            "count": len(rows),
            "size": parts * monomials.size,
            "length": length,
            "degrees": monomials.order + 1,
            "stages": self._stages,
            "evaluations": len(evaluations),
            "is_controlled": bool(self._tol),
            "starts": parts * np.array(monomials.starts, np.int64),
            "schedule": evaluations,
            "jitter": _jitter(length + JITTER_SHIFTS + PROBES),
            "weights": weights(self._stages),
            "noise": self.noise,
            "is_real": np.zeros_like(self.noise),
            "report": self.report,
            **dict.fromkeys(("results", "slots", "memory", "program", "row"), 0),
        }
        if native:
            self._fields |= {"results": native.results.address, "program": native.program, "row": native.row}
            self._fields |= {"slots": native.memory.slots[FIRST_STATE:], "memory": native.memory.record}
        self._record = record_of(RECORD, self._fields)

    def series(self, rows: np.ndarray) -> list[Series]:
        """A copy of some rows, as series."""
        return [from_array(self.algebra, row) for row in rows.copy()]

    def rate(self, time: float, point: np.ndarray) -> np.ndarray:
        """The equation at one point."""
        if native := self.native:
            native.row[0], out = time, np.empty(point.shape)
            for index, row in enumerate(point):
                native.memory.state(index)[:] = row
            if not native.results(native.memory.record, native.program, native.row.view(np.int64), out):
                return out
        return self._in_python(time, point)

    def _in_python(self, time: float, point: np.ndarray) -> np.ndarray:
        if self.native:
            self.native.memory.clean()
        if not np.isfinite(point).all():
            raise SdaValueError("the solution is singular or not finite there")
        with np.errstate(all="ignore"):
            try:
                return as_rows(rates_of(self._equation, time, self.series(point)))
            except SdaValueError:
                if np.array_equal(point, self._initial):
                    raise
            # On its way the solution may land exactly on a kink, such as the zero of abs. Then a neighbour will do.
            moved = point.copy()
            moved[:, 0] += 4 * (np.spacing(abs(point[:, 0])) + math.ulp(time) * abs(self.slope[:, 0]))
            return as_rows(rates_of(self._equation, time, self.series(moved)))

    def attempt(self, time: float, step: float, nudge: float = 0.0) -> list[float]:
        """Fill `reached`, and give the `Report`."""
        self._attempts += 1
        resume, shift = -1, 7 * self._attempts % JITTER_SHIFTS
        while (resume := self._loop(self._record, resume, shift, time, step, nudge, self._tol)) >= 0:
            rate = self._in_python(self.report.item(Report.TIME), self._point)
            if np.iscomplexobj(rate) and not np.iscomplexobj(self.state):
                self.native, resume = None, -1
                self._allocate(self.state + 0j)
            else:
                self._rate[:] = rate
        return self.report.tolist()[: Report.FREQUENCY]


@lru_cache(maxsize=4)
def _jitter(length: int) -> np.ndarray:
    """Relative changes of two to four roundings, with no pattern."""
    phases = np.arange(length) ** 2 * 0.6180339887498949 % 1
    return np.where(phases < 0.5, phases + 0.5, -phases) * 4 * np.finfo(float).eps
