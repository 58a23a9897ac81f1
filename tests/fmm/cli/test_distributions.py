import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sdalib_fmm.cli.distributions import sample_positions


def test_samples_follow_their_distributions():
    gaussian, plummer, sphere = (sample_positions(name, 40_000, 1) for name in ("gaussian", "plummer", "sphere"))
    assert_allclose(np.cov(gaussian.T), np.eye(3), atol=0.03)
    assert_allclose(np.linalg.norm(sphere, axis=1), 1)
    assert_allclose(np.cov(sphere.T), np.eye(3) / 3, atol=0.01)
    half_mass_radius = (2 ** (2 / 3) - 1) ** -0.5
    assert np.median(np.linalg.norm(plummer, axis=1)) == pytest.approx(half_mass_radius, rel=0.02)
    assert_array_equal(plummer, sample_positions("plummer", 40_000, 1))
    assert not np.array_equal(plummer, sample_positions("plummer", 40_000, 2))
