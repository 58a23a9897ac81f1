"""A call in a process of its own, for native readers that a damaged file can crash or send into an endless loop."""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable
from typing import Any, TypeVar

from sdalib.errors import SdaError, SdaValueError

T = TypeVar("T")


def isolated(function: Callable[..., T], *arguments: Any, cpu_seconds: float, failure: str) -> T:
    """`function(*arguments)`. Any fault but an `SdaError`, or running past `cpu_seconds`, is reported as `failure`."""
    # Not multiprocessing, which would either fork a process that has threads or run the user's script again.
    child = subprocess.run(
        [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve()"],
        input=pickle.dumps((function, arguments, cpu_seconds)),
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
    )
    if child.returncode:
        last_words = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise SdaValueError(f"{failure}: {last_words or 'its reader crashed or did not finish'}")
    outcome = pickle.loads(child.stdout)
    if isinstance(outcome, BaseException):
        raise outcome
    return outcome


def _serve() -> None:
    function, arguments, cpu_seconds = pickle.load(sys.stdin.buffer)
    if hasattr(signal, "setitimer"):  # The timer counts processor time, so a slow disk does not set it off.
        signal.setitimer(signal.ITIMER_PROF, cpu_seconds)
    try:
        outcome = function(*arguments)
    except (SdaError, MemoryError) as error:
        outcome = error
    pickle.dump(outcome, sys.stdout.buffer)
