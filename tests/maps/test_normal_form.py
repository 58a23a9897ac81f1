import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from maps.helpers import assert_close, random_series, rotation

import sdalib as sda

seeds = st.integers(0, 2**32 - 1)
PLANE = sda.Algebra("x p", order=4)
SPACE = sda.Algebra("x px y py delta", order=4)


@pytest.fixture(scope="module")
def ptc(own_data):
    return json.loads((own_data / "ring_a.json").read_text())


@pytest.fixture(scope="module")
def ring(ptc):
    x, px, y, py, delta = SPACE.variables
    for element in ptc["elements"]:
        if element["type"] == "drift":
            reach = element["length"] / sda.sqrt((1 + delta) ** 2 - px**2 - py**2)
            x, y = x + reach * px, y + reach * py
        else:
            kick = sum(k * (x + 1j * y) ** n / [1, 1, 2, 6][n] for n, k in enumerate(element["knl"]))
            px, py = px - kick.real, py + kick.imag
    return sda.TaylorMap([x, px, y, py, delta])


def test_ring_map_equals_ptc(ring, ptc):
    expected = np.zeros(ring.coefficients.shape)
    for term in ptc["map"]:
        row, column = ptc["variables"].index(term["component"]), SPACE.monomials.index(tuple(term["exponents"]))
        expected[row, column] = term["coefficient"]
    assert np.all(abs(ring.coefficients - expected) <= 1e-11 * np.maximum(1, abs(expected)))


@pytest.mark.parametrize("components", [4, 5])
def test_ring_optics_equal_ptc(ring, ptc, components):
    form = sda.normal_form(ring[:components])
    expected = ptc["tunes"] | ptc["chromaticity"] | ptc["detuning"] | ptc["twiss_at_start"]
    for u, tune, beta, alpha in zip("xy", form.tunes, form.beta, form.alpha, strict=True):
        assert tune.algebra.names == ("J1", "J2", "delta")
        ours = {
            f"q{u}": tune.constant,
            f"dq{u}_ddelta": tune[0, 0, 1],
            f"d2q{u}_ddelta2": 2 * tune[0, 0, 2],
            f"dq{u}_d2jx": tune[1, 0, 0] / 2,
            f"dq{u}_d2jy": tune[0, 1, 0] / 2,
            f"beta_{u}": beta.constant,
            f"alpha_{u}": alpha.constant,
        }
        assert ours == pytest.approx({name: expected[name] for name in ours}, abs=1e-10)


def test_ring_transformation_and_invariants(ring):
    m, form = ring[:4], sda.normal_form(ring)
    assert_close(m @ form.transformation, form.transformation @ form.rotation, 1e-10)
    assert form.transformation.symplectic_error() < 1e-10
    assert_close([action @ m for action in form.actions], form.actions, 1e-9)


@given(seeds, st.integers(1, 3))
def test_a_disguised_twist_map_is_recovered(seed, planes):
    algebra = sda.Algebra([*"abcdef"[: 2 * planes], "k"], order=5 if planes < 3 else 3)
    *z, k = algebra.variables
    actions = [(z[2 * j] ** 2 + z[2 * j + 1] ** 2) / 2 for j in range(planes)]

    def tunes(J, k):
        return [
            [0.1731, 0.7137, 0.4421][j] + (j + 1) * k - k * k + sum(J) + 3 * J[j] ** 2 + k * J[j] for j in range(planes)
        ]

    # The generator has every term of degree two and more, so the planes couple and the orbit moves with k.
    disguise = sda.lie_exp(random_series(algebra, seed, lowest_degree=2) / 2)
    form = sda.normal_form(disguise @ rotation(algebra, *tunes(actions, k)) @ disguise.inverse())
    *J, k = form.tunes[0].algebra.variables
    known = [2 * sum(monomial[:-1]) + monomial[-1] < algebra.order for monomial in k.algebra.monomials]
    for ours, expected in zip(form.tunes, tunes(J, k), strict=True):
        np.testing.assert_allclose(ours.coefficients, np.where(known, expected.coefficients, 0), atol=1e-9)
    assert_close(form.fixed_point, disguise.subs(dict.fromkeys(z, 0)), 1e-10)


def test_a_fixed_point_away_from_the_origin():
    x, p = PLANE.variables
    henon = rotation(PLANE, 0.21) @ sda.TaylorMap([x, p + x * x])
    form = sda.normal_form(henon.about([0.05, -0.02]))
    np.testing.assert_allclose(form.fixed_point.constant, [-0.05, 0.02])
    assert_close(form.tunes, sda.normal_form(henon).tunes)


def henon(tune, sextupole, octupole=0):
    x, p = PLANE.variables
    return rotation(PLANE, tune) @ sda.TaylorMap([x, p + sextupole * x * x - octupole * x**3 / 6])


@pytest.mark.parametrize("tune", [0.21, 0.62])
def test_symbolic_detuning_against_perturbation_theory(tune):
    q, s, o = sda.symbols("q s o")
    half = np.pi * tune
    expected = 0.7 / (16 * np.pi) - 1.3**2 * (3 / np.tan(half) + 1 / np.tan(3 * half)) / (16 * np.pi)
    for m in (henon(tune, 1.3, 0.7), henon(tune, s, o), henon(q, s, o)):
        (series,) = sda.normal_form(m).tunes
        np.testing.assert_allclose(series.subs({q: tune, s: 1.3, o: 0.7}).coefficients[:2], [tune, expected])
        np.testing.assert_allclose(sda.compile(series, [q, s, o])(tune, 1.3, 0.7)[:2], [tune, expected])


@pytest.mark.parametrize("tunes", [(0.21, 0.34), (0.71, 0.12)])
def test_symbolic_coupling(tunes):
    algebra = sda.Algebra("x px y py", order=3)
    x, px, y, py = algebra.variables
    skew = sda.symbols("skew")
    m = rotation(algebra, *tunes) @ sda.lie_exp(skew * x * y) @ sda.lie_exp(x**3)
    form, numeric = sda.normal_form(m), sda.normal_form(m.subs({skew: 0.2}))
    assert_close([tune.subs({skew: 0.2}) for tune in form.tunes], numeric.tunes)
    assert_close(form.transformation.subs({skew: 0.2}), numeric.transformation)
    eigentunes = np.angle(np.linalg.eigvals(m.subs({skew: 0.2}).linear)) / (2 * np.pi) % 1
    assert all(abs(eigentunes - tune.constant).min() < 1e-12 for tune in numeric.tunes)


@pytest.mark.parametrize("tunes", [(0.25, 0.25), (0.2, 0.2), (0.2, 0.2 + 1e-13)])
def test_resonances_that_nothing_drives_are_harmless(tunes):
    x, px, y, py, _ = SPACE.variables
    for coupling in (0, 0.2):
        disguise = sda.lie_exp(coupling * (x * y + px * py * 2))
        m = disguise @ rotation(SPACE, *tunes) @ disguise.inverse()
        form = sda.normal_form(m)
        assert [tune.constant for tune in form.tunes] == pytest.approx(tunes)
        assert_close(m @ form.transformation, form.transformation @ form.rotation)


X, PX, Y, PY, DELTA = SPACE.variables
A = sda.symbols("a")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: henon(1 / 3, 1), "resonant: 3 Q1 = 1,"),
        (lambda: henon(2 / 3, A), "resonant: 3 Q1 = 2,"),
        (lambda: henon(1 / 4, 0, 1), "resonant: 4 Q1 = 1,"),
        (lambda: rotation(SPACE, 0.4, 0.2) @ sda.lie_exp(X * Y * Y), "resonant: Q1 - 2 Q2 = 0,"),
        (lambda: rotation(SPACE, A, A) @ sda.lie_exp(X * X * Y * Y), "resonant: 2 Q1 - 2 Q2 = 0,"),
        (lambda: rotation(SPACE, 0.3, 0.5), "resonant: 2 Q2 = 1"),
        (lambda: sda.TaylorMap([X + PX, PX]), "resonant: Q1 = 0"),
        (lambda: rotation(SPACE, 0.3, 0) @ sda.lie_exp(X * DELTA), "resonant: Q2 = 0"),
        (lambda: rotation(SPACE, 0.3, 0.2) @ sda.lie_exp(2 * Y * Y), "unstable in plane 2"),
        (lambda: rotation(SPACE, 0.3, 0.7) @ sda.lie_exp(X * Y / 10), "unstable"),
        (lambda: np.diag([1e4, 0.9999e-4]) @ rotation(PLANE, 0.3), "not symplectic"),
        (lambda: rotation(SPACE, 0.3) @ sda.lie_exp(X**3 * PX) + [0.3, 0], "too far"),
        (lambda: 0.9 * rotation(PLANE, 0.3), "not symplectic"),
        (lambda: rotation(SPACE, 0.3) @ sda.TaylorMap([X + A * X**3, PX]), "not symplectic.*degree 3"),
        (lambda: 1j * rotation(PLANE, 0.3), "real"),
        (lambda: np.nan * rotation(PLANE, 0.3), "finite"),
        (lambda: sda.TaylorMap([X, PX, X]), "pairs"),
        (lambda: sda.TaylorMap.identity(sda.Algebra(2, order=0)), "order"),
        (lambda: X, "sequence"),
    ],
)
def test_maps_without_a_normal_form(make, message):
    with pytest.raises(sda.SdaError, match=message):
        sda.normal_form(make())


def test_a_ptc_map_with_its_longitudinal_component_says_what_to_take(own_data):
    with pytest.raises(sda.SdaError, match=r"m\[:4\]"):
        sda.normal_form(sda.load(own_data / "ring_a_fort18.txt"))


def test_a_ptc_map_about_a_closed_orbit_is_not_taken_as_displaced(own_data, tmp_path):
    with pytest.warns(UserWarning, match="deviations from an orbit"):
        loaded = sda.load(own_data / "ring_a_kicked_fort18.txt")
    m = loaded[:4]
    for action in (sda.normal_form, sda.driving_terms, sda.TaylorMap.fixed_point, lambda m: m**2, lambda m: m @ m):
        with pytest.raises(sda.SdaError, match=r"deviations from an orbit.*m - m\.constant"):
            action(m.with_order(3))
    sda.save(tmp_path / "m.json", m)
    with pytest.warns(UserWarning, match="deviations from an orbit"):
        converted = sda.load(tmp_path / "m.json")
    for derived in (converted, m.subs({"x5": 0}), m.with_order(2).subs({"x5": sda.symbols("delta")})):
        with pytest.raises(sda.SdaError, match="deviations from an orbit"):
            sda.normal_form(derived)
    tunes = [tune.constant for tune in sda.normal_form(m - m.constant).tunes]
    assert tunes == pytest.approx([0.811524782975128, 0.851079306295895], abs=1e-12)
    assert sda.normal_form(sda.TaylorMap(m)).tunes[0].constant == pytest.approx(0.811436, abs=1e-6)
    assert m([0] * 5)[0] == 7.6922472428468712e-4


def test_a_symbolic_map_about_the_orbit_that_the_user_gives():
    x, p, k = sda.Algebra("x p k", order=4).variables
    s, c = sda.symbols("s c")
    centred = rotation(x.algebra, 0.21) @ sda.TaylorMap([x, p + s * x * x + k])
    m, values = centred.about([-c, 2 * c * c]), {s: 1.3, c: 0.05}
    assert_close(m.fixed_point([c, -2 * c * c]).subs(values), m.subs(values).fixed_point())
    form = sda.normal_form(m, orbit=[c, -2 * c * c])
    assert_close([form.tunes[0].subs(values)], sda.normal_form(centred.subs(values)).tunes)
    assert_close(form.transformation.subs(values), sda.normal_form(m.subs(values)).transformation)
    with pytest.raises(sda.SdaError, match="orbit=point"):
        sda.normal_form(m)
    with pytest.raises(sda.SdaError, match="not a fixed point"):
        sda.normal_form(m, orbit=[c, 0])


def test_the_average_over_the_phases():
    x, p = PLANE.variables
    form = sda.normal_form(henon(0.21, 1.3))
    # On average the kick 1.3 x² = 1.3 J moves the centre by cot(μ/2) / 2 times as much.
    assert form.average(x)[1] == pytest.approx(1.3 / 2 / np.tan(np.pi * 0.21))
    assert_close([form.average(form.actions[0] ** 2 + 1j)], [form.average(x).algebra.series({2: 1, 0: 1j})])
