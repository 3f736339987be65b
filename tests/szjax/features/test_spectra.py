import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from feature_signals import as_recording, chain, noise

from szjax.eeg.windows import window_starts
from szjax.errors import SzjaxError
from szjax.features import spectra


def test_spectra_match_scipy():
    signal = chain(64 * 40) + 50
    recording = as_recording(signal)
    assert spectra.spectrum_bins(0.5, 30.5).tolist() == list(range(1, 31))
    whole = scipy.signal.welch(signal, 64, nperseg=64)[1][:, 1:31]
    np.testing.assert_allclose(spectra.log_spectrum(recording, 0.5, 30.5), np.log(whole), atol=1e-3)
    windows = spectra.window_log_spectrum(recording, *window_starts(recording, 2.0), 1, 30)
    last = scipy.signal.welch(signal[:, -128:], 64, nperseg=64)[1][:, 1:31]
    np.testing.assert_allclose(windows[-1], np.log(last), atol=1e-3)


def test_segments_shorter_than_a_frame_keep_the_density():
    recording = as_recording(noise(4, 8000), segments=[(s, s + 40) for s in range(0, 8000, 40)])
    assert np.exp(spectra.log_spectrum(recording, 5, 28)).mean() == pytest.approx(1 / 32, rel=0.03)


def test_cross_spectra_match_scipy_and_add_up_to_the_covariance():
    signal = chain(64 * 100)
    cross = spectra.band_cross_spectra(as_recording(signal), ((7.5, 12.5), (0, 7.5), (12.5, 64)))
    expected = scipy.signal.csd(signal[None], signal[:, None], 64, nperseg=64)[1][..., 8:13].sum(-1)
    np.testing.assert_allclose(cross[..., 0], expected, atol=1e-5)
    np.testing.assert_allclose(cross.real.sum(-1), np.cov(signal), atol=0.05)


def test_log_covariances_match_scipy():
    recording, bands = as_recording(chain(1000)), ((4, 8), (8, 13))
    covariance = spectra.band_cross_spectra(recording, bands).real[..., 1].astype(float)
    expected = scipy.linalg.logm(0.9 * covariance + 0.1 * covariance.trace() / 4 * np.eye(4))
    ours = spectra.log_covariances(recording, bands, 0.1)[..., 1]
    np.testing.assert_allclose(ours, expected, atol=1e-4)


def test_impossible_requests_are_refused():
    with pytest.raises(SzjaxError, match="No 1 Hz bin"):
        spectra.spectrum_bins(4.2, 4.8)
    with pytest.raises(SzjaxError, match="no usable stretch"):
        spectra.log_spectrum(as_recording(noise(4, 64), segments=()), 1, 30)
    with pytest.raises(SzjaxError, match="shrinkage"):
        spectra.log_covariances(as_recording(noise(4, 64)), ((1, 4),), 2)
