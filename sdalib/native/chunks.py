"""Splits a large batch into chunks, for threads and so that Ctrl-C is seen between them."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Result = TypeVar("Result")

MIN_SHARE = 1 << 22  # operations that repay the start of a thread
MAX_SHARE = 1 << 28  # operations in a fraction of a second
ALIGNMENT = 128  # points; a multiple of the usual blocks


def in_chunks(work: Callable[[int, int], Result], count: int, cost: int, threads: int | None) -> list[Result]:
    """`work(first, last)` over ranges that cover `count` points of `cost` operations each."""
    shares = count * cost // MIN_SHARE
    if shares < 2:
        return [work(0, count)]
    threads = min(shares, threads or _processors())
    size = -(-min(count // threads, MAX_SHARE // cost) // ALIGNMENT) * ALIGNMENT or ALIGNMENT
    firsts = range(0, count, size)
    lasts = [*firsts[1:], count]
    if threads == 1:
        return list(map(work, firsts, lasts))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, firsts, lasts))


def _processors() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
