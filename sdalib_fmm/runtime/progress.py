"""The time spent in each phase, and a status line on a terminal once a run has taken a while."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

QUIET_SECONDS = 1.0
REDRAW_SECONDS = 0.1
_current: ContextVar["Progress | None"] = ContextVar("progress", default=None)


class Progress:
    """Follows one run, in a `with` block. `timings` holds the seconds of each phase, without its inner phases."""

    def __init__(self) -> None:
        self.timings: dict[str, float] = {}
        self._phase = "other"
        self._since = time.perf_counter()
        self._next_draw = self._since + QUIET_SECONDS
        self._width = 0

    def __enter__(self) -> "Progress":
        self._token = _current.set(self)
        return self

    def __exit__(self, *_: object) -> None:
        self._switch("other")
        _current.reset(self._token)
        if self._width:
            print("\r" + " " * self._width, end="\r", file=sys.stderr, flush=True)

    def _switch(self, phase: str) -> str:
        now, previous = time.perf_counter(), self._phase
        self.timings[previous] = self.timings.get(previous, 0.0) + now - self._since
        self._phase, self._since = phase, now
        return previous

    def _draw(self, detail: str) -> None:
        if time.perf_counter() >= self._next_draw and sys.stderr is not None and sys.stderr.isatty():
            line = f"sdalib fmm: {self._phase} {detail}"
            print("\r" + line.ljust(self._width), end="", file=sys.stderr, flush=True)
            self._width, self._next_draw = len(line), time.perf_counter() + REDRAW_SECONDS


@contextmanager
def phase(name: str) -> Iterator[None]:
    """Count the block's time towards a phase of the current run, if there is one."""
    progress = _current.get()
    outer = progress._switch(name) if progress else ""
    try:
        yield
    finally:
        if progress:
            progress._switch(outer)


def announce(detail: str) -> None:
    """Tell how the current phase is getting on."""
    if progress := _current.get():
        progress._draw(detail)
