"""The `sdalib` command."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from sdalib.errors import SdaError

__all__ = ["main"]

INTERRUPTED = 130  # 128 + SIGINT, as shells report it


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run the command line and exit: 0 on success, 1 on bad input, 2 on bad usage, 130 on Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a symbol such as δ, in an ASCII locale
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
        try:
            status = _run(sys.argv[1:] if arguments is None else list(arguments))
            sys.stdout.flush()
        except KeyboardInterrupt:
            status = INTERRUPTED
        except BrokenPipeError:
            # The reader has seen enough. Keep Python's last flush from failing again.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            status = 1
        except SdaError as error:
            status = _report(str(error))
        except OSError as error:
            status = _report(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        except MemoryError:
            status = _report("out of memory")
    if status == INTERRUPTED:
        # Every `finally` has run by now. An orderly exit would still wait for threads that are in native code.
        print("interrupted", file=sys.stderr, flush=True)
        os._exit(INTERRUPTED)
    sys.exit(status)


def _run(arguments: list[str]) -> int | str | None:
    from sdalib.cli.app import build_app

    try:
        build_app(arguments)(arguments, prog_name="sdalib")
    except SystemExit as stop:
        return stop.code
    return 0


def _report(message: str) -> int:
    print(f"error: {message}", file=sys.stderr)
    return 1
