"""Which boxes of the near images meet which boxes of the targets, and how.

An image need not lie on the targets' grid, so boxes are told apart by their distance, not by touching. Otherwise the
ways are those of `tree.lists`. An entry names a source box and an image, and a target box hands those that it cannot
settle on to its children.
"""

from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from sdalib.plugin import Kernel, Module, Value, f64, i64
from sdalib_fmm.runtime.libraries import RECORD, Layout, native
from sdalib_fmm.runtime.workers import Workers
from sdalib_fmm.tree.lists import Lists
from sdalib_fmm.tree.octree import TREE, Tree
from sdalib_fmm.tree.search import STACK, center_of, squared_distance

IMAGE_BITS = 32
APART = 2.99  # half-widths from the centre of a box to where its expansions serve: on one grid, it is 3
KINDS = ("kept", "m2l", "near", "far")
# Target box b has the entries m2l[m2l_start[b] : m2l_start[b + 1]], and so on. `room` is the length of each array.
ENTRIES = Layout(room=i64.pointer, **{name: i64.pointer for kind in KINDS for name in (kind, f"{kind}_start")})


def source_of(entries: Any) -> Any:
    """The source boxes of entries, in NumPy or in a kernel."""
    return entries >> IMAGE_BITS


def image_of(entries: Any) -> Any:
    """Their rows of `shifts`."""
    return entries & (2**IMAGE_BITS - 1)


class Seeds(NamedTuple):
    """The shift of each image, and the starts and entries of the target boxes at which the walk begins."""

    shifts: np.ndarray
    start: np.ndarray
    entries: np.ndarray


class PeriodicLists(Lists):
    """The box's own lists, and as `images` those of `ENTRIES`. There too `far` is M2P at a leaf, and else P2L."""

    def __init__(self, targets: Tree, sources: Tree, workers: Workers, seeds: Seeds) -> None:
        super().__init__(targets, sources, workers)
        room = np.array([150, 3000, 300, 60]) * round(targets.boxes ** (2 / 3)) + len(seeds.entries)  # by the surface
        while True:  # the walk counts what it has no room for
            arrays = {kind: np.empty(size, np.int64) for kind, size in zip(KINDS, room, strict=True)}
            starts = {f"{kind}_start": np.zeros(targets.boxes + 1, np.int64) for kind in KINDS}
            record = ENTRIES.pack(SimpleNamespace(room=room, **arrays, **starts))
            image_walk().walk(targets.record, sources.record, record, *seeds, 1, targets.boxes)
            sizes = np.array([start[-1] for start in starts.values()])
            if (sizes <= room).all():
                break
            room = np.maximum(room, sizes) * (2 if sizes[0] > room[0] else 1)
        filled = {kind: arrays[kind][:size] for kind, size in zip(KINDS, sizes, strict=True)}
        self.shifts, self.images = seeds.shifts, SimpleNamespace(**filled, **starts)
        self.seeded = np.flatnonzero(np.diff(seeds.start))  # the target boxes at which the walk began

    def uses(self) -> tuple[np.ndarray, np.ndarray]:
        (named, opened), images = super().uses(), self.images
        return (
            np.concatenate([named, source_of(images.near), source_of(images.far)]),
            np.concatenate([opened, source_of(images.kept), self.sources.parent[source_of(images.m2l)]]),
        )


def gap_of(targets: Any, sources: Any, shifts: Any, box: Value, entry: Value) -> list[Value]:
    """Emit the vector from the centre of an entry's box to that of a target box."""
    ends = zip(center_of(targets, box)[0], center_of(sources, source_of(entry))[0], strict=True)
    return [mine - theirs - shifts[3 * image_of(entry) + axis] for axis, (mine, theirs) in enumerate(ends)]


def _walk(kernel: Kernel) -> None:
    a = kernel.arguments
    targets, sources, lists = TREE.read(a.targets), TREE.read(a.sources), ENTRIES.read(a.lists)
    stack, depth = kernel.array(i64, STACK), kernel.variable(0)
    sizes = {kind: kernel.variable(0) for kind in KINDS}

    def append(kind: str, entry: Value, wanted: Value) -> None:
        with kernel.when(wanted):
            with kernel.when(sizes[kind] < lists.room[KINDS.index(kind)]):
                getattr(lists, kind)[sizes[kind]] = entry
            sizes[kind] += 1

    def push(entry: Value, opened: Value) -> None:
        source = source_of(entry)
        first = opened.select(sources.first_child[source], source)
        with kernel.loop(first, first + opened.select(sources.children[source], 1)) as each:
            stack[depth] = (each << IMAGE_BITS) + image_of(entry)
            depth.set(depth + 1)

    def settle(box: Value) -> None:
        half, is_leaf = targets.center[4 * box + 3], targets.children[box] == 0
        with kernel.repeat(lambda: depth > 0):
            depth.set(depth - 1)
            entry = stack[depth]
            their_half, they_are_leaf = (
                sources.center[4 * source_of(entry) + 3],
                sources.children[source_of(entry)] == 0,
            )
            smaller, gap = half.min(their_half), gap_of(targets, sources, a.shifts, box, entry)
            apart = squared_distance(gap, [kernel.value(0.0)] * 3, half.max(their_half)) >= APART**2 * smaller * smaller
            append("m2l", entry, translated := apart & (half == their_half))
            with kernel.when(~translated):
                append("near", entry, direct := is_leaf & they_are_leaf)
                append("far", entry, ~direct & apart)
                append("kept", entry, ~is_leaf & ~apart)
                with kernel.when(is_leaf & ~they_are_leaf & ~apart):
                    push(entry, ~they_are_leaf)

    with kernel.loop(a.start, a.stop) as box:
        # A box has seeds, or else inherits.
        first, parent = a.seed_start[box], targets.parent[box]
        seeds, inherited = a.seed_start[box + 1] - first, lists.kept_start[parent]
        with kernel.loop(0, seeds + (lists.kept_start[parent + 1].min(lists.room[0]) - inherited).max(0)) as index:
            entry = kernel.variable(0)
            with kernel.when(seeds > 0):
                entry.set(a.seeds[first + index])
            with kernel.when(seeds == 0):
                entry.set(lists.kept[inherited + index])
            push(entry, (seeds == 0) & (sources.children[source_of(entry)] > 0))
            settle(box)
        for kind in KINDS:
            getattr(lists, f"{kind}_start")[box + 1] = sizes[kind]


@native
def image_walk() -> Module:
    """`walk` fills the lists of the target boxes [start, stop), parents first."""
    module, seeds = Module(), {"shifts": f64.pointer, "seed_start": i64.pointer, "seeds": i64.pointer}
    with module.function("walk", targets=RECORD, sources=RECORD, lists=RECORD, **seeds, start=i64, stop=i64) as kernel:
        _walk(kernel)
    return module
