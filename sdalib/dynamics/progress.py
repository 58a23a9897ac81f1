"""A status line on a terminal, once a run has taken a while."""

import sys
import time

QUIET_SECONDS = 1.0
REDRAW_SECONDS = 0.1


class Progress:
    """Follows one run, in a `with` block, and wipes its line at the end."""

    def __init__(self, title: str) -> None:
        self._title, self._width = title, 0
        self._start = time.perf_counter()
        self._next_draw = self._start + QUIET_SECONDS

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._width:
            print("\r" + " " * self._width, end="\r", file=sys.stderr, flush=True)

    def show(self, fraction: float) -> None:
        """Tell how much of the work is done."""
        now = time.perf_counter()
        if now >= self._next_draw:
            self._next_draw = now + REDRAW_SECONDS
            if fraction > 0 and sys.stderr is not None and sys.stderr.isatty():
                line = f"sdalib: {self._title} {fraction:.0%}, {(now - self._start) * (1 / fraction - 1):.0f} s left"
                print("\r" + line.ljust(self._width), end="", file=sys.stderr, flush=True)
                self._width = max(self._width, len(line))
