import numpy as np
from feature_signals import as_recording, chain

from szjax.eeg.windows import window_starts
from szjax.features.bands import PHANG_BANDS
from szjax.features.connectome import connectome, window_connectome

BANDS = tuple(PHANG_BANDS.values())


def test_directed_links_are_found_the_right_way_round():
    found = connectome(as_recording(chain(6000), 128.0), 2, 0, BANDS)
    assert np.argwhere(found.pdc.max(-1) > 0.1).tolist() == [[1, 0], [2, 1]]
    assert found.measures.shape == (10, 5)
    assert found.measures[:4].argmax(0).tolist() == [1] * 5  # the hub


def test_a_window_equals_a_recording_of_that_window():
    signal = chain(128 * 20)
    recording = as_recording(signal, 128.0)
    windows = window_connectome(recording, *window_starts(recording, 1.0, 0.5), 2, 1e-3, BANDS)
    alone = connectome(as_recording(signal[:, -128:], 128.0), 2, 1e-3, BANDS)
    for batch, expected in zip(windows, alone, strict=True):
        assert len(batch) == 39
        np.testing.assert_allclose(batch[-1], expected, atol=1e-5)
