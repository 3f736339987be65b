import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from szjax.eeg import windows
from szjax.eeg.recording import Recording
from szjax.errors import SzjaxError

SEGMENTS = st.lists(st.integers(0, 199), min_size=1, max_size=6, unique=True).map(
    lambda edges: (*list(itertools.pairwise(sorted(edges)))[::2], (200, 240))
)


def ramp(segments):
    return Recording(np.arange(240.0)[None], ("Cz",), 10.0, segments, source="ramp.edf")


@given(SEGMENTS, st.sampled_from([0.0, 0.5, 0.75]))
def test_windows_fill_the_segments_and_never_span_two(segments, overlap):
    cut = windows.cut(ramp(segments).signal, *windows.window_starts(ramp(segments), 2, overlap))
    assert all(any(a <= w[0, 0] and w[0, -1] < b for a, b in segments) for w in cut)
    hop = 20 * (1 - overlap)
    assert len(cut) == sum((b - a - 20) // hop + 1 for a, b in segments if b - a >= 20)


@given(SEGMENTS, st.integers(1, 7))
def test_parts_share_out_every_usable_sample_once(segments, count):
    parts = [
        [n for span in p.segments for n in range(*span)]
        for p in windows.divide(ramp(segments), count)
    ]
    assert [n for part in parts for n in part] == [n for span in segments for n in range(*span)]
    assert np.ptp([len(part) for part in parts]) <= 1


def test_a_recording_shorter_than_a_window_is_named():
    with pytest.raises(SzjaxError, match=r"ramp\.edf.*1\.5 s.*windows\.seconds"):
        windows.window_starts(ramp(((0, 15),)), 2)
