"""`jit`: runs a function of series once on stand-ins, and from then on natively."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

from numpy import empty, ndarray

from sdalib.compiler.machine.executable import Call, Executable
from sdalib.compiler.machine.plans import planner
from sdalib.compiler.machine.translation import translate
from sdalib.compiler.tracing.containers import Layout, filled, fixed_values, layout_of
from sdalib.compiler.tracing.recording import Tracer, Untraceable
from sdalib.compiler.tracing.surroundings import Surroundings
from sdalib.errors import SdaTypeError
from sdalib.native.extension import builtin
from sdalib.series import Algebra, Series
from sdalib.series.numeric import REAL
from sdalib.series.standins import StandIn

MAX_TRACES = 64
MAX_WATCHED = 20_000  # things in the surroundings, each of which every call looks at
CALLS_PER_TRACE = 50  # past the first MAX_TRACES, a function is traced no more often than this repays

Decorated = TypeVar("Decorated", bound=Callable[..., Any])


def jit(function: Decorated) -> Decorated:
    """Decorate a function of series, so that it is traced once per algebra and then runs natively.

    Arguments and results may be real series and floats, also in maps, lists, tuples, dictionaries and arrays. The
    values, errors and side effects are those of the function itself, which runs as plain Python whenever a trace
    could not keep them: if it looks at a value, changes something, or is given symbols or complex numbers.
    """
    if not callable(function):
        raise SdaTypeError(f"jit decorates a function, not a {type(function).__name__}")
    traces: dict[Any, _Trace | None] = {}
    credit = MAX_TRACES * CALLS_PER_TRACE

    @functools.wraps(function)
    def traced(*arguments: Any, **options: Any) -> Any:
        nonlocal credit
        leaves: list[Any] = []
        try:
            layout = layout_of((arguments, options) if options else arguments, leaves)
        except RecursionError:  # a list that holds itself
            return function(*arguments, **options)
        algebra, values = _native_form(leaves)
        if algebra is not None:
            key, credit = (layout, bool(options), algebra._names, algebra._shape), credit + 1
            trace: Any = traces.get(key, False)
            if trace is False or (trace and not trace.surroundings.hold()):
                trace = None
                if credit >= CALLS_PER_TRACE:
                    credit = min(credit, MAX_TRACES * CALLS_PER_TRACE) - CALLS_PER_TRACE
                    if len(traces) >= MAX_TRACES:
                        traces.clear()
                    trace = traces[key] = _trace(function, layout, bool(options), leaves, algebra)
            if trace and (results := trace.run(values)) is not None:
                return filled(trace.layout, iter(results))
        return function(*arguments, **options)

    return cast(Decorated, traced)


def _native_form(leaves: list[Any]) -> tuple[Algebra | None, list[Any]]:
    """The one algebra of the leaves and their arrays and floats; no algebra if there is none or something else."""
    algebra, values = None, []
    for leaf in leaves:
        if type(leaf) is Series:
            own, leaf = leaf._algebra, leaf._data
            if (
                type(leaf) is not ndarray
                or leaf.dtype is not REAL
                or not (own is algebra or algebra is None or own == algebra)
            ):
                return None, []
            algebra = own
        elif type(leaf) is StandIn or leaf - leaf:  # in another trace, or not finite
            return None, []
        values.append(leaf)
    return algebra, values


class _Trace:
    """The native form of the function for one layout of its arguments."""

    def __init__(self, tracer: Tracer, result: Any, surroundings: Surroundings, algebra: Algebra) -> None:
        leaves: list[Any] = []
        self.layout, self.surroundings, self._algebra = layout_of(result, leaves), surroundings, algebra
        if any(not isinstance(value, int | str | Algebra | None) for value in fixed_values(self.layout)) or not leaves:
            raise Untraceable("an object among the results may hide stand-ins")
        code = translate(tracer.finish(leaves), 0, algebra.order)
        support, first = planner(algebra._monomials).support, code.arguments - len(tracer.captured)
        known = {
            place: support(each._data) for place, each in enumerate(tracer.captured, first) if type(each) is Series
        }
        executable = Executable(algebra, [code], [], [known])
        self._call, self._native = Call(executable, code.arguments, tracer.captured), builtin(executable.library.call)
        self._kinds, self._shape = [leaf.__class__ for leaf in leaves], (len(leaves), algebra.size)

    def run(self, values: list[Any]) -> list[Any] | None:
        """The leaves of the result, or None if the machine refuses."""
        rows, algebra = empty(self._shape), self._algebra
        if self._native(*self._call.arguments, rows, *values):
            self._call.memory.clean()
            return None
        return [
            Series._new(algebra, algebra._numeric, rows[place]) if kind is Series else kind(rows[place, 0])
            for place, kind in enumerate(self._kinds)
        ]


def _trace(function: Any, layout: Layout, has_options: bool, leaves: list[Any], algebra: Algebra) -> _Trace | None:
    surroundings, tracer = Surroundings([function, *fixed_values(layout)]), Tracer(algebra)
    if surroundings.obstacle or surroundings.size > MAX_WATCHED:
        return None
    stand_ins = [tracer.stand_in(type(leaf)) for leaf in leaves]
    given = filled(layout, iter(stand_ins))
    arguments, options = given if has_options else (given, {})
    try:
        result = tracer.run(function, *arguments, **options)
        after: list[Any] = []
        is_untouched = layout_of(given, after) == layout and all(a is b for a, b in zip(after, stand_ins, strict=True))
        return _Trace(tracer, result, surroundings, algebra) if is_untouched and surroundings.hold() else None
    except Untraceable:
        return None
    finally:
        surroundings.restore()
