import numpy as np
import pytest
from feature_signals import as_recording, noise

from szjax.eeg.windows import window_starts
from szjax.errors import SzjaxError
from szjax.features.images import jet, window_images


def test_jet_runs_from_dark_blue_through_cyan_and_yellow_to_dark_red():
    expected = [[0, 0, 0.5], [0, 1, 1], [1, 1, 0], [0.5, 0, 0]]
    np.testing.assert_array_equal(jet(np.array([0, 0.375, 0.625, 1])), expected)


@pytest.mark.parametrize("scale", ["linear", "log"])
def test_strips_are_channels_and_the_top_row_is_the_highest_frequency(scale):
    tones = np.array([4.5, 10.5, 20.5, 27.5])
    recording = as_recording(np.sin(2 * np.pi * np.outer(tones, np.arange(256) / 64)))
    images = window_images(recording, *window_starts(recording, 2.0), (32, 20), 32, scale=scale)
    assert images.shape == (2, 32, 20, 3)
    assert (images.min(), images.max()) == (0, 1)
    palette = np.asarray(jet(np.linspace(0, 1, 256)))
    levels = np.square(images[0, ..., None, :] - palette).sum(-1).argmin(-1)
    assert (levels.min(), levels.max()) == (0, 255)
    np.testing.assert_array_equal(31.5 - levels.argmax(0)[2::5], tones)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"scale": "lg"}, "Did you mean log"),
        ({"size": (0, 8)}, "positive height"),
        ({"time_window": 31}, "in seconds"),
    ],
)
def test_impossible_settings_are_refused(settings, message):
    recording = as_recording(noise(4, 128))
    with pytest.raises(SzjaxError, match=message):
        window_images(recording, *window_starts(recording, 1.0), **settings)
