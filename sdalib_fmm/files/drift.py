"""Bunches that were recorded as they crossed a plane: at one position, and each particle at a time of its own."""

import warnings

import numpy as np

from sdalib_fmm.files.particles import Particles
from sdalib_fmm.files.units import is_known, metres
from sdalib_fmm.runtime.constants import SPEED_OF_LIGHT

_FLAT = 1e-6  # of the bunch's width: a screen's plane, but for rounding and interpolation


def at_one_time(particles: Particles) -> Particles:
    """Such a bunch at its mean time, each particle having moved in a straight line. Others are left as they are."""
    times, momenta = particles.times, particles.momenta
    if times is None or not len(times) or not np.ptp(times):
        return particles
    extents = np.ptp(particles.positions, axis=0)
    axis = 2 if momenta is None else int(np.abs(momenta.mean(axis=0)).argmax())
    if extents[axis] > _FLAT * extents.max():
        return particles
    stored = f"stored at one {'xyz'[axis]} and many times"
    if not particles._emitted:
        return particles._noting("not yet emitted: a flat disc on the cathode, whatever their times")
    if momenta is None or not is_known(particles.length_unit, metres):
        lack = "their βγ" if momenta is None else "a unit of length"
        note = f"{stored}, and left as a flat disc: to drift them to one time takes {lack}"
        warnings.warn(f"the particles of {particles.source} are {note}", stacklevel=3)
        return particles._noting(note)
    time = float(times[0] + (times - times[0]).mean())
    light_path = (time - times) * SPEED_OF_LIGHT / metres(particles.length_unit, particles.source)
    gamma = np.sqrt(1 + np.einsum("ij,ij->i", momenta, momenta))
    positions = particles.positions + momenta * (light_path / gamma)[:, None]
    return particles._noting(f"{stored}, so drifted to one time, {time:.9g} s", positions=positions, time=time)
