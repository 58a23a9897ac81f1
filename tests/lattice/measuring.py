"""Detuning as measured by tracking, to compare with that from a map."""

import numpy as np


def mean_tunes(normalised):
    """A weighted Birkhoff average of the phase advance, for coordinates shaped (particles, turns, 4)."""
    phasors = normalised[..., ::2] - 1j * normalised[..., 1::2]
    advances = np.angle(phasors[:, 1:] / phasors[:, :-1]) / (2 * np.pi) % 1
    t = np.linspace(0, 1, advances.shape[1] + 2)[1:-1]
    return np.average(advances, axis=1, weights=np.exp(-1 / (t * (1 - t))))


def detuning(history, orbit, basis, action):
    """[dQ/dJx, dQ/dJy] at zero amplitude. `history` takes points (n, 4) to their turns, shaped (n, turns, 4)."""
    actions = action * np.array([[1, 1], [2, 1], [3, 1], [1, 2], [1, 3], [2, 2]])
    starts = orbit + np.insert(np.sqrt(2 * actions), [1, 2], 0, axis=1) @ basis.T
    normalised = (history(starts) - orbit) @ np.linalg.inv(basis).T
    # The mean over the turns removes the beating of the linear actions.
    t = np.linspace(0, 1, normalised.shape[1] + 2)[1:-1]
    linear = (normalised[..., ::2] ** 2 + normalised[..., 1::2] ** 2) / 2
    jx, jy = np.average(linear, axis=1, weights=np.exp(-1 / (t * (1 - t)))).T / action
    fit = np.linalg.solve(np.transpose([jx**0, jx, jy, jx * jx, jx * jy, jy * jy]), mean_tunes(normalised))
    return fit[1:3] / action


def detuning_of(form):
    return np.array([[tune[1, 0, 0] for tune in form.tunes], [tune[0, 1, 0] for tune in form.tunes]])
