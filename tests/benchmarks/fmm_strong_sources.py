"""Whether `tol` holds when a few sources, and so a few targets, carry the error. Exits with 1 after any miss.

    python tests/benchmarks/fmm_strong_sources.py       # 200 seeds of each kind at three tolerances: ten minutes

Errors are those of the potential and the field, against the direct sum at every particle.
"""

import argparse
import sys
import time
import timeit
from functools import partial
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent))
from fmm.direct_sums import STRONG_SOURCES, cloud, errors, strong_sources

import sdalib_fmm as fmm
from sdalib_fmm.accuracy.sampling import few_are_strong

TOLERANCES = (1e-3, 1e-6, 1e-9)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--particles", type=int, default=12_000)
    parser.add_argument("--leaf-size", type=int, default=60, help="small, so that few particles make a deep tree")
    arguments, misses = parser.parse_args(), 0
    for kind in STRONG_SOURCES:
        shares, direct = np.zeros((arguments.seeds, len(TOLERANCES))), 0
        for seed, row in enumerate(shares):
            given = strong_sources(kind, arguments.particles, seed) | {"field": True, "threads": 1}
            exact = fmm.direct(**given)
            for column, tol in enumerate(TOLERANCES):
                result = fmm.evaluate(**given, tol=tol, leaf_size=arguments.leaf_size)
                row[column], direct = max(errors(result, exact)) / tol, direct + (result.order is None)
        misses += (shares > 1).sum()
        worst = ", ".join(f"{share:.2f} of {tol:g}" for share, tol in zip(shares.max(axis=0), TOLERANCES, strict=True))
        print(f"{kind}: {(shares > 1).sum()} misses; worst {worst}; {direct} ended in the direct sum", flush=True)
    positions, charges = cloud(1_000_000)
    calls = (
        partial(fmm.evaluate, positions, charges, tol=1e-3, threads=1),
        partial(few_are_strong, charges[None, None], np.asarray),
    )
    whole, test = (min(timeit.repeat(call, timer=time.process_time, number=1, repeat=3)) for call in calls)
    print(f"1,000,000 ordinary charges at tol=1e-3: the test for strong sources is {test / whole:.1%} of the time")
    sys.exit(bool(misses))
