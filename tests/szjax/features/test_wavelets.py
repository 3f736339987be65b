import jax
import numpy as np
import pytest
import pywt
from feature_signals import noise

from szjax.features.wavelets import WAVELET, morlet, wavelet_transform

transform = jax.jit(wavelet_transform, static_argnums=(1, 2, 3))


def test_transform_matches_pywavelets():
    signal, rate, frequencies = noise(2, 1500), 256, (4.0, 8.0)
    times = range(0, 1500, 10)
    ours = np.asarray(transform(signal, frequencies, rate, times))
    scales = pywt.frequency2scale(WAVELET, np.array(frequencies) / rate)
    theirs, _ = pywt.cwt(signal, scales, WAVELET, precision=16)
    # pywt integrates the wavelet over each sample, which puts it half a sample early.
    theirs = ((theirs + np.roll(theirs, -1, -1)) / 2)[..., times]
    norm = (2 * np.pi * 1.5) ** 0.25  # pywt's wavelet has energy 1 / sqrt(2π B); ours has 1
    assert np.linalg.norm(ours - norm * theirs) < 0.02 * np.linalg.norm(ours)


@pytest.mark.parametrize("times", [range(200), range(90, 110, 7)])
def test_transform_is_the_defining_sum(times):
    signal, taps = noise(1, 200), morlet(9.0, 64)
    expected = np.correlate(signal[0], taps, "same")[times]
    np.testing.assert_allclose(transform(signal, (9.0,), 64, times)[0, 0], expected, atol=1e-5)
