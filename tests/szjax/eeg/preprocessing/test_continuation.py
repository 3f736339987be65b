import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st

from szjax.eeg.preprocessing.continuation import continued


def test_it_equals_the_yule_walker_recursion():
    signal = scipy.signal.lfilter([1], [1, -1.6, 0.9], np.random.default_rng(0).normal(size=200))
    signal -= signal.mean()
    tapered = signal * np.hanning(202)[1:-1]
    correlation = np.correlate(tapered, tapered, "full")[199:]
    weights = scipy.linalg.solve_toeplitz(correlation[:10], correlation[1:11])
    expected = list(signal)
    for _ in range(50):
        expected.append(weights @ expected[:-11:-1])
    np.testing.assert_allclose(continued(signal[None], 20, 50)[0], expected[200:], atol=1e-5)


@pytest.mark.parametrize("hz", [3, 10.3, 50])
def test_a_tone_goes_on_in_phase(hz):
    tone = np.sin(2 * np.pi * hz * np.arange(1312) / 128 + 1)
    np.testing.assert_allclose(continued(tone[None, :1280], 128, 32)[0], tone[1280:], atol=0.02)


def test_channels_that_sum_to_zero_still_do():
    signal = np.random.default_rng(0).normal(size=(4, 500)).cumsum(1)
    assert np.abs(continued(signal - signal.mean(0), 128, 100).sum(0)).max() < 1e-9


@given(st.integers(1, 600), st.sampled_from([1, 128, 5000]), st.sampled_from([0, 1e-9, 1e6]))
def test_it_stays_bounded_for_any_length_rate_and_scale(length, rate, scale):
    time = np.arange(length)
    rows = np.stack([np.random.default_rng(length).normal(size=length), time, time == length - 1])
    rows = scale * (rows - rows.mean(1, keepdims=True))
    assert (np.abs(continued(rows, rate, 300)).max(1) <= 2.001 * np.abs(rows).max(1)).all()
