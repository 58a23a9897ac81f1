"""Solvers pickled by the first release, which stored their whole trees and named two modules that have moved."""

import sys
from types import ModuleType
from typing import Any

import numpy as np

MOVED = {"sdalib_fmm.problem": "Problem", "sdalib_fmm.settings": "Settings"}


class Attributes:
    """Stands in for a class that has moved."""


def name_moved_modules() -> None:
    """Let pickle find the old modules. It imports that of `Solver` first, which calls this."""
    for module, name in MOVED.items():
        setattr(sys.modules.setdefault(module, ModuleType(module)), name, Attributes)


def upgraded(state: dict[str, Any]) -> dict[str, Any]:
    """The state of a solver as it is pickled now: its choices and its points."""
    if "_problem" not in state:
        return state
    problem = state["_problem"]

    def points(tree: Any) -> np.ndarray:
        return tree.columns[:, np.argsort(tree.rows)].T.copy() * problem.frame.unit

    return {
        "settings": vars(state["_settings"]),
        "wanted": state["_wanted"],
        "positions": points(problem.sources),
        "targets": None if problem.targets is problem.sources else points(problem.targets),
    }
