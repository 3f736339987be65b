import numpy as np
import pytest
from feature_signals import as_recording, noise
from hypothesis import given
from hypothesis import strategies as st

from szjax.errors import SzjaxError
from szjax.features.chunks import map_windows


@given(st.lists(st.integers(4, 20), min_size=1, max_size=5), st.integers(0, 9), st.integers(1, 7))
def test_windows_see_their_own_segment_in_chunks_of_one_shape(lengths, margin, chunk):
    stops = np.cumsum(lengths)
    segments = list(zip(stops - lengths, stops, strict=True))
    recording = as_recording(1.0 + np.arange(stops[-1])[None], segments=segments)
    starts, lows, highs = np.array([(s, a, b) for a, b in segments for s in range(a, b - 3, 3)]).T

    def echo(pieces, inside):
        assert pieces.shape == (chunk, 1, 4 + 2 * margin)
        return pieces[:, 0], inside

    pieces, inside = map_windows(echo, recording, starts, 4, margin, chunk)
    samples = starts[:, None] + np.arange(-margin, 4 + margin)
    np.testing.assert_array_equal(inside, (samples >= lows[:, None]) & (samples < highs[:, None]))
    np.testing.assert_array_equal(pieces, inside * (1 + samples))


@pytest.mark.parametrize("starts", [[], [0], [18], [38]])
def test_a_window_outside_the_segments_is_refused(starts):
    recording = as_recording(noise(1, 40), segments=[(2, 20), (20, 40)])
    with pytest.raises(SzjaxError, match="one continuous segment"):
        map_windows(lambda pieces, _: pieces, recording, np.array(starts, int), 4)
