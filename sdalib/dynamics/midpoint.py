"""One step of Gragg-Bulirsch-Stoer extrapolation and its error, as a native loop over the evaluations of the equation.

The midpoint rule with n substeps has an error in powers of 1/n², which weights on the results for n = 2, 4, ... remove.
It sums changes, not states, so that the weights magnify less rounding. The loop stops where it needs Python for a rate,
and goes on from there.

Errors are judged for each entry: the terms of one degree of one component. Each has its own scale.
"""

import math
from collections.abc import Callable
from enum import IntEnum
from fractions import Fraction
from functools import cache, partial
from typing import Any

import numpy as np

from sdalib.compiler.machine.interpreter import Record
from sdalib.native.builder import Kernel, Module
from sdalib.native.extension import builtin, define_builtin
from sdalib.native.host import Host
from sdalib.native.library import cached_library
from sdalib.native.types import f64, i64
from sdalib.native.values import Pointer, Value

PROBES = 5  # rates at the start: itself, at two states a few roundings away, and at two later roundings of the time
COMBINATIONS = 6  # the change; its error; the last four differences between orders
MEASURES = 7  # of each coefficient, as `combine` lists them
# Each buffer holds `length` numbers, the coefficients of all components; some hold that once per probe or stage.
RECORD = {
    **dict.fromkeys(("count", "size", "length", "degrees", "stages", "evaluations", "is_controlled", "results"), i64),
    **dict.fromkeys(("starts", "schedule", "slots", "memory", "program", "row"), i64.pointer),
    **dict.fromkeys(("state", "point", "rate", "before", "change", "reached", "jitter"), f64.pointer),
    **dict.fromkeys(("probes", "estimates", "weights", "combined", "noise", "is_real", "report"), f64.pointer),
}
NOISE_MARGIN, NOISE_MEMORY, MAX_NOISE = 8.0, 0.1, 1e-10
# Past a jump or a kink, the differences fall by less than 13 times in two orders, and the error is up to 12 of them.
ROUGH_FALL, ROUGH_MARGIN = 15.0, 12.0
CONVERGING_FALL = 1e3
TAME = 100.0  # a step that grows the state by more tells nothing
FORGIVEN = 1e-12  # of the largest rate
UNDERFLOW = 1e-320


class Report(IntEnum):
    """The numbers that a step leaves. An error of 1 is the tolerance."""

    TIME = 0  # of the rate that is needed
    ERROR = 1
    FRESH_ERROR = 2  # of the entries that were exactly zero at the start
    IS_ROUGH = 3  # whether some entry fails, and does not converge as a smooth one would
    FREQUENCY = 4  # the caller sets these two: one over the duration, and 0 or 1
    IS_FORGIVING = 5


def schedule(stages: int, is_controlled: bool) -> np.ndarray:
    """Rows (n, index) for each evaluation: substep `index` of `n`, or probe `index` where n is 0."""
    probes = [(0, index) for index in range(PROBES if is_controlled else 1)]
    counts = range(2, 2 * stages + 1, 2)
    return np.array(probes + [(n, index) for n in counts for index in range(1, n + is_controlled)], np.int64)


@cache
def weights(stages: int) -> np.ndarray:
    """The weights of the stages in each of the COMBINATIONS."""

    def extrapolation(first: int, last: int) -> np.ndarray:
        used = range(first, max(first, last) + 1)
        own = {k: math.prod(Fraction(k * k, k * k - j * j) for j in used if j != k) for k in used}
        return np.array([own.get(k, 0) for k in range(1, stages + 1)], object)

    best = [extrapolation(1, stages - back) for back in range(5)]
    differences = [higher - lower for higher, lower in zip(best, best[1:], strict=False)]
    return np.array([best[0], best[0] - extrapolation(2, stages), *differences], float)


@cache
def stepping_loop(host: Host) -> Callable[..., int]:
    """`loop(record, resume, shift, time, step, nudge, tol)` gives -1, or the evaluation whose rate it needs.

    Start with `resume` = -1, and go on with what it gave. The ends of the step are moved inwards by `nudge`.
    """
    return builtin(cached_library("midpoint", partial(_build, host)).step)


def _build(host: Host) -> Module:
    module = Module(effort=0, host=host)
    numbers: dict[str, Any] = dict.fromkeys(("time", "step", "nudge", "tol"), f64)
    with module.function(
        "loop", returns=i64, private=True, record=i64.pointer, resume=i64, shift=i64, **numbers
    ) as kernel:
        writer = _Writer(kernel)
        with kernel.loop(kernel.arguments.resume.max(0), writer.of.evaluations) as evaluation:
            n, index = writer.of.schedule[2 * evaluation], writer.of.schedule[2 * evaluation + 1]
            with kernel.when(evaluation != kernel.arguments.resume):
                writer.evaluate(evaluation, writer.prepare(n, index))
            writer.use_rate(n, index)
        writer.combine()
        with kernel.when(writer.of.is_controlled != 0):
            writer.judge()
        kernel.finish(-1)
    define_builtin("step", kernel)
    return module


class _Writer:
    def __init__(self, kernel: Kernel) -> None:
        self.kernel, self.given, self.of = kernel, kernel.arguments, Record(kernel.arguments.record, RECORD)
        self.lanes = kernel.module.host.lanes(f64)

    def each(self, update: Callable[[Callable[[Pointer], Value]], list[tuple[Pointer, Any]]]) -> None:
        """Set some buffers a vector at a time; `update` gets a function that reads the same place of a buffer."""
        with self.kernel.loop(0, self.of.length, self.lanes) as i:
            for buffer, value in update(lambda source: source.load(i, self.lanes)):
                buffer.store(i, self.kernel.value(value, f64.vector(self.lanes)))

    def prepare(self, n: Value, index: Value) -> Value:
        """Set the point of an evaluation, and give its time."""
        of, given, substep = self.of, self.given, self.given.step / n.max(1).to(f64)
        with self.kernel.when(n == 0):
            size = ((index == 1) | (index == 2)).select(3.0 - 2.0 * index.to(f64), 0.0)
            jitter = of.jitter + given.shift + index
            self.each(lambda read: [(of.point, read(of.state) + read(of.state) * (size * read(jitter)))])
        with self.kernel.when(n > 0):
            with self.kernel.when(index == 1):
                self.each(lambda read: [(of.before, 0.0), (of.change, substep * read(of.probes))])
            self.each(lambda read: [(of.point, read(of.state) + read(of.change))])
        inside = (index == n).select(given.step - given.nudge, index.to(f64) * substep)
        return given.time + (n == 0).select((index - 1).max(1).to(f64) * given.nudge, inside)

    def evaluate(self, evaluation: Value, time: Value) -> None:
        """Set the rate natively, or return for it."""
        of, kernel = self.of, self.kernel
        of.report[Report.TIME.value] = time
        with kernel.when(of.results == 0):
            kernel.finish(evaluation)
        of.row.cast(f64)[0] = time
        with kernel.loop(0, of.count) as component:
            target, source = of.slots[component].to(f64.pointer), of.point + component * of.size
            kernel.call_external("memcpy", f64.pointer, target, source, 8 * of.size)
        with kernel.when(kernel.call_address(of.results, i64, of.memory, of.program, of.row, of.rate) != 0):
            kernel.finish(evaluation)

    def use_rate(self, n: Value, index: Value) -> None:
        of, substep = self.of, self.given.step / n.max(1).to(f64)
        estimate = of.estimates + (n // 2 - 1) * of.length
        with self.kernel.when(n == 0):
            self.each(lambda read: [(of.probes + index * of.length, read(of.rate))])
        with self.kernel.when((n > 0) & (index < n)):

            def leap(read: Callable[[Pointer], Value]) -> list[tuple[Pointer, Value]]:
                new = read(of.before) + 2 * substep * read(of.rate)
                return [(of.before, read(of.change)), (of.change, new), (estimate, new)]

            self.each(leap)
        with self.kernel.when((n > 0) & (index == n)):  # Gragg's smoothing, without which a late jump goes unseen
            self.each(lambda read: [(estimate, 0.5 * (read(of.before) + read(of.change) + substep * read(of.rate)))])

    def combine(self) -> None:
        of, lanes = self.of, self.lanes
        with self.kernel.loop(0, of.length, lanes) as i:
            finest = of.estimates.load((of.stages - 1) * of.length + i, lanes)
            sums = [self.kernel.variable(0.0, f64.vector(lanes)) for _ in range(COMBINATIONS)]
            with self.kernel.loop(0, of.stages - 1) as stage:
                gap = of.estimates.load(stage * of.length + i, lanes) - finest
                for row in range(COMBINATIONS):
                    sums[row] += of.weights[row * of.stages + stage] * gap
            change, start, *rates = (
                finest + sums[0],
                of.state.load(i, lanes),
                *(of.probes.load(probe * of.length + i, lanes) for probe in range(PROBES)),
            )
            of.reached.store(i, start + change)
            measures = [
                abs(start),
                abs(start + change).max(abs(change)),
                abs(sums[1]),
                abs(sums[2]).max(abs(sums[3])),
                abs(sums[4]).max(abs(sums[5])),
                abs(rates[1] - rates[0]).max(abs(rates[2] - rates[0])),
                abs(rates[3] - rates[0]).min(abs(rates[4] - rates[3])),  # the lesser, in case of a jump
            ]
            for row, measure in enumerate(measures):
                of.combined.store(row * of.length + i, (0 * (start + change) == 0).select(measure, math.inf))

    def judge(self) -> None:
        """What rounding alone does to the rate is no error of the step: an entry may hold nothing else.

        The probes measure that noise. They miss it in a flat function, where it comes in rare stairs. So an entry that
        has never converged, nor been large beside the rest, can be forgiven.
        """
        of, kernel, length = self.of, self.kernel, abs(self.given.step)
        largest, furthest, forgiven, *errors = (kernel.variable(0.0) for _ in range(6))
        with kernel.loop(0, of.count * of.size) as i:
            largest.set(largest.max(of.combined[i]).max(length * abs(of.probes[i])))
            furthest.set(furthest.max(of.combined[of.length + i]))
        is_tame = furthest <= TAME * (largest == 0).select(furthest, largest)
        with kernel.loop(0, of.degrees) as degree:
            forgiven.set(FORGIVEN * length * self._largest_rate(degree))
            with kernel.loop(0, of.count) as component:
                start, end, smooth, late, early, from_state, from_time = self._norms(component, degree)
                entry = component * of.degrees + degree
                is_real = (early > CONVERGING_FALL * late) | (is_tame & (late > forgiven))
                of.is_real[entry] = is_real.select(1.0, of.is_real[entry])
                from_state = (length * from_state <= MAX_NOISE * largest).select(from_state, 0.0)  # more is a switch
                of.noise[entry] = noise = (from_state + from_time).max(NOISE_MEMORY * of.noise[entry])
                noise = NOISE_MARGIN * length * noise
                noise = noise.max((of.is_real[entry] == 0).select(of.report[Report.IS_FORGIVING.value] * forgiven, 0.0))
                is_rough = ROUGH_FALL * late > early
                excess = is_rough.select(ROUGH_MARGIN * (late - NOISE_MARGIN * noise), 0.0).max(smooth - noise).max(0.0)
                error = (end < math.inf).select(excess / (self.given.tol * start.max(end) + UNDERFLOW), math.inf)
                is_fresh = (start == 0) & (end < math.inf)
                errors[0].set(is_fresh.select(errors[0], errors[0].max(error)))
                errors[1].set(is_fresh.select(errors[1].max(error), errors[1]))
                errors[2].set((is_rough & (error > 1)).select(1.0, errors[2]))
        for place, error in enumerate(errors, Report.ERROR):
            of.report[place] = error

    def _norms(self, component: Value, degree: Value) -> list[Value]:
        """The largest of each measure in one entry."""
        of, norms = self.of, [self.kernel.variable(0.0) for _ in range(MEASURES)]
        with self.kernel.loop(of.starts[degree], of.starts[degree + 1]) as i:
            for row, norm in enumerate(norms):
                norm.set(norm.max(of.combined[row * of.length + component * of.size + i]))
        return [self.kernel.value(norm) for norm in norms]

    def _largest_rate(self, degree: Value) -> Value:
        """Among all components up to a degree, or to the linear terms; the state counts as spread over the duration."""
        of, kernel, largest = self.of, self.kernel, self.kernel.variable(0.0)
        with kernel.loop(0, of.count) as component, kernel.loop(0, of.starts[(degree.max(1) + 1).min(of.degrees)]) as i:
            place = component * of.size + i
            largest.set(
                largest.max(abs(of.probes[place])).max(abs(of.state[place]) * of.report[Report.FREQUENCY.value])
            )
        return largest
