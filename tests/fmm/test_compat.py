import numpy as np
import pytest
from fmm.direct_sums import cloud, error

import sdalib as sda
import sdalib_fmm as fmm
from sdalib_fmm import compat

OUTPUTS = ("pot", "grad", "hess", "pottarg", "gradtarg", "hesstarg")


@pytest.mark.parametrize(
    ("count", "nd", "given", "pg", "pgt"),
    [
        (6000, 1, ["charges"], 1, 0),
        (300, 1, ["charges", "targets"], 2, 2),
        (300, 1, ["dipvec", "targets"], 0, 1),
        (300, 1, ["charges", "dipvec", "targets"], 3, 3),
        (300, 2, ["charges", "dipvec", "targets"], 3, 3),
    ],
)
def test_beside_fmm3dpy(count, nd, given, pg, pgt):
    fmm3dpy, random, lead = pytest.importorskip("fmm3dpy"), np.random.default_rng(0), (nd,) * (nd > 1)
    arrays = {"charges": (*lead, count), "dipvec": (*lead, 3, count), "targets": (3, 70)}
    arguments = {name: random.normal(size=arrays[name]) for name in given}
    arguments |= {"sources": cloud(count)[0].T, "pg": pg, "pgt": pgt, "nd": nd}
    ours, theirs = compat.lfmm3d(eps=1e-6, **arguments), fmm3dpy.lfmm3d(eps=1e-9, **arguments)
    assert ours.ier == theirs.ier == 0
    for name in OUTPUTS:
        mine, other = getattr(ours, name), getattr(theirs, name)
        assert mine is other is None or (mine.shape == other.shape and error(mine, other) < 1e-6), name


def test_one_charge():
    out = compat.lfmm3d(eps=1e-6, sources=np.zeros(3), charges=[4 * np.pi], targets=[[0], [0], [2]], pgt=2)
    np.testing.assert_allclose([out.pottarg[0], *out.gradtarg[:, 0]], [0.5, 0, 0, -0.25])


@pytest.mark.parametrize("change", [{"sources": np.ones((5, 3))}, {"nd": 2}, {"pg": 0}, {"pg": 4}])
def test_bad_arguments(change):
    with pytest.raises(sda.SdaError):
        compat.lfmm3d(**{"eps": 1e-6, "sources": np.ones((3, 5)), "charges": np.ones(5), "pg": 1} | change)


def test_a_closed_curve_does_not_meet_its_own_start():
    angles = np.linspace(0, 2 * np.pi, 101)
    circle = np.array([np.cos(angles), np.sin(angles), 0 * angles])
    out = compat.lfmm3d(eps=1e-6, sources=circle, charges=np.ones(101), targets=circle[:, :1], pg=1, pgt=1)
    expected = (0.5 / np.sin(angles[1:-1] / 2)).sum() / (4 * np.pi)
    np.testing.assert_allclose([out.pot[0], out.pot[-1], out.pottarg[0]], expected, rtol=1e-12)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_pairs_apart_by_rounding_are_dropped_in_a_tree_too(scale):
    positions, charges = cloud(6000)
    positions[1:400] = 1e-17 * positions[1:400]  # more than a leaf holds, on all sides of the origin
    out = compat.lfmm3d(eps=1e-6, sources=scale * positions.T, charges=charges, pg=2)
    positions[1:400] = 0
    exact = fmm.direct(scale * positions, charges, field=True)
    assert max(error(4 * np.pi * out.pot, exact.potential), error(-4 * np.pi * out.grad.T, exact.field)) < 1e-6


@pytest.mark.parametrize(("nd", "thresh"), [(1, 1e-16), (2, 0.4)])
def test_the_direct_sum_and_the_comparison_beside_fmm3dpy(nd, thresh):
    fmm3dpy, random, lead = pytest.importorskip("fmm3dpy"), np.random.default_rng(0), (nd,) * (nd > 1)
    given = {"sources": cloud(300)[0].T, "targets": cloud(300)[0].T[:, :70], "pgt": 3, "nd": nd}
    given |= {"charges": random.normal(size=(*lead, 300)), "dipvec": random.normal(size=(*lead, 3, 300))}
    ours, theirs = compat.l3ddir(**given, thresh=thresh), fmm3dpy.l3ddir(**given, thresh=thresh)
    assert ours.pot is None and ours.gradtarg.shape == (*lead, 3, 70)
    assert all(error(getattr(ours, name), getattr(theirs, name)) < 1e-12 for name in OUTPUTS[3:])
    for pgt in (1, 2, 3):
        compared = {"ntest": 9, "out": ours, "outex": compat.l3ddir(**given, thresh=0.9), "pgt": pgt, "nd": nd}
        assert compat.comperr(**compared) == pytest.approx(fmm3dpy.comperr(**compared))


def test_the_threshold_counts_as_too_close():
    given = {"sources": [[0, 2, 4], [0] * 3, [0] * 3], "charges": [4 * np.pi] * 3, "targets": np.zeros(3), "pgt": 1}
    assert [compat.l3ddir(**given, thresh=each).pottarg[0] for each in (0, 2, 1e300)] == pytest.approx([0.75, 0.25, 0])
    with pytest.raises(sda.SdaError, match="thresh"):
        compat.l3ddir(**given, thresh=-1)
    with pytest.raises(sda.SdaError, match="has no gradtarg"):
        compat.comperr(ntest=1, out=compat.l3ddir(**given), outex=compat.l3ddir(**given), pgt=2)
