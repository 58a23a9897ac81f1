"""A chain on a state of series: natively where it can, and step by step in Python where it cannot."""

import time
from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np

from sdalib.compiler.machine.executable import Executable, Memory, row_of
from sdalib.compiler.machine.instructions import Code
from sdalib.compiler.machine.plans import planner
from sdalib.compiler.machine.translation import translate
from sdalib.compiler.tracing.recording import Untraceable, is_plain_series
from sdalib.dynamics.progress import Progress
from sdalib.dynamics.steps import Recordings, Table
from sdalib.maps.components import as_components
from sdalib.series import Algebra, Series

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
        self._rows = row_of([each for arguments in recordings.arguments for each in arguments])
        self._supports: dict[int, dict[int, int]] = {place: {} for place in self._codes}
        for place, arguments in zip(recordings.programs.tolist(), recordings.arguments, strict=True):
            for index, each in enumerate(arguments):
                if type(each) is Series and place in self._codes:
                    own = self._supports[place]
                    own[index] = own.get(index, 0) | self._plans.support(each._data)
        self._prepared = lru_cache(maxsize=8)(self._prepare)

    def _prepare(self, supports: tuple[int, ...]) -> tuple[Executable, np.ndarray]:
        executable = Executable(self._algebra, list(self._codes.values()), supports, list(self._supports.values()))
        addresses = dict(zip(self._codes, (program.ctypes.data for program in executable.programs), strict=True))
        programs = [addresses.get(place, 0) for place in range(len(self.recordings.recordings))]
        return executable, self.recordings.addresses(self._table, programs, self._rows)

    def states(self, state: list[Series], stops: Sequence[int], progress: Progress) -> Iterator[list[Series]]:
        """The state after each of the rising numbers of steps `stops`."""
        algebra, plans = self._algebra, self._plans
        executable, addresses = self._prepared(
            tuple(plans.support(each._data) if self._is_all_native else plans.everything for each in state)
        )
        memory, done, share = Memory(executable), 0, 8
        run = partial(executable.library.steps, memory.record.ctypes.data, addresses.ctypes.data, len(addresses))

        def read() -> list[Series]:
            return [Series._new(algebra, algebra._numeric, memory.state(i).copy()) for i in range(len(state))]

        def write(components: list[Series]) -> None:
            for index, each in enumerate(components):
                memory.state(index)[:] = each._data

        write(state)
        for place, stop in enumerate(stops):
            while done < stop:
                start, last = time.perf_counter(), min(stop, done + share)
                done = run(done, last)
                if done < last:
                    state, done = python_step(self._table, done, read()), done + 1
                    if not is_native_state(state):
                        yield from in_python(self._table, state, stops[place:], progress, done)
                        return
                    memory.clean()
                    write(state)
                elif last < stop:
                    share = max(1, min(8 * share, int(share * SLICE_SECONDS / (time.perf_counter() - start + 1e-9))))
                progress.show(done / stops[-1])
            yield read()


def is_native_state(state: Sequence[Series]) -> bool:
    """Whether the machine can take these series."""
    return all(is_plain_series(each) and np.isfinite(each._data).all() for each in state)


def python_step(table: Table, index: int, state: list[Any]) -> list[Any]:
    """One step on series, among whose results a number becomes a series too; or on expressions."""
    if type(state[0]) is not Series:
        return table.run(index, state)
    return table.run(index, state, lambda new: as_components(state[0].algebra, new, len(new), "the state"))


def in_python(
    table: Table, state: list[Any], stops: Sequence[int], progress: Progress, done: int = 0
) -> Iterator[list[Any]]:
    """As `SeriesRunner.states`, for any kind of state, from the step `done` on."""
    for stop in stops:
        while done < stop:
            state, done = python_step(table, done, state), done + 1
            progress.show(done / stops[-1])
        yield state
