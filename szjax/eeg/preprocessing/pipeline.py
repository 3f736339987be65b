"""The order of the preprocessing steps."""

import dataclasses

from szjax.eeg.channels import canonical_name
from szjax.eeg.preprocessing.filtering import filter_and_resample
from szjax.eeg.preprocessing.settings import Preprocessing
from szjax.eeg.recording import Recording
from szjax.errors import SzjaxError


def preprocess(recording: Recording, settings: Preprocessing) -> Recording:
    names = tuple(map(canonical_name, settings.channels)) or recording.channels
    if missing := [name for name in names if name not in recording.channels]:
        raise SzjaxError(f"{recording.source} lacks {', '.join(missing)}.")
    signal = recording.signal[[recording.channels.index(name) for name in names]]
    picked = dataclasses.replace(recording, signal=signal, channels=names)
    return filter_and_resample(picked, settings)
