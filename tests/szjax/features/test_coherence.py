import numpy as np
import pytest
from feature_signals import as_recording, noise

from szjax.eeg.windows import window_starts
from szjax.errors import SzjaxError
from szjax.features.coherence import window_coherence
from szjax.features.wavelets import morlet


def coherence_of(recording, seconds=2.0, band=(8, 16), **settings):
    starts, length = window_starts(recording, seconds)
    return window_coherence(recording, starts, length, *band, **{"frequencies": 4, **settings})


def test_known_coherences():
    source, other, independent = noise(3, 64 * 240)
    signal = np.stack([source, -3 * source, 0.6 * source + 0.8 * other, independent])
    mean = coherence_of(as_recording(signal), seconds=60).mean(0)
    np.testing.assert_allclose(mean[0], [0, 1, 0.6, 0], atol=0.06)


def test_equals_the_equations_at_full_resolution():
    signal = noise(4, 1280) + noise(1, 1280, seed=1)
    expected = []
    for frequency in (3.0, 5.0, 7.0, 9.0):
        half = round(max(10 * 64 / frequency, 128) / 2)
        taps = morlet(frequency, 64)
        w = np.array([np.correlate(x, taps, "same")[576 - half : 576 + half] for x in signal])
        cross = np.abs(w @ w.conj().T)
        expected.append(cross / np.sqrt(np.outer(cross.diagonal(), cross.diagonal())))
    ours = coherence_of(as_recording(signal), band=(2, 10))[4]
    np.testing.assert_allclose(ours + np.eye(4), np.mean(expected, 0), atol=0.02)


def test_short_windows_tell_a_delayed_copy_from_independent_noise():
    signal = noise(4, 64 * 60)
    signal[1] = np.roll(signal[0], 1)
    mean = coherence_of(as_recording(signal), band=(2, 10)).mean(0)
    assert mean[0, 1] > 0.98
    assert mean[2, 3] < 0.45


def test_only_the_band_counts():
    signal = noise(4, 64 * 60)
    signal += 10 * np.sin(2 * np.pi * np.outer([25, 25, 12, 12], np.arange(64 * 60) / 64))
    mean = coherence_of(as_recording(signal)).mean(0)
    assert mean[0, 1] < 0.35
    assert mean[2, 3] > 0.9


@pytest.mark.parametrize("band", [(40, 50), (10, 5), (-1, 5)])
def test_impossible_bands_are_refused(band):
    with pytest.raises(SzjaxError, match="Hz"):
        coherence_of(as_recording(noise(4, 256)), band=band)
