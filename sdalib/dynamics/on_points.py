"""A chain on an array of particles: in slices of steps, after each of which the lost particles are left behind."""

import numpy as np

from sdalib.compiler.machine.executable import row_of
from sdalib.dynamics.lanes import FIRST_STEP_CODE, step_functions, tracking_loop
from sdalib.dynamics.progress import Progress
from sdalib.dynamics.steps import Recordings, Table
from sdalib.errors import SdaValueError
from sdalib.graph.walks import topological
from sdalib.native.chunks import in_chunks
from sdalib.native.host import host

SLICE_OPERATIONS = 1 << 29  # a twentieth of a second, in vector lanes
MIN_SLICE = 1000  # steps; fewer would not repay reading the particles
LATENCY_POINTS = 64  # fewer particles than these take nearly as long


class PointRunner:
    """The native form of a table for particles of `count` components."""

    def __init__(self, table: Table, count: int) -> None:
        self.recordings = recordings = Recordings(table, None, count)
        if recordings.reasons:
            index = int(np.argmax(recordings.programs[table.sequence] < 0))
            raise SdaValueError(
                f"{table.describe(index)} cannot run on particles: {recordings.reasons[table.sequence[index]]}. "
                "Use sdalib's or NumPy's functions on the state, and sda.where to branch on it"
            )
        self._table, self._library = table, step_functions(recordings.recordings, count, host())
        functions = [getattr(self._library, f"step{place}").address for place in range(len(recordings.recordings))]
        self._rows = row_of([each for arguments in recordings.arguments for each in arguments])
        self._addresses = recordings.addresses(table, functions, self._rows)
        sizes = np.array([len(topological(each.outputs)) for each in recordings.recordings])
        self._cost = int(sizes[recordings.programs[table.sequence]].mean())  # of a step

    def track(
        self, points: np.ndarray, stops: np.ndarray, records: np.ndarray | None, threads: int | None, progress: Progress
    ) -> None:
        """Move `points` (N, count) in place through `stops[-1]` steps. `records`, all NaN, get them at each stop."""
        loop, total, begin = tracking_loop(host()), int(stops[-1]), 0
        marks, alive = np.append(stops[: 0 if records is None else None], -1), np.arange(len(points))

        def work(first: int, last: int) -> int:
            done = int(np.searchsorted(marks[:-1], begin, "right"))
            sizes = len(self._addresses), points.shape[1], points.size
            tables = alive, self._addresses, marks[done:], points, None if records is None else records[done:]
            status = loop(first, last, begin, end, *sizes, *tables)
            progress.show((begin + (end - begin) * last / len(alive)) / total)
            return status

        while begin < total and len(alive := alive[~np.isnan(points[alive, 0])]):
            share = max(MIN_SLICE, SLICE_OPERATIONS // (self._cost * max(len(alive), LATENCY_POINTS)))
            end = min(total, begin + share)
            status = max(in_chunks(work, len(alive), self._cost * (end - begin), threads))
            if status >= FIRST_STEP_CODE:
                step = self._table.describe(status - FIRST_STEP_CODE)
                raise SdaValueError(f"{step}: its arguments are outside the domain of a function")
            if status:
                raise MemoryError("no memory for a block of particles")
            begin = end
