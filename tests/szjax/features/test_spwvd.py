import jax.numpy as jnp
import numpy as np
import pytest
import scipy.signal
from feature_signals import noise

from szjax.features.spwvd import analytic, spwvd


def defining_sum(z, frequencies, time_taps, frequency_taps):
    g, h = (scipy.signal.windows.hann(taps + 2)[1:-1] for taps in (time_taps, frequency_taps))
    padded, times = np.pad(z, 50), 50 + np.arange(len(z))
    total = 0
    for lag, lag_weight in enumerate(h, -(len(h) // 2)):
        wave = np.exp(-4j * np.pi * frequencies * lag)
        for shift, weight in enumerate(g / g.sum(), -(len(g) // 2)):
            product = padded[times - shift + lag] * padded[times - shift - lag].conj()
            total += lag_weight * weight * np.outer(wave, product)
    return total.real


@pytest.mark.parametrize("samples", [32, 33])
def test_analytic_signal_matches_scipy(samples):
    signal = noise(2, samples) + 1
    expected = scipy.signal.hilbert(signal)
    np.testing.assert_allclose(analytic(jnp.asarray(signal)), expected, atol=1e-5)


@pytest.mark.parametrize("width", [45, 10])
def test_cells_are_means_of_the_defining_sum(width):
    z = scipy.signal.hilbert(noise(2, 45))
    fine = defining_sum(z[1], 0.4 * (np.arange(1200) + 0.5) / 1200, 5, 11)
    expected = np.repeat(fine, width, 1).reshape(12, 100, width, 45).mean((1, 3))
    np.testing.assert_allclose(spwvd(z, (12, width), 5, 11, 0.4)[1], expected, atol=1e-3)


def test_the_ridge_of_a_chirp_is_its_frequency():
    times = np.arange(256)
    z = np.exp(2j * np.pi * (0.05 * times + 0.35 * times**2 / 512))
    ridge = (np.argmax(spwvd(z, (128, 256), 9, 65), 0) + 0.5) / 256
    np.testing.assert_allclose(ridge[16:-16], (0.05 + 0.35 * times / 256)[16:-16], atol=1 / 256)


def test_time_smoothing_removes_the_cross_term_of_two_tones():
    z = np.exp(2j * np.pi * np.outer([0.1, 0.3], np.arange(256))).sum(0)

    def cross_to_tone(time_taps):
        peaks = np.abs(np.asarray(spwvd(z, (128, 256), time_taps, 65))[:, 64:-64]).max(1)
        return peaks[51] / peaks[25]

    assert cross_to_tone(1) > 1.5
    assert cross_to_tone(33) < 0.01
