import numpy as np
import pytest

from szjax.eeg.events import event_code, trigger_events


@pytest.mark.parametrize("text", ["Stimulus/S  9", "S  9", "s9", 9, 9.0, "009", "B1,2(9)"])
def test_spellings_of_a_code(text):
    assert event_code(text) == "9"


def test_other_codes_stay_apart():
    assert [event_code(t) for t in ("Response/R  9", "9.5", "square")] == ["R9", "9.5", "square"]


def test_status_bits_and_idle_lines_are_no_part_of_a_code():
    values = np.array([0, 9, 9, 0, 0, 29, 9, 0]) + 0xFF00
    values[4:] += 0x150000
    assert trigger_events(values.astype(float)) == [(1, "9"), (5, "29"), (6, "9")]
