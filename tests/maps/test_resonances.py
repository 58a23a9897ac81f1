"""Driving terms and generating terms, against first-order perturbation theory and their definitions."""

from math import comb

import numpy as np
import pytest
from maps.helpers import assert_close, random_series, rotation

import sdalib as sda

SPACE = sda.Algebra("x px y py delta", order=4)
X, PX, Y, PY, DELTA = SPACE.variables
# k2L, the beta functions, the phases in turns, and the dispersion
SEXTUPOLES = [(0.8, 9.0, 2.0, 0.07, 0.11, 0.4), (-1.1, 3.0, 7.0, 0.43, 0.29, 0.2)]


def ring(tunes=(0.61, 0.37), algebra=SPACE, sextupoles=SEXTUPOLES):
    x, px, y, py, delta = algebra.variables[:5]
    m = sda.TaylorMap([x, px, y, py])
    for k2l, beta_x, beta_y, mu_x, mu_y, dispersion in sextupoles:
        u, v = beta_x**0.5 * x + dispersion * delta, beta_y**0.5 * y
        kick = sda.lie_exp(-k2l * (u**3 - 3 * u * v * v) / 6, planes=2)
        m = rotation(algebra, -mu_x, -mu_y) @ kick @ rotation(algebra, mu_x, mu_y) @ m
    disguise = sda.TaylorMap([2 * x + 0.3 * delta, (px - x) / 2, 3 * y, py / 3 + y])
    return disguise @ rotation(algebra, *tunes) @ m @ disguise.inverse()


def textbook(j, k, l, m, p):  # noqa: E741
    weight = (1 if l + m == 0 else -3) * comb(j + k + p, p) * comb(j + k, j) * comb(l + m, l) / 2 ** (j + k + l + m)
    return sum(
        -k2l / 6 * weight * bx ** ((j + k) / 2) * by ** ((l + m) / 2) * eta**p
        * np.exp(2j * np.pi * ((j - k) * mu_x + (l - m) * mu_y))
        for k2l, bx, by, mu_x, mu_y, eta in SEXTUPOLES
    )  # fmt: skip


CUBIC = [e for e in SPACE.monomials if sum(e) == 3 and e[4] < 3 and e[2] + e[3] in (0, 2)]


@pytest.mark.parametrize("tunes", [(0.61, 0.37), (1 / 3, 0.2)])
def test_sextupoles_drive_as_in_the_textbook(tunes):
    h = sda.driving_terms(ring(tunes).with_order(2))
    assert h.algebra == sda.Algebra("h1 hbar1 h2 hbar2 delta", order=3)
    assert_close([h], [h.algebra.series({e: textbook(*e) for e in CUBIC})])
    assert h[2, 1, 0, 0, 0] == pytest.approx(
        -sum(k2l / 2 * beta**1.5 * np.exp(2j * np.pi * mu) for k2l, beta, _, mu, _, _ in SEXTUPOLES) / 8
    )


def test_generating_terms_are_driving_terms_over_their_divisors():
    f = sda.normal_form(ring()).generating_terms
    for e in CUBIC:
        divisor = np.exp(2j * np.pi * ((e[0] - e[1]) * 0.61 + (e[2] - e[3]) * 0.37)) - 1
        assert f[e] == pytest.approx(textbook(*e) / divisor if divisor else 0, abs=1e-12)


def as_map(f):
    x, px, y, py, delta = SPACE.with_order(5).variables
    real = f(x - 1j * px, x + 1j * px, y - 1j * py, y + 1j * py, delta)
    assert abs(real.imag.coefficients).max() < 1e-10
    return sda.lie_exp(real.real).with_order(4)


def test_both_rebuild_a_coupled_map():
    disguise = sda.lie_exp(random_series(SPACE, 1, lowest_degree=2))
    m = disguise @ rotation(SPACE, 0.61 + DELTA, 0.37 + Y * Y + PY * PY) @ disguise.inverse()
    form = sda.normal_form(m)
    linear = form.transformation.truncate(1)
    assert_close(linear @ form.rotation.truncate(1) @ as_map(sda.driving_terms(m)), m @ linear)
    normalising = linear @ as_map(form.generating_terms)
    assert_close(normalising @ form.rotation, m @ normalising, 1e-9)
    assert all(e[0] != e[1] or e[2] != e[3] for e in form.generating_terms.terms())


def test_with_symbols():
    s, q = sda.symbols("s q")
    algebra = sda.Algebra("x p", order=3)
    x, p = algebra.variables
    m = rotation(algebra, q) @ sda.lie_exp(s * x**3)
    values = {s: 0.7, q: 0.21}
    for function in (sda.driving_terms, lambda m: sda.normal_form(m).generating_terms):
        assert_close([function(m).subs(values)], [function(m.subs(values))])
    assert sda.compile(sda.driving_terms(m), [s, q])(0.7, 0.21)[6] == pytest.approx(0.7 / 8)


def test_a_closed_orbit_is_followed():
    m = ring()
    moved = m.about([1e-3, 0, -2e-3, 0])
    assert_close([sda.driving_terms(moved)], [sda.driving_terms(m)], 1e-9)
