"""The table of a chain: its distinct steps, and their recordings."""

import math
from collections.abc import Callable, Iterable, Sequence
from types import FunctionType, MethodType
from typing import Any, NamedTuple

import numpy as np

from sdalib.compiler.tracing.containers import Fixed, Layout, filled, fixed_values, layout_of
from sdalib.compiler.tracing.recording import Recording, Tracer, Untraceable, is_plain_series
from sdalib.compiler.tracing.surroundings import Surroundings
from sdalib.errors import SdaError, SdaTypeError, SdaValueError
from sdalib.graph.expressions import is_expression
from sdalib.maps.components import as_list
from sdalib.series import Algebra, Series


class Step(NamedTuple):
    """A function and its arguments, taken apart so that a later change to a list or an array cannot reach them."""

    function: Callable[..., Any]
    layout: Layout
    leaves: list[Any]

    @property
    def arguments(self) -> tuple[Any, ...]:
        """The arguments as they were given."""
        return filled(self.layout, iter(self.leaves))


class Table:
    """`steps` are the distinct ones, and `sequence` picks them in turn. Those of one of `kinds` share a trace."""

    def __init__(self, given: Iterable[Any], names: Iterable[Any] | None) -> None:
        listed = as_list(given, "the steps")
        self.names = None if names is None else list(map(str, as_list(names, "the names")))
        if self.names is not None and len(self.names) != len(listed):
            raise SdaValueError(f"there are {len(listed)} steps, but {len(self.names)} names")
        self.steps: list[Step] = []
        kinds: dict[Any, list[int]] = {}
        places: dict[int, int] = {}
        for index, entry in enumerate(listed):
            if id(entry) not in places:
                places[id(entry)] = len(self.steps)
                function, layout, _ = step = _step(index, entry)
                identity = function if isinstance(function, FunctionType | MethodType) else Fixed(function)
                kinds.setdefault((identity, layout), []).append(len(self.steps))
                self.steps.append(step)
        self.kinds = list(kinds.values())
        self.sequence = np.array([places[id(entry)] for entry in listed], np.int64)
        firsts = [self.steps[members[0]] for members in self.kinds]
        self.fixed = [value for step in firsts for value in (step.function, *fixed_values(step.layout))]
        self.series = [leaf for step in self.steps for leaf in step.leaves if type(leaf) is Series]
        self.has_symbols = any(map(is_expression, self.fixed)) or any(series.is_symbolic for series in self.series)
        self.is_real = all(map(is_plain_series, self.series))

    def describe(self, index: int) -> str:
        """The step at an index, which counts on through the repetitions, for a message."""
        turn, place = divmod(index, len(self.sequence))
        function = self.steps[self.sequence[place]].function
        name = getattr(function, "__name__", type(function).__name__)
        label = name if self.names is None else f"{self.names[place]}, {name}"
        return f"step {place} ({label})" + (f" of repetition {turn + 1}" if turn else "")

    def run(self, index: int, state: Sequence[Any], convert: Callable[[list[Any]], list[Any]] = list) -> list[Any]:
        """One step in plain Python; an error names it."""
        step = self.steps[self.sequence[index % len(self.sequence)]]
        try:
            return convert(_state(step.function(list(state), *step.arguments), len(state)))
        except SdaError as error:
            raise type(error)(f"{self.describe(index)}: {error}") from error
        except Exception as error:
            error.add_note(f"in {self.describe(index)}")
            raise


def _step(index: int, entry: Any) -> Step:
    function, *arguments = entry if isinstance(entry, tuple | list) and entry else [entry]
    if not callable(function):
        raise SdaTypeError(f"step {index} must be a function and its arguments, not {type(function).__name__}")
    leaves: list[Any] = []
    layout = layout_of(tuple(arguments), leaves, fix_zeros=True)
    if any(type(leaf) is not Series and math.isnan(leaf) for leaf in leaves):
        raise SdaValueError(f"step {index} has NaN among its arguments")
    return Step(function, layout, leaves)


def _state(result: Any, count: int) -> list[Any]:
    state = as_list(result, "the state that it returns")
    if len(state) != count:
        raise SdaValueError(f"it takes {count} components, but returns {len(state)}")
    return state


class Recordings:
    """The steps of a table on a state of `count` series of `algebra`, or of `count` floats where that is None.

    `programs[i]` is the place of the i-th distinct step's recording, which reads `arguments[i]`. It is -1 for a step
    that must run as plain Python, for the reason `reasons[i]`.
    """

    def __init__(self, table: Table, algebra: Algebra | None, count: int) -> None:
        self._algebra, self._count = algebra, count
        self.surroundings = Surroundings(table.fixed)
        self._record(table, twice=bool(self.surroundings.obstacle))
        if not self.surroundings.hold():
            self._record(table, twice=True)
            self.surroundings = Surroundings(table.fixed)

    def _record(self, table: Table, twice: bool) -> None:
        """A function with side effects, such as a count of its calls, is traced `twice` to see whether they matter."""
        places: dict[Recording, int] = {}
        self.programs = np.full(len(table.steps), -1)
        self.arguments: list[list[Any]] = [[] for _ in table.steps]
        self.reasons: dict[int, str] = {}

        def record(members: list[int], with_values: bool) -> None:
            recording, captured = first = self._trace(table.steps[members[0]], with_values)
            if twice and self._trace(table.steps[members[0]], with_values) != first:
                raise Untraceable("it does something else each time that it is called")
            self.programs[members] = places.setdefault(recording, len(places))
            for member in members:
                self.arguments[member] = captured if with_values else table.steps[member].leaves + captured

        for members in table.kinds:
            try:
                if self.surroundings.obstacle == "type":
                    raise Untraceable
                record(members, with_values=False)
            except Untraceable:  # then perhaps only its arguments must be known
                for member in members:
                    try:
                        record([member], with_values=True)
                    except Untraceable as error:
                        self.reasons[member] = str(error)
        self.recordings = list(places)

    def _trace(self, step: Step, with_values: bool) -> tuple[Recording, list[Any]]:
        tracer = Tracer(self._algebra)
        state = [tracer.coordinate() for _ in range(self._count)]
        if any(type(leaf) is Series and leaf._algebra != self._algebra for leaf in step.leaves):
            raise Untraceable("it has a series of another algebra among its arguments")
        leaves = step.leaves if with_values else [tracer.stand_in(type(leaf), nonzero=True) for leaf in step.leaves]
        result = tracer.run(lambda: _state(step.function(state, *filled(step.layout, iter(leaves))), self._count))
        return tracer.finish(result), tracer.captured

    def addresses(self, table: Table, programs: Sequence[int], rows: np.ndarray) -> np.ndarray:
        """For each step in turn, the addresses of its program, or 0, and of its part of `rows`, all the `arguments`."""
        starts = np.cumsum([0, *map(len, self.arguments)])[:-1]
        return np.stack([np.array([*programs, 0])[self.programs], rows.ctypes.data + 8 * starts], axis=1)[
            table.sequence
        ]
