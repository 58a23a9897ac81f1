"""Which boxes meet, and how, for a tree of targets and a tree of sources in one frame. They may be the same tree.

A target box inherits from its parent the source boxes that touch the parent: its `neighbours`, which are of the
parent's level, or coarser leaves. Each of them reaches the box in exactly one way:

    a child of a neighbour, apart from the box      M2L (found on the fly, from the parent's neighbours)
    a leaf, if the box is a leaf                    near field
    a leaf apart from the box, if that is no leaf   P2L
    a child of a neighbour that touches a leaf      opened down to its leaves (near field), but for the
                                                    boxes with children that lie apart from the leaf (M2P)
    anything else                                   becomes a neighbour of the box
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sdalib.plugin import Kernel, Module, Value, f64, i32, i64
from sdalib_fmm.runtime.libraries import RECORD, Layout, native
from sdalib_fmm.runtime.workers import Workers
from sdalib_fmm.tree.octree import TREE, Tree

FIRST_FAR_LEVEL = 2  # all the boxes of a coarser level touch
MAX_NEIGHBOURS = 27
# Target box b has near[near_start[b] : near_start[b + 1]], and so for `far`: the sources of M2P for a leaf,
# and of P2L for any other box. Row slot[b] of `neighbours` is that of a box with children, ended by -1.
LISTS = Layout(
    slot=i64.pointer,
    neighbours=i32.pointer,
    near_start=i64.pointer,
    near=i32.pointer,
    far_start=i64.pointer,
    far=i32.pointer,
    near_points=i64.pointer,
)


class Lists:
    """The lists of `LISTS` between two trees. `near_points` counts the sources in each box's near field."""

    def __init__(self, targets: Tree, sources: Tree, workers: Workers) -> None:
        self.targets, self.sources = targets, sources
        self.slot = np.cumsum(targets.children > 0) - 1
        self.neighbours = np.full((self.slot[-1] + 1, MAX_NEIGHBOURS + 1), -1, np.int32)
        self.near_start, self.far_start = np.zeros((2, targets.boxes + 1), np.int64)
        self.near = self.far = np.empty(0, np.int32)
        self.near_points = np.zeros(targets.boxes, np.int64)

        code = list_builder()
        for level in targets.levels:
            workers.each(partial(code.count, targets.record, sources.record, self.record), *level, 300.0)
        self.near_start, self.far_start = np.cumsum(self.near_start), np.cumsum(self.far_start)
        self.near, self.far = np.empty(self.near_start[-1], np.int32), np.empty(self.far_start[-1], np.int32)
        workers.each(partial(code.fill, targets.record, sources.record, self.record), 0, targets.boxes, 300.0)

    def uses(self) -> tuple[np.ndarray, np.ndarray]:
        """Source boxes whose points or expansions the lists name, and source boxes whose children they need."""
        return np.concatenate([self.near, self.far]), self.neighbours[self.neighbours >= 0]

    @property
    def record(self) -> np.ndarray:
        """The lists as a kernel reads them."""
        return LISTS.pack(self)


def each_neighbour(lists: Any, box: Value, visit: Callable[[Value], None]) -> None:
    """Emit `visit` for the neighbours of a target box that has children."""
    kernel, row = box.kernel, lists.neighbours + lists.slot[box] * (MAX_NEIGHBOURS + 1)
    index = kernel.variable(0)
    with kernel.repeat(lambda: row[index] >= 0):
        visit(row[index].to(i64))
        index += 1


def _touch(a: Value, b: Value) -> Value:
    """Whether two boxes meet, if only in a corner. Faces are exact, unlike the gap between two centres."""
    (a, half_a), (b, half_b) = ((box.shuffle([0, 1, 2, 2]), box.lane(3)) for box in (a, b))
    return ~((a - half_a > b + half_b) | (b - half_b > a + half_a)).any()


def _walk(kernel: Kernel, filling: bool) -> None:
    """Sort out the sources of each target box. The first walk counts them, and the second one lists them."""
    a = kernel.arguments
    targets, sources, lists = TREE.read(a.targets), TREE.read(a.sources), LISTS.read(a.lists)
    target_boxes, source_boxes = targets.center.cast(f64.vector(4)), sources.center.cast(f64.vector(4))
    stack = kernel.array(i64, 8 * (MAX_NEIGHBOURS + 256))  # 8 boxes for each neighbour and for each level below

    with kernel.loop(a.start, a.stop) as box:
        cube, is_leaf = target_boxes[box], targets.children[box] == 0
        near, far = (kernel.variable(start[box] if filling else 0) for start in (lists.near_start, lists.far_start))
        depth, kept, points = kernel.variable(0), kernel.variable(0), kernel.variable(0)

        def append(items: Any, length: Any, source: Value) -> None:
            if filling:
                items[length] = source.to(i32)
            length += 1

        def push(source: Value, wanted: Value) -> None:
            stack[depth] = source
            depth.set(depth + wanted.to(i64))

        def push_children(source: Value, wanted: Callable[[Value], Value]) -> None:
            first = sources.first_child[source]
            with kernel.loop(first, first + sources.children[source]) as child:
                push(child, wanted(child))

        def inherit(neighbour: Value) -> None:
            push(neighbour, sources.children[neighbour] == 0)
            push_children(neighbour, lambda child: _touch(cube, source_boxes[child]))

        push(kernel.value(0), box == 0)
        with kernel.when(box > 0):
            each_neighbour(lists, targets.parent[box], inherit)
        with kernel.repeat(lambda: depth > 0):
            depth -= 1
            source = stack[depth]
            direct = is_leaf & (sources.children[source] == 0)
            with kernel.when(direct):
                append(lists.near, near, source)
                points += sources.count[source]
            with kernel.when(~direct):
                touches = _touch(cube, source_boxes[source])
                with kernel.when(~touches):
                    append(lists.far, far, source)
                with kernel.when(touches & is_leaf):
                    push_children(source, lambda child: child >= 0)
                if not filling:
                    with kernel.when(touches & ~is_leaf):
                        lists.neighbours[lists.slot[box] * (MAX_NEIGHBOURS + 1) + kept] = source.to(i32)
                        kept += 1
        if not filling:
            lists.near_start[box + 1], lists.far_start[box + 1], lists.near_points[box] = near, far, points


@native
def list_builder() -> Module:
    """`count` must see the levels in order; `fill` takes any range of boxes."""
    module = Module()
    for name in ("count", "fill"):
        with module.function(name, targets=RECORD, sources=RECORD, lists=RECORD, start=i64, stop=i64) as kernel:
            _walk(kernel, filling=name == "fill")
    return module
