"""How the benchmarks of series time and report."""

import math
import time
import timeit

ROUND_SECONDS = 0.02


def best_times(calls, rounds=7):
    """Seconds per call: the best of several rounds, in which the contenders take turns."""
    timers = {name: timeit.Timer(call) for name, call in calls.items()}
    counts = {name: math.ceil(ROUND_SECONDS / min(timer.repeat(2, 1))) for name, timer in timers.items()}
    laps = [{name: timers[name].timeit(n) / n for name, n in counts.items()} for _ in range(rounds)]
    return {name: min(times[name] for times in laps) for name in calls}


def timed(call):
    start = time.perf_counter()
    return call(), time.perf_counter() - start


def duration(seconds):
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "us")
    return f"{seconds * scale:.3g} {unit}"


def report(work, times, target, against=""):
    """Print the times, and our gain over the fastest peer whose name starts with `against`."""
    peer = min((name for name in times if name != "sdalib" and name.startswith(against)), key=times.get)
    gain = times[peer] / times["sdalib"]
    print(f"{work}: {gain:.1f} times {peer} (target {target}: {'met' if gain >= target else 'MISSED'})")
    print("    " + ", ".join(f"{name} {duration(seconds)}" for name, seconds in times.items()), flush=True)
