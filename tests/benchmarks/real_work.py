"""The jobs that `dynamics.py` times, written as a user would. Needs nothing that the first release lacks."""

from math import factorial

import big_ring
import madng
import numpy as np

import sdalib as sda

NAMES = "x px y py delta"
J2, ORBIT, DAY = 1.0826e-3, (1.1, 0.0, 0.0, 0.0, 0.6, 0.75), 107.0


def drift(z, length):
    x, px, y, py, delta = z
    step = length / sda.sqrt((1 + delta) ** 2 - px**2 - py**2)
    return x + step * px, px, y + step * py, py, delta


def multipole(z, *knl):
    """dpx - i dpy = -sum of knl[n] (x + i y)^n / n!, by Horner's rule."""
    x, px, y, py, delta = z
    real, imaginary = knl[-1] / factorial(len(knl) - 1), 0
    for n in reversed(range(len(knl) - 1)):
        real, imaginary = real * x - imaginary * y + knl[n] / factorial(n), real * y + imaginary * x
    return x, px - real, y, py + imaginary, delta


def divided_drift(z, length):
    """The drift as its formula reads."""
    x, px, y, py, delta = z
    pz = sda.sqrt((1 + delta) ** 2 - px**2 - py**2)
    return x + length * px / pz, px, y + length * py / pz, py, delta


def summed_multipole(z, *knl):
    """The multipole as a sum over all its terms, zero or not."""
    x, px, y, py, delta = z
    real, imaginary = 1, 0
    for n, strength in enumerate(knl):
        px, py = px - strength / factorial(n) * real, py + strength / factorial(n) * imaginary
        real, imaginary = real * x - imaginary * y, real * y + imaginary * x
    return x, px, y, py, delta


def steps(elements, knobs=(), functions=(drift, multipole)):
    """The table of a ring, with a knob added to each of its first sextupoles."""
    added, table = dict(zip(madng.sextupoles(elements), knobs, strict=False)), []
    for place, element in enumerate(elements):
        if element["type"] == "drift":
            table.append((functions[0], element["length"]))
        else:
            knl = list(np.trim_zeros(element["knl"], "b"))
            if place in added:
                knl[2] = knl[2] + added[place]
            table.append((functions[1], *knl))
    return table


def ring_job(order, knobs=0, copies=1, orbit=0.0, **options):
    """A chain, and the variables about (orbit, 0, orbit, 0, 0) that it makes a map of."""
    z = sda.Algebra(NAMES, order=order, **({"parameters": knobs, "parameter_order": 1} if knobs else {})).variables
    chain = sda.Chain(steps(copies * big_ring.elements(), z[5:], **options))
    return chain, [z[0] + orbit, z[1], z[2] + orbit, z[3], z[4]]


def python_loop(table, order):
    z = sda.Algebra(NAMES, order=order).variables
    for function, *arguments in table:
        z = function(z, *arguments)
    return z


def particles(count):
    return np.random.default_rng(0).normal(size=(count, 5)) * [1e-4, 1e-5, 1e-4, 1e-5, 1e-4]


def gravity(t, state, sqrt=sda.sqrt):
    """A point mass and its J2 term, with GM = R = 1."""
    x, y, z, vx, vy, vz = state
    r2 = x * x + y * y + z * z
    central = 1 / (r2 * sqrt(r2))
    oblate, polar = 1.5 * J2 * central / r2, 5 * z * z / r2
    across = oblate * (polar - 1) - central
    return [vx, vy, vz, x * across, y * across, z * (across - 2 * oblate)]


def orbit_map(order, tol=1e-12):
    variables = sda.Algebra(6, order=order).variables
    return sda.flow(gravity, [start + each for start, each in zip(ORBIT, variables, strict=True)], DAY, tol=tol)
