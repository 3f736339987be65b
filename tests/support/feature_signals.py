"""Simulated signals for the tests of the features."""

import numpy as np

from szjax.eeg.recording import Recording


def as_recording(signal, rate=64.0, segments=None):
    channels = tuple(f"E{index}" for index in range(len(signal)))
    segments = ((0, signal.shape[1]),) if segments is None else tuple(segments)
    return Recording(signal.astype(np.float32), channels, rate, segments, source="simulated")


def noise(channels, samples, seed=0):
    return np.random.default_rng(seed).standard_normal((channels, samples))


def chain_coefficients():
    """A VAR(2), `[to, from, lag]`, in which 0 drives 1, 1 drives 2, and 3 is alone."""
    coefficients = np.eye(4)[..., None] * [0.5, -0.3]
    coefficients[1, 0, 0], coefficients[2, 1, 1] = 0.6, -0.5
    return coefficients


def chain(samples, seed=0):
    """Samples of that VAR."""
    coefficients, signal = chain_coefficients(), noise(4, samples, seed)
    for t in range(2, samples):
        signal[:, t] += np.tensordot(coefficients, signal[:, [t - 1, t - 2]])
    return signal
