"""What the FMM benchmarks share. Import it first: it holds every library to one thread."""

import argparse
import os
import statistics
import time
from functools import cache
from pathlib import Path
from typing import NamedTuple

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

import sdalib_fmm as fmm
from sdalib.plugin import host
from sdalib_fmm.cli.distributions import sample_positions

MILLION = 1_000_000
CHECKED_TARGETS = 4000


def timed(call, clock=time.process_time):
    """The result and the seconds. For one thread, the processor's time leaves out what other programs take."""
    start = clock()
    return call(), clock() - start


def in_turns(first, second, rounds, seconds=lambda result: result):
    """The results of two calls in the round of the median ratio. A machine's speed drifts less within a round."""
    results = [(first(), second()) for _ in range(rounds)]
    return sorted(results, key=lambda pair: seconds(pair[0]) / seconds(pair[1]))[rounds // 2]


def each_target(targets=("native", "avx2")):
    """In a `for` loop, run the body with the code for each of some processors; once for each width of vectors."""
    before, widths = os.environ.get("SDALIB_TARGET", ""), set()
    for os.environ["SDALIB_TARGET"] in targets:
        if host().vector_bits not in widths:
            widths.add(host().vector_bits)
            yield os.environ["SDALIB_TARGET"]
    os.environ["SDALIB_TARGET"] = before


class Run(NamedTuple):
    seconds: float
    errors: tuple  # of the potential, and of the field if there is one
    result: object = None

    def __str__(self):
        return f"{self.seconds:7.2f} s at " + " / ".join(f"{error:.1e}" for error in self.errors)


class Case:
    """Particles, and direct sums at a random sample of them."""

    def __init__(self, name="gaussian", count=MILLION, mixed=True, **options):
        random = np.random.default_rng(1)
        self.positions, self.options = sample_positions(name, count), options
        self.charges = random.uniform(-1, 1, count) if mixed else np.ones(count)
        self.sample = random.choice(count, min(count, CHECKED_TARGETS), replace=False)

    @cache  # noqa: B019  (cases are few)
    def exact(self):
        return fmm.direct(self.positions, self.charges, targets=self.positions[self.sample], **self.options)

    def errors(self, potential, field=None):
        return self.sampled_errors(potential[self.sample], None if field is None else field[self.sample])

    def sampled_errors(self, potential, field):
        pairs = [(potential, self.exact().potential)] + ([] if field is None else [(field, self.exact().field)])
        return tuple(np.linalg.norm(mine - exact) / np.linalg.norm(exact) for mine, exact in pairs)

    def solve(self, threads=1, **choice):
        return fmm.evaluate(self.positions, self.charges, threads=threads, **self.options, **choice)

    def seconds(self, repeats=3, **choice):
        """The median time of whole calls, tree and self-check included. Call `solve` first, to warm the code cache."""
        return statistics.median(timed(lambda: self.solve(**choice))[1] for _ in range(repeats))

    def run(self, repeats=3, **choice):
        result = self.solve(**choice)
        return Run(self.seconds(repeats, **choice), self.errors(result.potential, result.field), result)

    def run_within(self, goals):
        """The run with the loosest `tol`, of six per decade, whose measured errors are at most `goals`."""
        step = int(-6 * np.log10(4 * min(goals)))
        while True:
            tol = 10 ** (-step / 6)
            result = self.solve(tol=tol)
            errors = self.errors(result.potential, result.field)
            if all(error <= goal for error, goal in zip(errors, goals, strict=True)):
                return tol, Run(self.seconds(tol=tol), errors, result)
            step += max(1, int(6 * np.log10(max(np.divide(errors, goals)))))


def save_plot(arguments, name, draw, **labels):
    """Draw on logarithmic axes, if the command names a folder for plots."""
    if arguments.plots:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(7.2, 4.6), layout="constrained")
        axes = figure.subplots()
        axes.set(xscale="log", yscale="log", **labels)
        axes.grid(alpha=0.3)
        draw(axes)
        figure.legend(loc="outside lower center", ncols=3, fontsize="small")
        figure.savefig(arguments.plots / name, dpi=100)


def main(description, sections, parser=None):
    """Run the sections that the command names, or all of them."""
    parser = parser or argparse.ArgumentParser()
    parser.description, parser.formatter_class = description, argparse.RawDescriptionHelpFormatter
    parser.add_argument("sections", nargs="*", help=f"some of: {' '.join(sections)}")
    parser.add_argument("--plots", type=Path, metavar="FOLDER")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(sections):
        parser.error(f"there is no section {', '.join(unknown)}")
    for name in arguments.sections or sections:
        print(f"\n{name}: {sections[name].__doc__}", flush=True)
        sections[name](arguments)
