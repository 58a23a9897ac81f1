"""The one-turn map of a ring, and its normal form.

A nonlinear change of coordinates turns the map into a pure rotation. Its angles, the tunes, are series in the
actions (J1, J2) and in delta, so chromaticity and amplitude detuning are simply their coefficients.
"""

from beams import transfer_map
from report import compare

import sdalib as sda
from sdalib.lattice import exact_drift, multipole

CELL = [
    (exact_drift, 0.15),
    (multipole, (0, 2.0)),
    (exact_drift, 0.10),
    (multipole, (0, 0, 0.8)),
    (exact_drift, 0.50),
    (multipole, (0, -2.05)),
    (exact_drift, 0.10),
    (multipole, (0, 0, -1.1)),
    (exact_drift, 0.35),
]
RING = [*CELL, (multipole, (0, 0, 0, 6.0)), *3 * CELL]

# The same ring in MAD-X 5.09.03, by PTC with exact drifts.
PTC = {
    "Qx": 0.8113585432419351,
    "Qy": 0.8509461249307715,
    "dQx/dδ": -0.9624995391852549,
    "dQy/dδ": -0.985641840251365,
    "d²Qx/dδ²": 2.4631883673168526,
    "d²Qy/dδ²": 2.5733257709045074,
    "dQx/d(2Jx)": 1.0339940337141698,
    "dQx/d(2Jy)": 0.4702835736924972,
    "dQy/d(2Jx)": 0.47028357369249657,
    "dQy/d(2Jy)": 1.000732330220487,
    "βx": 1.4751129005806252,
    "βy": 0.6755056405713912,
}


def main(order=6):
    one_turn = transfer_map(RING, sda.Algebra("x px y py delta", order))
    print(f"One turn to order {order}, symplectic to {one_turn.symplectic_error():.0e}. Its x, to second order:")
    print(one_turn[0].truncate(2))

    form = sda.normal_form(one_turn)
    ours = {}
    for plane, tune, beta in zip("xy", form.tunes, form.beta, strict=True):
        ours[f"Q{plane}"] = tune.constant
        ours[f"dQ{plane}/dδ"] = tune[0, 0, 1]
        ours[f"d²Q{plane}/dδ²"] = 2 * tune[0, 0, 2]
        ours[f"dQ{plane}/d(2Jx)"] = tune[1, 0, 0] / 2
        ours[f"dQ{plane}/d(2Jy)"] = tune[0, 1, 0] / 2
        ours[f"β{plane}"] = beta.constant
    return compare("PTC", {name: (ours[name], PTC[name]) for name in PTC})


if __name__ == "__main__":
    main()
