"""Series, maps and compiled functions beside DACEyPy, GTPSA, heyoka and SymEngine's Lambdify, on one thread.

    python tests/benchmarks/series.py                 # every row
    python tests/benchmarks/series.py small compose   # some rows

Needs the extra `bench`. Every library gets the same input, and a row stops if their results differ.
"""

import argparse
import os
import tempfile
from functools import partial

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from timing import best_times, duration, report, timed

import sdalib as sda


def check(name, values, ours):
    error = np.abs(np.subtract(values, ours)).max() / np.abs(ours).max()
    if not error < 1e-10:
        raise SystemExit(f"{name} and sdalib differ by {error:.1e}")


class Contenders:
    """One algebra in each of the three series libraries."""

    def __init__(self, count, order):
        import daceypy
        import madng_tpsa

        daceypy.DA.cache_disable()  # it would keep storage of the last size
        daceypy.DA.init(order, count)
        daceypy.DA.setEps(0.0)
        daceypy.DA.cache_enable()  # its faster mode, which reuses the storage of results
        self.algebra = sda.Algebra(count, order=order)
        self.descriptor = madng_tpsa.Descriptor(count, order)
        self.variables = {
            "sdalib": self.algebra.variables,
            "DACEyPy": [daceypy.DA(i + 1) for i in range(count)],
            "GTPSA": self.descriptor.vars(),
        }
        self.sqrt = {"sdalib": sda.sqrt, "DACEyPy": daceypy.DA.sqrt, "GTPSA": madng_tpsa.Tpsa.sqrt}
        self.exp = {"sdalib": sda.exp, "DACEyPy": daceypy.DA.exp, "GTPSA": madng_tpsa.Tpsa.exp}

    def dense(self, name, seed, constant=1.5):
        """A series of the library `name` in which no coefficient is zero; equal seeds give equal series."""
        variables = self.variables[name]
        first, second = np.random.default_rng(seed).uniform(0.1, 0.3, (2, len(variables))).tolist()
        u, v = (sum(x * w for x, w in zip(variables, weights, strict=True)) for weights in (first, second))
        return 1 / (1 - u) + self.exp[name](v) + (constant - 2)

    def coefficients(self, name, series):
        read = (lambda powers: series.getCoefficient(list(powers))) if name == "DACEyPy" else series.__getitem__
        return [read(powers) for powers in self.algebra.monomials]

    def race(self, calls, component=lambda result: result):
        ours = self.coefficients("sdalib", component(calls["sdalib"]()))
        for name, call in calls.items():
            check(name, self.coefficients(name, component(call())), ours)
        return best_times(calls)


def arithmetic(count, order, target):
    field = Contenders(count, order)
    pairs = {name: (field.dense(name, 1), field.dense(name, 2)) for name in field.variables}
    work = {
        "multiply": {name: lambda a=a, b=b: a * b for name, (a, b) in pairs.items()},
        "sqrt": {name: lambda f=field.sqrt[name], a=a: f(a) for name, (a, _) in pairs.items()},
        "exp": {name: lambda f=field.exp[name], a=a: f(a) for name, (a, _) in pairs.items()},
    }
    for operation, calls in work.items():
        report(f"{operation}, {count} variables, order {order}", field.race(calls), target)


def large():
    arithmetic(6, 10, target=3)


def small():
    for count in (3, 6):
        for order in (4, 6):
            arithmetic(count, order, target=1)


def compose():
    import daceypy

    field = Contenders(6, 6)

    def two_maps(name, kind):
        return [kind([field.dense(name, first + i, constant=0) for i in range(6)]) for first in (0, 6)]

    m, n = two_maps("sdalib", sda.TaylorMap)
    their_m, their_n = two_maps("DACEyPy", daceypy.array)
    calls = {"sdalib": lambda: m @ n, "DACEyPy": lambda: their_m.eval(their_n)}
    report("composing two maps, 6 variables, order 6", field.race(calls, lambda result: result[5]), target=5)


def jit():
    field = Contenders(3, 6)

    def inverse_distance(sqrt):
        return lambda a, b, c: 1 / sqrt(a * a + b * b + c * c)

    functions = {name: inverse_distance(sqrt) for name, sqrt in field.sqrt.items()}
    functions["sdalib"] = sda.jit(functions["sdalib"])
    calls = {name: partial(f, *(field.dense(name, seed) for seed in range(3))) for name, f in functions.items()}
    report("1/sqrt(a*a + b*b + c*c) under jit, 3 variables, order 6", field.race(calls), 5, against="DACEyPy")


def polynomials(rows, monomials, variables, add):
    """A map in a peer's expressions, each monomial formed once from a lower one."""
    values = {}
    for powers in sorted(monomials, key=sum):
        i = max((i for i, power in enumerate(powers) if power), default=None)
        values[powers] = 1.0 if i is None else values[(*powers[:i], powers[i] - 1, *powers[i + 1 :])] * variables[i]
    return [add([c * values[powers] for c, powers in zip(row, monomials, strict=True)]) for row in rows]


def evaluate():
    import heyoka
    import symengine

    heyoka.set_nthreads(1)
    heyoka.llvm_state.set_diskcache_enabled(False)
    field = Contenders(6, 6)
    m = sda.TaylorMap([field.dense("sdalib", seed) for seed in range(6)])
    rows, monomials = [[float(c) for c in series.coefficients] for series in m], field.algebra.monomials
    columns = np.random.default_rng(0).uniform(-0.5, 0.5, (6, 200_000))
    points = np.ascontiguousarray(columns.T)  # each library gets the layout that it prefers

    native, seconds = timed(lambda: sda.compile(m, field.algebra.variables))
    calls, compiling = {"sdalib": lambda: native(*columns, threads=1)}, {"sdalib": seconds}
    ours = calls["sdalib"]()

    variables = heyoka.make_vars(*"abcdef")
    expressions = polynomials(rows, monomials, variables, lambda terms: heyoka.sum([*map(heyoka.expression, terms)]))
    for name, compact in (("heyoka", False), ("heyoka compact", True)):
        function, compiling[name] = timed(partial(heyoka.cfunc, expressions, variables, compact_mode=compact))
        calls[name] = partial(function, columns)
        check(name, calls[name]().T, ours)

    variables = symengine.symbols("a b c d e f")
    expressions = polynomials(rows, monomials, variables, lambda terms: symengine.Add(*terms))
    function, compiling["Lambdify"] = timed(
        lambda: symengine.Lambdify(variables, expressions, backend="llvm", cse=True)
    )
    calls["Lambdify"] = partial(function, points)
    check("Lambdify", calls["Lambdify"](), ours)

    report("a map on 200,000 points, 6 variables, order 6", best_times(calls), 2, against="heyoka")
    report("compiling that map", compiling, 2, against="heyoka")


def track(coordinates, strengths, pairs):
    """Exact drifts, and kicks of alternating quadrupoles with sextupoles; the strengths repeat along the line."""
    x, px, y, py = coordinates
    for i in range(pairs):
        step = 0.5 / sda.sqrt(1 - px * px - py * py)
        x, y = x + step * px, y + step * py
        quadrupole, sextupole = (-1) ** i * strengths[i % 5], strengths[5 + i % 5]
        px = px - quadrupole * x - sextupole * (x * x - y * y) / 2
        py = py + quadrupole * y + sextupole * x * y
    return sda.TaylorMap([x, px, y, py])


def symbolic():
    variables = sda.Algebra("x px y py", order=4).variables
    strengths = sda.symbols(" ".join(f"k{i}" for i in range(10)))
    values = np.linspace(0.5, 0.6, 10).tolist()
    totals = []
    for pairs in (100, 200):
        m, deriving = timed(partial(track, variables, strengths, pairs))
        native, compiling = timed(partial(sda.compile, m, strengths))
        check("the numeric map", [series.coefficients for series in track(variables, values, pairs)], native(*values))
        scan = best_times({"scan": partial(native, np.full(1000, values[0]), *values[1:], threads=1)})["scan"] / 1000
        totals.append(deriving + compiling)
        print(f"{pairs} drift-kick pairs, 10 symbols, 4 variables, order 4: {duration(totals[-1])}")
        print(f"    derived {duration(deriving)}, compiled {duration(compiling)}, {duration(scan)} per setting")
    verdict = "met" if totals[0] < 30 else "MISSED"
    print(f"    100 pairs within 30 s: {verdict}; 200 pairs cost {totals[1] / totals[0]:.1f} times as much")


ROWS = {row.__name__: row for row in (large, small, compose, jit, evaluate, symbolic)}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    names = parser.parse_args().rows or list(ROWS)
    if unknown := set(names) - set(ROWS):
        parser.error(f"unknown rows: {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as empty:
        os.environ["SDALIB_CACHE_DIR"] = empty  # compile times are those of a first run
        for name in names:
            ROWS[name]()


if __name__ == "__main__":
    main()
