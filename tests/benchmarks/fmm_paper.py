"""The experiments of Zhang's paper, repeated on Gaussian unit charges with one thread.

python tests/benchmarks/fmm_paper.py            # about seven minutes
"""

import sys
import time
import timeit
from pathlib import Path

from fmm_timing import Case, main, np

sys.path.insert(0, str(Path(__file__).parent.parent))

from fmm.operator_cases import FRAME, NAMES, WORKERS, cases, differences

from sdalib_fmm.operators.laws import Law
from sdalib_fmm.passes.far import FarField
from sdalib_fmm.tree.building import build_tree
from sdalib_fmm.tree.lists import Lists

PARTICLES = 50_000  # in one box, for the operators that take particles
SIDE = 16  # boxes along each edge of the full tree, for the translations


def best(call, number=1):
    call()
    return min(timeit.repeat(call, timer=time.process_time, number=number, repeat=5)) / number


def compiled_times(order):
    """Seconds per particle or per pair of boxes, in double precision, in bulk as the solver runs them."""
    _, operators = cases(order, count=PARTICLES)
    times = {name: best(operators[name][0]) / PARTICLES for name in NAMES if "P" in name}
    tree = build_tree((np.indices((SIDE,) * 3).reshape(3, -1).T.copy() + 0.5) * 2 / SIDE - 1, FRAME, 1, WORKERS)
    far, lists = FarField(Law(), 1.0, order, 0, False, WORKERS), Lists(tree, tree, WORKERS)
    multipoles, locals_ = far.upward(tree, np.ones((1, 1, tree.stride))), far.zeros(tree, 1)
    for name in ("M2M", "L2L"):
        times[name] = (
            best(lambda n=name: far.between_generations(n.lower(), tree, locals_, tree.levels[-2:-1])) / SIDE**3
        )
    # Along an edge of n boxes, 6n - 8 pairs have parents that touch, and 3n - 2 pairs touch.
    pairs = sum((6 * n - 8) ** 3 - (3 * n - 2) ** 3 for n in (4, 8, SIDE))
    return times | {"M2L": best(lambda: far.horizontal(lists, None, multipoles, locals_, None, None)) / pairs}


def operators(_):
    """Error; compiled ns; ns on numeric series; gain; gain without Python's overhead, which is the time at order 1."""
    overhead = {name: best(formula, 20) for name, (_, formula) in cases(1)[1].items()}
    print("overhead in ns: " + ", ".join(f"{name} {seconds * 1e9:.0f}" for name, seconds in overhead.items()))
    for order in range(2, 11):
        errors, compiled = [differences(order, seed) for seed in range(20)], compiled_times(order)
        for name, (_, formula) in cases(order)[1].items():
            mine, series, error = compiled[name], best(formula, 20), max(each[name] for each in errors)
            gains = f"{series / mine:8.0f} {max(series - overhead[name], 0) / mine:8.0f}"
            print(f"order {order:2} {name} {error:8.1e} {mine * 1e9:8.1f} {series * 1e9:9.0f} {gains}", flush=True)


def orders(_):
    """Error against order, 1,000,000 particles."""
    case = Case(mixed=False)
    for order, paper in [(2, 7.9e-4), (4, 6.3e-5), (6, 3.8e-6), (8, 1.6e-7), (10, 3.0e-8)]:
        print(f"order {order:2}: {case.run(order=order)}  (paper {paper:.1e})", flush=True)


def leaves(_):
    """Seconds against leaf size, 1,000,000 particles."""
    case, sizes = Case(mixed=False), (32, 64, 128, 256, 512, 1024)
    print("leaf size" + "".join(f"{size:7}" for size in sizes))
    for order in (2, 4, 6, 8, 10):
        case.solve(order=order)
        print(
            f"order {order:3}" + "".join(f"{case.seconds(1, order=order, leaf_size=size):7.2f}" for size in sizes),
            flush=True,
        )


def scaling(_):
    """Seconds for 10,000 to 10,000,000 particles, and the slope on logarithmic axes."""
    counts = [10**4, 10**5, 10**6, 10**7]
    for order in (2, 6, 10):
        Case(count=counts[0]).solve(order=order)
        seconds = [Case(count=count, mixed=False).seconds(1 if count == 10**7 else 3, order=order) for count in counts]
        slope = np.polyfit(np.log(counts), np.log(seconds), 1)[0]
        print(f"order {order:2}: " + "".join(f"{each:8.3f}" for each in seconds) + f"   slope {slope:.2f}", flush=True)


if __name__ == "__main__":
    main(__doc__, {section.__name__: section for section in (operators, orders, leaves, scaling)})
