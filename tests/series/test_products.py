"""Dense products against the sum over all pairs of terms, for every way to split the variables."""

import numpy as np
import pytest

import sdalib as sda
from sdalib.native.host import host
from sdalib.native.types import f64
from sdalib.series.loops import tiling
from sdalib.series.loops.kernels import kernels
from sdalib.series.loops.workspace import Workspace, tables_of


def by_pairs(algebra, a, b):
    places, result = {powers: place for place, powers in enumerate(algebra.monomials)}, np.zeros(algebra.size)
    exponents = np.array(algebra.monomials)
    for powers, value in zip(exponents, a, strict=True):
        for product, other in zip(map(tuple, (exponents + powers).tolist()), b, strict=True):
            if product in places:
                result[places[product]] += value * other
    return result


@pytest.mark.parametrize("target", ["native", "avx2", "portable"])
@pytest.mark.parametrize(
    "shape",
    [(1, 9, 0, 0), (2, 13, 0, 0), (3, 8, 0, 0), (5, 4, 0, 0), (9, 2, 0, 0), (2, 3, 37, 1), (2, 4, 4, 2)],
    ids=str,
)
def test_every_tiling_gives_the_exact_product(shape, target, monkeypatch):
    monkeypatch.setenv("SDALIB_TARGET", target)
    count, order, parameters, parameter_order = shape
    options = {"parameters": parameters, "parameter_order": parameter_order} if parameters else {}
    algebra = sda.Algebra(count, order=order, **options)
    a, b = np.random.default_rng(0).integers(1, 1000, (2, algebra.size)).astype(float)
    expected = by_pairs(algebra, a, b)
    for leading in [count] if parameters else range(count + 1):
        monkeypatch.setattr(tiling, "_best_split", lambda *_, leading=leading: leading)
        tables = tables_of(algebra._monomials, host().lanes(f64))
        tables["costs"][:] = 0  # so that the sparse loop is never chosen
        workspace, found = Workspace(tables), np.empty(algebra.size)
        workspace._fields["matrix"][:] = np.nan  # what a fold masks must not count
        kernels(1, host()).multiply(workspace.record, a, b, found)
        assert found.tolist() == expected.tolist()
