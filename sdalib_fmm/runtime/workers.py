"""Runs native functions on several threads, in slices short enough for Ctrl-C and a progress line."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import count, pairwise
from typing import Any

import numpy as np

from sdalib_fmm.runtime.lanes import aligned
from sdalib_fmm.runtime.progress import announce

# Work is counted in rough nanoseconds.
LONGEST_SLICE = 3e7
SHORTEST_SLICE = 2e5  # below this, waking a thread costs more than it gains
SLICES_PER_THREAD = 16

Range = tuple[int, int]


def available_threads() -> int:
    """The number of processors that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def cut(first: int, last: int, cost: float | np.ndarray, parts: int) -> list[Range]:
    """At most `parts` ranges of about equal cost that cover [first, last); `cost` is per item."""
    shares = np.arange(1, parts) / parts
    if isinstance(cost, np.ndarray) and len(cost):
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

    def slices(self, first: int, last: int, cost: float | np.ndarray, threads: int = 1) -> list[Range]:
        """Cut [first, last) finely enough to keep `threads` threads busy."""
        total = float(cost.sum()) if isinstance(cost, np.ndarray) else cost * (last - first)
        balanced = min(SLICES_PER_THREAD * threads, total / SHORTEST_SLICE) if threads > 1 else 0
        return cut(first, last, cost, int(max(1, balanced, total / LONGEST_SLICE)))

    def each(self, work: Callable[[int, int], Any], first: int, last: int, cost: float | np.ndarray) -> list[Any]:
        """Call `work(start, stop)` on slices of [first, last), each on whichever thread is free.

        Gives what the calls return, in no fixed order.
        """
        slices, returned = self.slices(first, last, cost, self.threads), []
        # Threads start far apart, so that they do not fault on the same new pages.
        apart = -(-len(slices) // self.threads)
        queue = iter([span for start in range(apart) for span in slices[start::apart]])
        job = (lambda *span: returned.append(work(*span))), queue
        self.together([job] * min(self.threads, len(slices)), len(slices))
        return returned

    def zeros(self, *shape: int) -> np.ndarray:
        """Aligned zeros, written by all the threads. A new page that is first read and then written faults twice."""
        block = aligned(*shape, allocate=np.empty)
        self.each(lambda start, stop: block.reshape(-1)[start:stop].fill(0), 0, block.size, 1.0)
        return block

    def together(self, jobs: Sequence[tuple[Callable[[int, int], object], Iterator[Range]]], slices: int) -> None:
        """Give each job a thread, which does its slices in turn; there are `slices` of them in all."""
        done = count(1)

        def run(work: Callable[[int, int], object], spans: Iterator[Range]) -> None:
            for span in spans:
                if self._stopped.is_set():
                    return
                work(*span)
                announce(f"{next(done) / slices:.0%}")

        others = [self._pool.submit(run, *job) for job in jobs[1:]]
        try:
            if jobs:
                run(*jobs[0])
            for other in others:
                other.result()
        except BaseException:
            self._stopped.set()
            raise
