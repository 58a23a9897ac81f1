"""Emits the search of a tree for the leaves that lie within reach of a point or a box."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from sdalib.plugin import Value, i64

STACK = 8 * 256  # boxes that a walk may have waiting: the children of one box of each level


def squared_distance(point: Sequence[Value], center: Sequence[Value], half: Value) -> Value:
    """From a point to a cube. With the sum of two cubes' half-widths, this is from one to the other."""
    x, y, z = ((abs(mine - theirs) - half).max(0.0) for mine, theirs in zip(point, center, strict=True))
    return x * x + y * y + z * z


def center_of(tree: Any, box: Value) -> tuple[list[Value], Value]:
    """The centre of a box, and half its width."""
    return [tree.center[4 * box + axis] for axis in range(3)], tree.center[4 * box + 3]


@contextmanager
def each_leaf(tree: Any, reached: Callable[[Value], Value]) -> Iterator[Value]:
    """Loop over the leaves that are `reached`, as all their ancestors are."""
    kernel = tree.center.kernel
    stack, depth = kernel.array(i64, STACK), kernel.variable(1)
    stack[0] = 0
    with kernel.repeat(lambda: depth > 0):
        depth -= 1
        box = stack[depth]
        with kernel.when(reached(box)):
            with kernel.loop(0, tree.children[box]) as child:
                stack[depth] = tree.first_child[box] + child
                depth += 1
            with kernel.when(tree.children[box] == 0):
                yield box
