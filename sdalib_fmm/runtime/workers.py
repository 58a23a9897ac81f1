"""Runs native functions on several threads, in slices short enough for Ctrl-C and a progress line."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any

import numpy as np

from sdalib_fmm.runtime.lanes import aligned
from sdalib_fmm.runtime.progress import announce

# Work is counted in rough nanoseconds.
LONGEST_SLICE = 3e7
SHORTEST_SLICE = 2e5  # below this, waking a thread costs more than it gains
ROUNDS = 6  # of shares, each half the size of the one before

Range = tuple[int, int]
Cost = float | np.ndarray  # of each item
Task = Iterator[float]  # works a slice at a time, and gives the share of the whole that each was


def available_threads() -> int:
    """The number of processors that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _total(first: int, last: int, cost: Cost) -> float:
    return float(cost.sum()) if isinstance(cost, np.ndarray) else cost * (last - first)


def _cut(first: int, last: int, cost: Cost, shares: np.ndarray) -> list[Range]:
    """Cut [first, last) where the running cost passes some rising shares of the whole."""
    if isinstance(cost, np.ndarray):
        running = np.cumsum(cost)
        inner = np.searchsorted(running, shares * running[-1], side="right")
    else:
        inner = (shares * (last - first)).astype(int)
    return [(start, stop) for start, stop in pairwise([first, *(first + inner).tolist(), last]) if start < stop]


class Workers:
    """The calling thread and `threads - 1` others, for the length of a `with` block."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._pool = ThreadPoolExecutor(max(threads - 1, 1))
        self._stopped = threading.Event()

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown()

    def slices(self, first: int, last: int, cost: Cost) -> list[Range]:
        """Cut [first, last) into ranges of equal cost, none too long to wait for."""
        parts = int(_total(first, last, cost) / LONGEST_SLICE)
        if parts < 2:
            return [(first, last)] if first < last else []
        return _cut(first, last, cost, np.arange(1, parts) / parts)

    def shares(self, first: int, last: int, cost: Cost) -> list[Range]:
        """Cut [first, last) into ranges that shrink, so that threads which take them in turn finish together."""
        most = _total(first, last, cost) / SHORTEST_SLICE if self.threads > 1 else 0
        if most < 2:
            return [(first, last)] if first < last else []
        threads = min(self.threads, int(most))
        rounds = min(int(most / threads).bit_length(), ROUNDS)
        sizes = np.repeat(0.5 ** np.arange(1, rounds + 1).clip(max=rounds - 1), threads) / threads
        return _cut(first, last, cost, np.cumsum(sizes)[:-1])

    def each(self, work: Callable[[int, int], Any], first: int, last: int, cost: Cost) -> list[Any]:
        """Call `work(start, stop)` on slices of [first, last), each on whichever thread is free.

        Gives what the calls return, in no fixed order.
        """
        if _total(first, last, cost) < 2 * SHORTEST_SLICE:
            return [work(first, last)] if first < last else []
        returned = []

        def task(start: int, stop: int) -> Task:
            own = cost[start - first : stop - first] if isinstance(cost, np.ndarray) else cost
            for span in self.slices(start, stop, own):
                returned.append(work(*span))
                yield (span[1] - span[0]) / (last - first)

        self.run([task(*span) for span in self.shares(first, last, cost)])
        return returned

    def zeros(self, *shape: int) -> np.ndarray:
        """Aligned zeros, written by all the threads. A new page that is first read and then written faults twice."""
        block = aligned(*shape, allocate=np.empty)
        self.each(lambda start, stop: block.reshape(-1)[start:stop].fill(0), 0, block.size, 1.0)
        return block

    def run(self, tasks: Sequence[Task]) -> None:
        """Each thread takes the next of the tasks, and works through it, until none is left."""
        queue, done = iter(tasks), 0.0

        def serve() -> None:
            nonlocal done
            for task in queue:
                for share in task:
                    if self._stopped.is_set():
                        return
                    done += share
                    announce(f"{done:.0%}")

        others = [self._pool.submit(serve) for _ in range(min(self.threads, len(tasks)) - 1)]
        try:
            serve()
            for other in others:
                other.result()
        except BaseException:
            self._stopped.set()
            raise
