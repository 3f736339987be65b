import dataclasses

import mne
import numpy as np
import pytest
import scipy.signal
from eeg_files import noise_recording

from szjax.eeg.preprocessing import Preprocessing, preprocess
from szjax.eeg.readers import from_array
from szjax.errors import SzjaxError

FILTERS = pytest.mark.parametrize("kind", ["fir", "butterworth"])


def tones(frequencies, rate, seconds=40):
    time = np.arange(round(rate * seconds)) / rate
    return sum(np.sin(2 * np.pi * hz * time + hz) for hz in frequencies)


def run(signal, rate, **settings):
    return preprocess(from_array(signal[None], rate, ["Cz"]), Preprocessing(**settings)).signal[0]


def middle(signal):
    return signal[len(signal) // 4 : -len(signal) // 4]


@pytest.mark.parametrize("rate", [100, 128, 250, 600.614990234375, 1024])
@pytest.mark.parametrize("output", [90, 256])
def test_the_band_is_kept_in_phase_at_any_rate(rate, output):
    result = run(tones([2, 10, 40], rate) + tones([48], rate) + 500, rate, rate_hz=output)
    np.testing.assert_allclose(middle(result), middle(tones([2, 10, 40], output)), atol=0.01)


def test_fir_equals_mne():
    signal = noise_recording(["Cz"], seconds=40).signal[0].astype(float)
    expected = mne.filter.filter_data(signal - signal.mean(), 128, 0.5, None, verbose="error")
    np.testing.assert_allclose(middle(run(signal, 128, high_hz=64)), middle(expected), atol=0.02)


def test_butterworth_equals_scipy():
    signal = tones([0.5, 1, 3, 20, 27], 1024)
    for edge, kind in ((1, "highpass"), (30, "lowpass")):
        signal = scipy.signal.sosfiltfilt(
            scipy.signal.butter(4, edge, kind, fs=1024, output="sos"), signal
        )
    result = run(
        tones([0.5, 1, 3, 20, 27], 1024),
        1024,
        low_hz=1,
        high_hz=30,
        rate_hz=64,
        filter="butterworth",
    )
    np.testing.assert_allclose(middle(result), middle(signal[::16]), atol=0.005)


@FILTERS
@pytest.mark.parametrize("rate_hz", [0, 128])
@pytest.mark.parametrize("hz", [24.3, 25, 30, 54])
def test_what_lies_above_high_hz_is_removed(kind, rate_hz, hz):
    signal = noise_recording(["Cz"], seconds=60).signal[0]
    settings = {"high_hz": 24, "filter": kind, "rate_hz": rate_hz}
    difference = run(signal + 20 * tones([hz], 128, 60), 128, **settings) - run(
        signal, 128, **settings
    )
    assert np.abs(middle(difference)).max() < 20 * 1e-4
    assert difference.std() < 20 * 0.002  # at the ends too, where a mirror image would ring


def test_log_spectra_cannot_recover_noise_above_the_cut():
    signal, other = noise_recording("ab", seconds=60).signal
    band = scipy.signal.butter(16, 26, "highpass", fs=128, output="sos")
    added = scipy.signal.sosfiltfilt(band, other)
    plain, louder = (run(x, 128, high_hz=24) for x in (signal, signal + 5 * added))
    spectra = [scipy.signal.welch(x, 48, nperseg=96)[1] for x in (plain, louder)]
    change = np.abs(np.log(spectra[0] / spectra[1]))
    assert change[:-2].max() < 0.002
    assert change.max() < 0.05  # the last two bins lie where the gain falls to zero


def test_no_filter_leaves_all_but_the_mean():
    signal = noise_recording(["Cz"]).signal[0]
    np.testing.assert_allclose(
        run(signal, 128, low_hz=0, high_hz=64), signal - signal.mean(), atol=1e-4
    )


def test_notch_takes_the_harmonics():
    result = run(tones([10, 47, 50, 100], 500), 500, high_hz=125, notch_hz=50)
    np.testing.assert_allclose(middle(result), middle(tones([10, 47], 250)), atol=0.01)


def test_nothing_crosses_a_boundary():
    events = [(64, "1"), (400, "2"), (640, "3")]
    recording = dataclasses.replace(
        noise_recording(events=events), segments=((0, 384), (512, 1024))
    )
    before = preprocess(recording, Preprocessing())
    recording.signal[:, :512] *= 1000
    after = preprocess(recording, Preprocessing())
    assert after.segments == ((0, 270), (270, 630))
    assert after.events == ((45, "1"), (360, "3"))
    np.testing.assert_array_equal(after.signal[:, 270:], before.signal[:, 270:])


def test_a_rate_too_low_for_the_band():
    recording = noise_recording(rate=64)
    assert "from 32 Hz" in preprocess(recording, Preprocessing()).notes[0]
    with pytest.raises(SzjaxError, match="holds nothing above"):
        preprocess(recording, Preprocessing(low_hz=35))
