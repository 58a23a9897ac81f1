"""The control of a flow's steps."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from sdalib.dynamics.equations import Equation, NativeEquation, NeedsSteps, Stepper
from sdalib.dynamics.midpoint import Report
from sdalib.dynamics.progress import Progress
from sdalib.dynamics.switches import Switch, find_switch
from sdalib.errors import SdaValueError
from sdalib.series import Series

# As fractions of the duration. With the longest, the equation is sampled at gaps of less than 1%.
LONGEST_STEP, SHORTEST_STEP = 0.0971, 1e-13
# What starts from exactly zero may grow like any power of the time, which no step gets right relative to itself.
# A step this short adds nothing that counts later.
FRESH_STEP = 1e-10
PATIENCE = 6  # rough steps refused, by when whatever is not rounding has shown that it converges
APPROACH = 1e-6  # a switch is met once it has come this much nearer than the step that first saw it


class Integration:
    """A solution on its way from `start` to `stop`. The equation may jump at the times `jumps`."""

    def __init__(
        self,
        equation: Equation,
        state: Sequence[Series],
        start: float,
        stop: float,
        tol: float,
        max_steps: int,
        jumps: Iterable[float] = (),
        users: Equation | None = None,
    ) -> None:
        """If `equation` only wraps the function `users`, the flow is a short one that may take a single step."""
        self._stages = min(7, max(5, round(1 - math.log10(tol) / 2)))
        native = NativeEquation.of(equation, state, users or equation)
        self.stepper = Stepper(equation, native, state, self._stages, tol)
        self.time, self._start, self._duration, self._sign = (
            start,
            start,
            abs(stop - start),
            math.copysign(1, stop - start),
        )
        self._longest = self._size = self._duration * (1 if users else LONGEST_STEP)
        self.stepper.report[Report.FREQUENCY] = 1 / (self._duration or 1)
        self._max_steps, self.steps_left = max_steps, max_steps
        self._jumps = sorted(jumps, reverse=stop > start)  # the next is last
        self._rough_until, self._rough_size, self._rough_steps = start, math.inf, 0
        self._first_sight = 0.0  # the step that first saw the switch that lies ahead

    @property
    def state(self) -> list[Series]:
        """The solution now."""
        return self.stepper.series(self.stepper.state)

    def saved(self) -> tuple[Any, ...]:
        """What `restore` needs to come back here."""
        return self.time, self._size, list(self._jumps), self.steps_left, self.stepper.state.copy()

    def restore(self, saved: tuple[Any, ...]) -> None:
        """Come back to an earlier point."""
        self.time, self._size, jumps, self.steps_left, self.stepper.state[:] = saved
        self._jumps, self._first_sight = list(jumps), 0.0

    def advance(self, stop: float, progress: Progress | None = None) -> None:
        """Go on to `stop`."""
        while self.time != stop:
            self.step(stop)
            if progress:
                progress.show(abs(self.time - self._start) / self._duration)

    def step(self, stop: float) -> None:
        """Take one step towards `stop`, as long as the tolerance allows."""
        time, sign = self.time, self._sign
        while True:
            if not self.steps_left:
                raise SdaValueError(
                    f"the flow reached only t = {time:.12g} in {self._max_steps} steps; raise max_steps or tol"
                )
            self.steps_left -= 1
            while self._jumps and (self._jumps[-1] - time) * sign <= 0:
                self._jumps.pop()
            limit = self._jumps[-1] if self._jumps and (stop - self._jumps[-1]) * sign > 0 else stop
            size = min(self._size, self._rough_size if (self._rough_until - time) * sign > 0 else self._longest)
            if self._first_sight:
                size = self._short_of(find_switch(self.stepper, time, sign * min(2 * size, abs(limit - time))), size)
            target = limit if size >= abs(limit - time) else time + sign * size
            if self._try(target, is_cut=target == limit):
                self.stepper.state[:] = self.stepper.reached
                self.time = target
                return

    def _try(self, target: float, is_cut: bool) -> bool:
        """Whether a step to `target` passes; sets the size of the next."""
        time, cause = self.time, "the solution is singular or not finite there"
        size, rounding = abs(target - time), math.ulp(max(abs(time), abs(target)))
        shortest, is_instant = max(SHORTEST_STEP * self._duration, 64 * rounding), size < 32 * rounding
        try:
            nudge = 0.0 if is_instant else 2 * rounding * self._sign
            _, error, fresh_error, is_rough = self.stepper.attempt(time, target - time, nudge)
        except NeedsSteps:
            raise
        except (SdaValueError, OverflowError) as refusal:  # too long a step can leave the domain of the equation
            error, fresh_error, is_rough, cause = math.inf, 0.0, False, str(refusal)
        if size > max(FRESH_STEP * self._duration, 1e3 * rounding):
            error = max(error, fresh_error)
        proposed = size * min(4, max(0.1, 0.7 * max(error, 1e-30) ** (-1 / (2 * self._stages - 1))))
        if error <= 1 or (is_cut and is_instant and error < math.inf):
            self._size = max(proposed, self._size if is_cut else 0, shortest)
            return True
        is_first_guess = time == self._start and size > 0.99 * self._longest  # which is often just too long
        switch = find_switch(self.stepper, time, target - time) if is_rough and not is_first_guess else None
        if switch and not switch.is_harmless:
            self._size = self._short_of(switch, size)
        elif switch and size <= 2 * shortest:
            return True
        elif switch and shortest < abs(switch.time - time) < size:
            self._jumps.append(switch.time)
        elif size <= 2 * shortest:
            raise SdaValueError(f"the flow cannot pass t = {time:.12g}: {cause}")
        else:
            self._size = max(proposed, shortest)
            if is_rough:  # what this step has seen, a longer one might miss
                self._rough_until, self._rough_size = target, size / 2
                self._rough_steps += 1
                self.stepper.report[Report.IS_FORGIVING] = self._rough_steps >= PATIENCE
        return False

    def _short_of(self, switch: Switch | None, size: float) -> float:
        """A step that ends before a switch. Only the solution itself, and not its tangent, can meet one."""
        if switch is None or switch.is_harmless:
            self._first_sight = 0.0
            return size
        self._first_sight, distance = self._first_sight or size, abs(switch.time - self.time)
        if distance <= max(APPROACH * self._first_sight, 1e3 * math.ulp(self.time)):
            raise SdaValueError(
                f"the equation has a switch at t = {switch.time:.9g} that depends on the state (such as abs, where or "
                "an if), and a Taylor map cannot be carried across it: stop there with flow_to_event, and go on from "
                "its time with the other branch"
            )
        return min(size, 0.9 * distance)
