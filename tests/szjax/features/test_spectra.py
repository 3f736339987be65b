import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from feature_signals import as_recording, chain, noise

from szjax.eeg.windows import window_starts
from szjax.errors import SzjaxError
from szjax.features import cross_spectra, spectra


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


def test_coupling_matches_scipy():
    recording, bands = as_recording(chain(1000)), ((4, 8), (8, 13))
    raw = spectra.band_cross_spectra(recording, bands)[..., 1].astype(complex)
    shrunk = 0.999 * raw + 0.001 * raw.trace() / 4 * np.eye(4)
    logarithm, inverse = scipy.linalg.logm(shrunk), np.linalg.inv(shrunk)
    partial = np.abs(inverse) / np.sqrt(np.outer(inverse.diagonal(), inverse.diagonal()).real)
    ours = cross_spectra.band_coupling(recording, bands)
    np.testing.assert_allclose(ours.covariance[..., 1], logarithm.real, atol=1e-3)
    np.testing.assert_allclose(ours.lag[..., 1], logarithm.imag, atol=1e-3)
    np.testing.assert_allclose(ours.partial[..., 1], partial - np.eye(4), atol=1e-3)


def test_instantaneous_mixing_has_no_lag():
    sources = noise(4, 60_000)
    mixed = as_recording((np.eye(4) + 0.5) @ sources)
    coupling = cross_spectra.band_coupling(mixed, ((4, 40),))
    assert np.abs(coupling.lag).max() < 0.05 < 0.3 < coupling.covariance[0, 1, 0]


def test_impossible_requests_are_refused():
    with pytest.raises(SzjaxError, match="No 1 Hz bin"):
        spectra.spectrum_bins(4.2, 4.8)
    with pytest.raises(SzjaxError, match="no usable stretch"):
        spectra.log_spectrum(as_recording(noise(4, 64), segments=()), 1, 30)
