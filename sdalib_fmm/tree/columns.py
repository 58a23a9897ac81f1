"""Between the user's arrays, with a row per particle, and a tree's columns, sorted along the curve."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from sdalib.plugin import Module, f64, i64
from sdalib_fmm.runtime.libraries import native
from sdalib_fmm.runtime.workers import Workers
from sdalib_fmm.tree.octree import Tree
from sdalib_fmm.tree.sorting import AHEAD


@native
def reordering() -> Module:
    """Element w of a table's row goes with column picks[w]; `factor` scales whichever is written.

    Both functions tell whether a number that they wrote is not finite.
    """
    module = Module()
    signature = {"table": f64.pointer, "width": i64, "picks": i64.pointer, "factor": f64, "columns": f64.pointer}
    order = {"stride": i64, "rows": i64.pointer, "start": i64, "stop": i64}
    for name in ("sort", "unsort"):
        with module.function(name, returns=i64, **signature, **order) as kernel:
            a, spoiled = kernel.arguments, kernel.variable(0)
            with kernel.loop(a.start, a.stop) as i:
                a.table.prefetch(a.rows[(i + AHEAD).min(a.stop - 1)] * a.width + (a.width >> 1))
                with kernel.loop(0, a.width) as w:
                    cell, entry = a.table + (a.rows[i] * a.width + w), a.columns + (a.picks[w] * a.stride + i)
                    source, destination = (cell, entry) if name == "sort" else (entry, cell)
                    destination[0] = value = a.factor * source[0] + 0.0  # no negative zeros
                    spoiled.set(spoiled | (~(abs(value) < float("inf"))).to(i64))
            kernel.finish(spoiled)
    return module


def _move(
    name: str, tree: Tree, table: np.ndarray, picks: Sequence[int], factor: float, columns: np.ndarray, workers: Workers
) -> bool:
    arguments = table, len(picks), np.array(picks), factor, columns, tree.stride, tree.rows
    return not any(workers.each(partial(getattr(reordering(), name), *arguments), 0, len(tree.rows), 3.0 + len(picks)))


def sort_into(columns: np.ndarray, tree: Tree, table: np.ndarray, factor: float, workers: Workers) -> None:
    """Fill columns with `factor` times the weights in a table. A pile's weights all go to its first point."""
    _move("sort", tree, table, range(len(columns)), factor, columns, workers)
    heads, others = tree.piled
    for column in columns if len(heads) else ():
        np.add.at(column, heads, column[others])
        column[others] = 0


def unsort_into(
    table: np.ndarray, tree: Tree, columns: np.ndarray, picks: Sequence[int], factor: float, workers: Workers
) -> bool:
    """Fill a table with `factor` times the results in some columns. Tells whether they are all finite."""
    return _move("unsort", tree, table, picks, factor, columns, workers)
