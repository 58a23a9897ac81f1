"""M2M and L2L: between a parent and its children, one child in each lane."""

from sdalib.plugin import Kernel, Module, f64, i64
from sdalib_fmm.operators.compiled import OPERATORS
from sdalib_fmm.operators.rotation import FIRST_ANGLES, first_angles
from sdalib_fmm.operators.translation import SHARED, define_translate, lane_sums
from sdalib_fmm.runtime.lanes import add_lane_sums, lane_type, transposed
from sdalib_fmm.runtime.libraries import RECORD, native
from sdalib_fmm.tree.octree import OCTANT_SIGNS, TREE


def _between_generations(kernel: Kernel, translate: Kernel, upward: bool) -> None:
    """M2M or L2L for the parents [start, stop), with a child in each lane. The row after the last box is zero."""
    a, lanes = kernel.arguments, lane_type().lanes
    ops, tree = OPERATORS.read(a.operators), TREE.read(a.tree)
    sums, angles = lane_sums(a.workspace, ops.stride, f64), kernel.table(first_angles(OCTANT_SIGNS, 1.0), f64)
    rows, directions = kernel.array(i64, lanes), kernel.array(i64, lanes)
    with kernel.loop(a.start, a.stop) as box:
        own, end = a.expansions + box * ops.stride, tree.first_child[box] + tree.children[box]
        with kernel.loop(tree.first_child[box], end, lanes) as first:
            for lane in range(lanes):
                child = (first + lane < end).select(first + lane, a.boxes)
                rows[lane] = (a.expansions + child * ops.stride if upward else own).to(i64)
                directions[lane] = (angles + tree.octant[(first + lane).min(end - 1)] * FIRST_ANGLES).to(i64)
            kernel.call(translate, *(getattr(a, name) for name in SHARED), rows, directions, a.matrices, ops.order)
            if upward:
                add_lane_sums(sums, ops.stride, own)
            else:
                with kernel.loop(0, ops.stride, lanes) as i:
                    for lane, part in enumerate(transposed([sums[i + lane] for lane in range(lanes)])):
                        sums[i + lane] = 0.0
                        with kernel.when(first + lane < end):
                            row = a.expansions + (first + lane) * ops.stride
                            row.store(i, row.load(i, lanes) + part)


@native
def vertical_passes() -> Module:
    """The functions `m2m` and `l2l`."""
    module = Module()
    translate = define_translate(module, f64)
    arrays = {"tree": RECORD, "matrices": f64.pointer, "expansions": f64.pointer}
    for name in ("m2m", "l2l"):
        with module.function(name, **SHARED, **arrays, boxes=i64, start=i64, stop=i64) as kernel:
            _between_generations(kernel, translate, upward=name == "m2m")
    return module
