import itertools
import pickle

import numpy as np
import pytest

import sdalib as sda

CASES = {
    "smooth": (lambda z: [sda.exp(z[0]) * sda.sin(3 * z[1]), 1 / (2.5 - z[0] * z[1])], [-1, 0], [1, 2], 6, 1e-6),
    "a peak": (lambda z: [1 / (1 + 400 * z[0] ** 2)], [-1], [1], 5, 1e-9),
    "odd about the centre": (lambda z: [sda.sin(2 * z[0])], [-1], [1], 3, 1e-6),
    "flat at the centre and the ends": (lambda z: [sda.sin(np.pi * z[0]) ** 8], [-1], [1], 5, 1e-6),
    "a high power": (lambda z: [z[0] ** 9 + z[1]], [-1, -1], [1, 1], 4, 1e-6),
    "a kink": (lambda z: [abs(z[0] - 0.3) + z[1]], [-1, -1], [1, 1], 3, 1e-8),
    "a kink at the centre": (lambda z: [abs(z[0])], [-1], [1], 3, 1e-8),
    "a root on the face": (lambda z: [z[0] ** 1.5], [0], [1], 5, 1e-7),
    "first order": (lambda z: [z[0] * z[1], 2.0], [0, 0], [1, 1], 1, 1e-2),
    "complex, and a fixed coordinate": (lambda z: [sda.exp(1j * z[0] * z[1])], [0, 3], [2, 3], 5, 1e-8),
    "many coordinates": (lambda z: [sda.exp(z[0] + sum(z) / 100)], [0] * 8, [1] * 8, 3, 1e-4),
    "far from zero": (lambda z: [sda.sin(z[0])], [1e6], [1e6 + 3], 6, 1e-8),
}


@pytest.mark.parametrize("name", CASES)
def test_the_tolerance_holds_over_the_box(name):
    function, lower, upper, order, tol = CASES[name]
    cover = sda.split_domain(function, lower, upper, order=order, tol=tol)
    corners = [corner for piece in cover for corner in itertools.product(*zip(piece.lower, piece.upper, strict=True))]
    points = np.vstack([np.random.default_rng(0).uniform(lower, upper, (20_000, len(lower))), corners])
    expected = np.transpose(np.broadcast_arrays(*function(list(points.T))))
    assert abs(cover(points) - expected).max() <= tol
    assert all(piece.map.algebra.order == order and piece.error <= tol for piece in cover)
    varies = np.less(lower, upper)
    volumes = [np.prod((piece.upper - piece.lower)[varies]) for piece in cover]
    assert sum(volumes) == pytest.approx(np.prod(np.subtract(upper, lower)[varies]))
    assert 1 < len(cover) < 500


def test_only_what_needs_it_is_split():
    assert len(sda.split_domain(lambda z: [z[0] ** 4 * z[1], z[1]], [-9, 0], [9, 5])) == 1
    cover = sda.split_domain(lambda z: sda.exp(3 * z[1]) + z[0], [0, 0], [1, 1])
    assert {piece.upper[0] - piece.lower[0] for piece in cover} == {1}
    assert max(piece.error for piece in cover) > 1e-8 / 2**6


def test_a_cover_is_a_function_and_pickles():
    cover = pickle.loads(pickle.dumps(sda.split_domain(lambda z: [sda.exp(z[0]), z[0]], 0, 2)))
    assert cover([1]) == pytest.approx([np.e, 1], abs=1e-8)
    assert cover(np.ones((3, 4, 1))).shape == (3, 4, 2) and cover(np.ones((0, 1))).shape == (0, 2)
    assert cover[0].map([-1])[1] == cover[0].lower[0]
    for points, message in [
        ([[1], [2.1]], r"\[2.1\] is outside"),
        ([np.nan], "outside"),
        ([1, 1], "shape"),
        ([1j], "real"),
    ]:
        with pytest.raises(sda.SdaError, match=message):
            cover(points)


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (lambda z: [1 / (z[0] - 0.3)], {}, r"near \(0\.(3|2999).*singular"),
        (lambda z: [1 / z[0]], {}, "singular"),
        (lambda z: [sda.log(z[0] ** 2 + (z[1] - 0.3) ** 2)], {}, "singular"),
        (lambda z: [sda.where(z[0] - 0.3, 1 + z[1], z[1])], {}, r"jumps.*near \(0\.3,"),
        (lambda z: [sda.sqrt(z[0] + 0.3)], {}, "fails at.*sqrt needs a positive|singular"),
        (lambda z: [sda.sin(50 * z[0] * z[1])], {"max_pieces": 20}, "more than 20 pieces"),
        (lambda z: [sda.exp(z[0])], {"tol": 1e-20}, "tol is too small"),
        (lambda z: [sda.symbols("a") * z[0]], {}, "symbols"),
        (lambda z: z[: 1 + (z[0].constant > 0)], {}, "must have 1 components"),
        (lambda z: None, {}, "sequence"),
        (lambda z: z, {"tol": 0}, "tol"),
        (lambda z: z, {"order": 0}, "order"),
        (lambda z: z, {"upper": [1]}, "one length"),
        (lambda z: z, {"upper": [1, -2]}, "below upper"),
        (lambda z: z, {"upper": [1, np.inf]}, "finite"),
        ("f", {}, "function"),
    ],
)
def test_a_stop_names_its_cause(function, options, message):
    with pytest.raises(sda.SdaError, match=message):
        sda.split_domain(function, **{"lower": [-1, -1], "upper": [1, 1]} | options)
