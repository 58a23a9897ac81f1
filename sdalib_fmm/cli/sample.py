"""`sdalib fmm sample`: write a seeded particle file."""

import numpy as np

from sdalib.plugin import SdaValueError, whole_file, write_table
from sdalib_fmm.cli.destinations import output_format
from sdalib_fmm.cli.distributions import sample_positions
from sdalib_fmm.files.particles import MAX_PARTICLES


def run(count: int, distribution: str, mixed: bool, seed: int, output: str) -> None:
    """Write `count` particles to `output`, with charges that are `mixed` in sign or all 1."""
    if count > MAX_PARTICLES:
        raise SdaValueError(f"{count:,} particles are too many; the limit is {MAX_PARTICLES:,}")
    format = output_format(output, "npy", "npz")
    with whole_file(output, binary=format != "csv") as stream:
        positions = sample_positions(distribution, count, seed)
        # A stream of their own, so that the charges do not echo the positions.
        charges = np.random.default_rng([seed, 1]).uniform(-1, 1, count) if mixed else np.ones(count)
        if format == "npz":
            np.savez(stream, positions=positions, charges=charges)
        elif format == "npy":
            np.save(stream, np.column_stack([positions, charges]))
        else:
            write_table(stream, ["x", "y", "z", "q"], np.column_stack([positions, charges]))
