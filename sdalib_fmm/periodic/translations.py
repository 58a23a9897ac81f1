"""M2L from the near images. Their offsets are on no grid, so the angles of each pair are worked out as it comes."""

from functools import partial
from typing import Any

import numpy as np

from sdalib.plugin import Module, Type, f64, i8, i64
from sdalib_fmm.operators.basis import NEAREST_DISTANCE
from sdalib_fmm.operators.rotation import COS_ALPHA, COS_BETA, FIRST_ANGLES, POWER, SIN_ALPHA, SIN_BETA
from sdalib_fmm.operators.translation import define_translate
from sdalib_fmm.passes.horizontal import Horizontal
from sdalib_fmm.passes.m2l import CODE_BITS, DISTANCES, MAX_PAIRS, Batches, signature
from sdalib_fmm.passes.orders import audience
from sdalib_fmm.periodic.images import gap_of, source_of
from sdalib_fmm.runtime.libraries import native
from sdalib_fmm.tree.octree import TREE

# The class of a pair by its squared distance in widths, rounded down: that of the next distance below on the grid.
CLASS_BY_SQUARE = np.maximum(np.searchsorted(np.round(DISTANCES**2 / 4), np.arange(28), "right") - 1, 0)


@native
def image_pass(number: Type, vectors: int) -> Module:
    """As `horizontal_pass`, but onto the target boxes [start, stop) themselves, from their entries."""
    module = Module()
    translate = define_translate(module, number, vectors)
    lists = {"shifts": f64.pointer, "entry_start": i64.pointer, "entries": i64.pointer}
    with module.function("m2l", **signature(number), **lists, start=i64, stop=i64) as kernel:
        a = kernel.arguments
        targets, sources, by_square = TREE.read(a.targets), TREE.read(a.sources), kernel.table(CLASS_BY_SQUARE, i8)
        class_of, angles = kernel.array(i8, MAX_PAIRS), kernel.array(number, MAX_PAIRS * FIRST_ANGLES)
        batches = Batches(kernel, translate, number, vectors, class_of, angles)
        with (
            kernel.loop(a.start, a.stop) as box,
            kernel.loop(a.entry_start[box], a.entry_start[box + 1], MAX_PAIRS) as first,
        ):
            scale = 1 / targets.center[4 * box + 3]

            def pair_at(code: Any) -> Any:
                entry = a.entries[first + code]
                x, y, z = (each * scale for each in gap_of(targets, sources, a.shifts, box, entry))
                across, square = x * x + y * y, x * x + y * y + z * z
                class_of[code] = by_square[(0.25 * square + 0.05).to(i64).min(len(CLASS_BY_SQUARE) - 1)]
                # As in `first_angles`. Along the z axis, any α will do.
                on_axis = across < 1e-30
                inverses = 1 / kernel.vector([on_axis.select(1.0, across), square]).sqrt()
                narrow, far = on_axis.select(0.0, inverses.lane(0)), inverses.lane(1)
                row = {COS_ALPHA: on_axis.select(1.0, y * narrow), SIN_ALPHA: -x * narrow}
                row |= {COS_BETA: z * far, SIN_BETA: across * narrow * far, POWER: NEAREST_DISTANCE * far}
                for column, value in row.items():
                    angles[code * FIRST_ANGLES + column] = value.to(number)
                return (source_of(entry) << CODE_BITS) + code

            batches.onto(box, (a.entry_start[box + 1] - first).min(MAX_PAIRS), pair_at)
    return module


class PeriodicHorizontal(Horizontal):
    """M2L over `PeriodicLists`."""

    @staticmethod
    def _audience(lists: Any) -> np.ndarray:
        targets, sources, images = lists.targets, lists.sources, lists.images
        points, boxes = (
            np.bincount(source_of(images.kept), np.repeat(amount, np.diff(images.kept_start)), sources.boxes)
            for amount in (targets.count, targets.children)
        )
        reach = np.maximum(audience(lists), (points / np.maximum(boxes, 1))[sources.parent])
        if len(tops := lists.seeded):  # these have no parents' entries to go by
            seeds = source_of(images.m2l[: images.m2l_start[tops[-1] + 1]])
            reach[seeds] = np.maximum(reach[seeds], targets.count[tops].mean())
        return reach

    def _translate(
        self, lists: Any, level: int, form: tuple[Type, int], arguments: dict[str, Any], cost: float
    ) -> None:
        super()._translate(lists, level, form, arguments, cost)
        images, (first, last) = lists.images, lists.targets.levels[level]
        m2l = partial(image_pass(*form).m2l, **arguments, shifts=lists.shifts, entry_start=images.m2l_start)
        sizes = np.diff(images.m2l_start[first : last + 1])
        self._each(partial(m2l, entries=images.m2l), first, last, cost / 100 * sizes)
