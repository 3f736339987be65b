"""Files, MNE objects and arrays in, a `Recording` out."""

from szjax.eeg.readers.contents import ReadOptions
from szjax.eeg.readers.files import (
    companion_files,
    describe_channels,
    is_array_file,
    is_recording,
    read_recording,
)
from szjax.eeg.readers.labels import ChannelUse
from szjax.eeg.readers.objects import from_array, from_mne

__all__ = [
    "ChannelUse",
    "ReadOptions",
    "companion_files",
    "describe_channels",
    "from_array",
    "from_mne",
    "is_array_file",
    "is_recording",
    "read_recording",
]
