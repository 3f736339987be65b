"""From a recording as it was read to the signal that features are computed on."""

from szjax.eeg.preprocessing.pipeline import preprocess
from szjax.eeg.preprocessing.settings import Preprocessing

__all__ = ["Preprocessing", "preprocess"]
