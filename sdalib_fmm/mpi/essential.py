"""The part of a rank's sources that another rank needs: coarse boxes, and fine ones only along their boundary."""

from typing import NamedTuple

import numpy as np

from sdalib_fmm.passes.softening import reaches
from sdalib_fmm.runtime.lanes import padded_columns
from sdalib_fmm.runtime.workers import Workers
from sdalib_fmm.tree.octree import Tree, concatenated_ranges, encloses
from sdalib_fmm.tree.space import Space


class Extract(NamedTuple):
    """A tree cut down, with the boxes and the points that it kept of the whole."""

    tree: Tree
    boxes: np.ndarray
    points: np.ndarray


def _cut_down(tree: Tree, opened: np.ndarray, with_points: np.ndarray, children: np.ndarray) -> Extract:
    """Keep the root, the children of the opened boxes, and the points of some leaves."""
    kept = opened[tree.parent] | (tree.parent < 0)
    boxes, new_index = np.flatnonzero(kept), np.cumsum(kept) - 1
    count = (tree.count * with_points)[boxes]
    points = concatenated_ranges(tree.first[boxes], count)
    smaller = Tree(
        columns=padded_columns(tree.columns[:, points]),
        rows=np.empty(0, np.int64),
        center=tree.center[boxes],
        first=np.cumsum(count) - count,
        count=count,
        parent=np.append(-1, new_index[tree.parent[boxes[1:]]]),
        octant=tree.octant[boxes],
        first_child=new_index[np.where(opened, tree.first_child, 0)[boxes]],
        children=children[boxes],
        piled=np.empty((2, 0), np.int64),
    )
    return Extract(smaller, boxes, points)


def outline(targets: Tree, cells: np.ndarray) -> Tree | None:
    """The few boxes that trace a rank's stretch of the curve between its boundary `cells`; None if it is empty."""
    opened = encloses(targets.center, cells) & (targets.children > 0)
    return (
        _cut_down(targets, opened, np.zeros_like(opened), targets.children * opened).tree if targets.count[0] else None
    )


def _softened_leaves(sources: Tree, their_outline: Tree, their_reach: float, space: Space) -> np.ndarray:
    """The leaves that may hold a softened pair with a point inside an outline, whose largest h is `their_reach`."""
    cubes, reach = sources.center[sources.leaves], np.maximum(reaches(sources)[sources.leaves], their_reach)
    found = np.zeros(len(cubes), bool)
    for cube in their_outline.center[their_outline.leaves]:
        gaps = np.maximum(space.gaps(cubes[:, :3] - cube[:3]) - cubes[:, 3:] - cube[3], 0)
        found |= np.linalg.norm(gaps, axis=1) < 1.001 * reach
    return sources.leaves[found]


def essential(sources: Tree, their_outline: Tree, their_reach: float | None, space: Space, workers: Workers) -> Extract:
    """What any tree of targets inside an outline can reach. A box that stays closed keeps its number of children."""
    named, parents = space.lists(their_outline, sources, workers).uses()
    reached, opened = np.zeros((2, sources.boxes), bool)
    reached[named] = opened[parents] = True
    if their_reach is not None:
        reached[_softened_leaves(sources, their_outline, their_reach, space)] = True
    opened &= sources.children > 0
    for first, last in reversed(sources.levels[1:]):
        opened[sources.parent[first:last][(reached | opened)[first:last]]] = True
    return _cut_down(sources, opened, reached & (sources.children == 0), sources.children)
