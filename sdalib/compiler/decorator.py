"""`jit`: runs a function of series once on stand-ins, and from then on natively."""

import functools
from collections.abc import Callable, Sequence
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
    latest: _Trace | None = None  # if its arguments were bare series and floats, the next call tries it first

    def find(layout: Layout, has_options: bool, leaves: list[Any]) -> _Trace | None:
        nonlocal credit
        algebra = next((leaf._algebra for leaf in leaves if type(leaf) is Series), None)
        if algebra is None or _values(leaves, algebra) is None:
            return None
        key, credit = (layout, has_options, algebra._names, algebra._shape), credit + 1
        trace: Any = traces.get(key, False)
        if trace is False or (trace and not trace.surroundings.hold()):
            if credit < CALLS_PER_TRACE:
                return None
            credit = min(credit, MAX_TRACES * CALLS_PER_TRACE) - CALLS_PER_TRACE
            if len(traces) >= MAX_TRACES:
                traces.clear()
            trace = traces[key] = _trace(function, layout, has_options, leaves, algebra)
        return trace

    @functools.wraps(function)
    def traced(*arguments: Any, **options: Any) -> Any:
        nonlocal latest
        trace = latest
        if trace and not options and trace.kinds == [*map(type, arguments)] and trace.surroundings.hold():
            if (result := trace.run(arguments)) is not None:
                return result
        leaves: list[Any] = []
        try:
            layout = layout_of((arguments, options) if options else arguments, leaves)
        except RecursionError:  # a list that holds itself
            return function(*arguments, **options)
        if (trace := find(layout, bool(options), leaves)) and (result := trace.run(leaves)) is not None:
            latest = trace if layout[2] == tuple(trace.kinds) else None
            return result
        return function(*arguments, **options)

    return cast(Decorated, traced)


def _values(leaves: Sequence[Any], algebra: Algebra) -> list[Any] | None:
    """The arrays and floats of the leaves; None unless each is a real series of `algebra` or a finite float."""
    values = []
    for leaf in leaves:
        if type(leaf) is Series:
            own, leaf = leaf._algebra, leaf._data
            if type(leaf) is not ndarray or leaf.dtype is not REAL or (own is not algebra and own != algebra):
                return None
        elif type(leaf) is StandIn or leaf - leaf:  # in another trace, or not finite
            return None
        values.append(leaf)
    return values


class _Trace:
    """The native form of the function for one layout of its arguments, whose leaves are of the classes `kinds`."""

    def __init__(self, tracer: Tracer, kinds: list[type], result: Any, surroundings: Surroundings) -> None:
        self.kinds, algebra = kinds, cast(Algebra, tracer.algebra)
        leaves: list[Any] = []
        self._layout, self.surroundings, self._algebra = layout_of(result, leaves), surroundings, algebra
        if any(not isinstance(value, int | str | Algebra | None) for value in fixed_values(self._layout)) or not leaves:
            raise Untraceable("an object among the results may hide stand-ins")
        code = translate(tracer.finish(leaves), 0, algebra.order)
        support, first = planner(algebra._monomials).support, code.arguments - len(tracer.captured)
        known = {
            place: support(each._data) for place, each in enumerate(tracer.captured, first) if type(each) is Series
        }
        executable = Executable(algebra, [code], [], [known])
        self._call, self._native = Call(executable, code.arguments, tracer.captured), builtin(executable.library.call)
        self._result_kinds = [leaf.__class__ for leaf in leaves]
        self._shape = algebra.size if self._layout is Series else (len(leaves), algebra.size)

    def run(self, leaves: Sequence[Any]) -> Any:
        """The result, or None if the machine refuses."""
        rows, algebra = empty(self._shape), self._algebra
        if (values := _values(leaves, algebra)) is None:
            return None
        if self._native(*self._call.arguments, rows, *values):
            self._call.memory.clean()
            return None
        if self._layout is Series:
            return Series._new(algebra, algebra._numeric, rows)
        results = [
            Series._new(algebra, algebra._numeric, rows[place]) if kind is Series else kind(rows[place, 0])
            for place, kind in enumerate(self._result_kinds)
        ]
        return filled(self._layout, iter(results))


def _trace(function: Any, layout: Layout, has_options: bool, leaves: list[Any], algebra: Algebra) -> _Trace | None:
    surroundings, tracer = Surroundings([function, *fixed_values(layout)]), Tracer(algebra)
    if surroundings.obstacle or surroundings.size > MAX_WATCHED:
        return None
    kinds = [*map(type, leaves)]
    stand_ins = [*map(tracer.stand_in, kinds)]
    given = filled(layout, iter(stand_ins))
    arguments, options = given if has_options else (given, {})
    try:
        result = tracer.run(function, *arguments, **options)
        after: list[Any] = []
        is_untouched = layout_of(given, after) == layout and all(a is b for a, b in zip(after, stand_ins, strict=True))
        return _Trace(tracer, kinds, result, surroundings) if is_untouched and surroundings.hold() else None
    except Untraceable:
        return None
    finally:
        surroundings.restore()
