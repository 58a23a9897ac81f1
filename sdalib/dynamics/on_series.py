"""A chain on a state of series: natively where it can, and step by step in Python where it cannot."""

import time
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np

from sdalib.compiler.machine.executable import Executable, Memory, row_of
from sdalib.compiler.machine.instructions import Code
from sdalib.compiler.machine.plans import planner
from sdalib.compiler.machine.translation import translate
from sdalib.compiler.tracing.recording import Untraceable, is_plain_series
from sdalib.dynamics.knob_blocks import KnobBlocks
from sdalib.dynamics.progress import Progress
from sdalib.dynamics.steps import Recordings, Table
from sdalib.errors import SdaValueError
from sdalib.maps.components import as_components
from sdalib.series import Algebra, Series
from sdalib.series.monomials import Array

SLICE_SECONDS = 0.05  # between two looks at Ctrl-C


class SeriesRunner:
    """The native form of a table for `count` series of one algebra."""

    def __init__(self, table: Table, algebra: Algebra, count: int) -> None:
        self.recordings = recordings = Recordings(table, algebra, count)
        self._table, self._algebra, self._plans = table, algebra, planner(algebra._monomials)
        self._codes: dict[int, Code] = {}
        for place, recording in enumerate(recordings.recordings):
            try:
                self._codes[place] = translate(recording, count, algebra.order)
            except Untraceable:
                pass
        self._is_all_native = not recordings.reasons and len(self._codes) == len(recordings.recordings)
        self._supports: dict[int, dict[int, int]] = {place: {} for place in self._codes}
        for place, arguments in zip(recordings.programs.tolist(), recordings.arguments, strict=True):
            for index, each in enumerate(arguments):
                if type(each) is Series and place in self._codes:
                    own = self._supports[place]
                    own[index] = own.get(index, 0) | self._plans.support(each._data)
        flat = [each for arguments in recordings.arguments for each in arguments]
        self._blocks = KnobBlocks.of(algebra) if self._is_all_native else None
        self._parts = self._blocks.parts(flat) if self._blocks else []  # kept, since rows point at them
        self._rows, self._block_rows = row_of(flat), list(map(row_of, self._parts))
        self._prepared = lru_cache(maxsize=8)(self._prepare)

    def _prepare(self, supports: tuple[int, ...], blocks: KnobBlocks | None) -> tuple[Executable, list[Array]]:
        """The executable, and its table of addresses for each block. A block has the supports of the whole."""
        algebra, all_rows = (blocks.algebra, self._block_rows) if blocks else (self._algebra, [self._rows])
        executable = Executable(algebra, list(self._codes.values()), supports, list(self._supports.values()))
        addresses = dict(zip(self._codes, (program.ctypes.data for program in executable.programs), strict=True))
        programs = [addresses.get(place, 0) for place in range(len(self.recordings.recordings))]
        return executable, [self.recordings.addresses(self._table, programs, rows) for rows in all_rows]

    def states(self, state: list[Series], stops: Sequence[int], progress: Progress) -> Iterable[list[Series]]:
        """The state after each of the rising numbers of steps `stops`."""
        plans = self._plans
        supports = tuple(plans.support(each._data) if self._is_all_native else plans.everything for each in state)
        if self._blocks and (results := self._in_blocks(self._blocks, supports, state, stops, progress)):
            return results
        return self._at_once(supports, state, stops, progress)

    def _series(self, rows: Iterable[Array]) -> list[Series]:
        return [Series._new(self._algebra, self._algebra._numeric, row) for row in rows]

    def _in_blocks(
        self,
        blocks: KnobBlocks,
        supports: tuple[int, ...],
        state: list[Series],
        stops: Sequence[int],
        progress: Progress,
    ) -> list[list[Series]] | None:
        """None if the machine refuses a step."""
        executable, tables = self._prepared(supports, blocks)
        results = np.empty((len(stops), len(state), self._algebra.size))
        for block, (columns, addresses) in enumerate(zip(blocks.columns, tables, strict=True)):
            run = _Run(executable, addresses, [each._data[columns] for each in state])
            for rows, stop in zip(results, stops, strict=True):
                while run.done < stop:
                    if not run.advance(stop):
                        return None
                    progress.show((block + run.done / stops[-1]) / len(tables))
                rows[:, columns] = run.read()
        return list(map(self._series, results))

    def _at_once(
        self, supports: tuple[int, ...], state: list[Series], stops: Sequence[int], progress: Progress
    ) -> Iterator[list[Series]]:
        executable, (addresses,) = self._prepared(supports, None)
        run = _Run(executable, addresses, [each._data for each in state])
        for place, stop in enumerate(stops):
            while run.done < stop:
                if not run.advance(stop):
                    state = python_step(self._table, run.done, self._series(run.read()))
                    run.done += 1
                    if not is_native_state(state):
                        yield from in_python(self._table, state, stops[place:], progress, run.done)
                        return
                    run.write([each._data for each in state])
                progress.show(run.done / stops[-1])
            yield self._series(run.read())


class _Run:
    """A state in the machine's memory, `done` steps along a table of addresses."""

    def __init__(self, executable: Executable, addresses: Array, state: list[Array]) -> None:
        self._memory, self._count, self.done, self._share = Memory(executable), len(state), 0, 8
        record = self._memory.record.ctypes.data
        self._steps = partial(executable.library.steps, record, addresses.ctypes.data, len(addresses))
        self.write(state)

    def read(self) -> list[Array]:
        return [self._memory.state(index).copy() for index in range(self._count)]

    def write(self, state: list[Array]) -> None:
        self._memory.clean()
        for index, row in enumerate(state):
            self._memory.state(index)[:] = row

    def advance(self, stop: int) -> bool:
        """Go towards `stop` for a slice of time. False at a step that is left to Python."""
        start, share = time.perf_counter(), self._share
        last = min(stop, self.done + share)
        self.done = self._steps(self.done, last)
        if self.done == last < stop:
            self._share = max(1, min(8 * share, int(share * SLICE_SECONDS / (time.perf_counter() - start + 1e-9))))
        return self.done == last


def is_native_state(state: Sequence[Series]) -> bool:
    """Whether the machine can take these series."""
    return all(is_plain_series(each) and np.isfinite(each._data).all() for each in state)


def python_step(table: Table, index: int, state: list[Any]) -> list[Any]:
    """One step on series, among whose results a number becomes a series too; or on expressions."""
    if type(state[0]) is not Series:
        return table.run(index, state)

    def checked(new: list[Any]) -> list[Series]:
        components = as_components(state[0].algebra, new, len(new), "the state")
        if not all(each.is_symbolic or np.isfinite(each._data).all() for each in components):
            raise SdaValueError("the series have overflowed")
        return components

    with np.errstate(over="ignore", invalid="ignore"):
        return table.run(index, state, checked)


def in_python(
    table: Table, state: list[Any], stops: Sequence[int], progress: Progress, done: int = 0
) -> Iterator[list[Any]]:
    """As `SeriesRunner.states`, for any kind of state, from the step `done` on."""
    for stop in stops:
        while done < stop:
            state, done = python_step(table, done, state), done + 1
            progress.show(done / stops[-1])
        yield state
