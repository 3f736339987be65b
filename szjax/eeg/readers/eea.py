"""The Moscow State University format: one column of numbers, each channel's minute in turn."""

from pathlib import Path

import numpy as np

from szjax.eeg.readers.contents import Contents, ReadOptions
from szjax.errors import SzjaxError

LABELS = tuple("F7 F3 F4 F8 T3 C3 Cz C4 T4 T5 P3 Pz P4 T6 O1 O2".split())  # noqa: SIM905
RATE = 128.0
SAMPLES = 7680


def open_eea(path: Path, options: ReadOptions) -> Contents:
    """Parses a file. Its length is all that places the channels, so no other is accepted."""
    values = np.array(path.read_bytes().split(), float)
    if values.size != len(LABELS) * SAMPLES:
        raise SzjaxError(f"{path} holds {values.size:,} numbers, not 122,880. Copy it again.")
    signal = values.reshape(len(LABELS), SAMPLES)
    return Contents(LABELS, RATE, SAMPLES, lambda rows: signal[rows])
