"""A few strong sources leave the error with a few targets. tests/benchmarks/fmm_strong_sources.py has many seeds."""

import numpy as np
import pytest
from fmm.direct_sums import STRONG_SOURCES, cloud, direct_sums, errors, strong_sources

import sdalib_fmm as fmm
from sdalib_fmm.accuracy.sampling import few_are_strong

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("seed", [2, 8])
def test_one_charge_among_tracers(seed):
    given = strong_sources("one charge", 100_000, seed)
    result = fmm.evaluate(**given, field=True, tol=1e-6)
    error = max(errors(result, direct_sums(given["positions"][:1], np.ones(1), given["positions"])))
    assert result.order is not None and error < 1e-6
    assert error / 2 < result.error_estimate < 2 * error


@pytest.mark.parametrize("kind", STRONG_SOURCES)
def test_the_estimate_finds_the_error(kind):
    for seed in range(4):
        given = strong_sources(kind, 5000, seed) | {"field": True}
        result = fmm.evaluate(**given, order=6, leaf_size=20)
        error = max(errors(result, fmm.direct(**given)))
        assert error / 1.6 < result.error_estimate < 2 * error


def test_ordinary_charges_need_no_second_check():
    random = np.random.default_rng(0)
    for charges in (cloud(9000)[1], np.ones(9000), random.normal(size=9000), random.exponential(size=9000)):
        assert not few_are_strong(charges[None, None] / np.abs(charges).max() / 2, np.asarray)
