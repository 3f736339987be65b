"""One spelling for an event, whichever program stored it."""

import re

import numpy as np
from jaxtyping import Float

from szjax.eeg.recording import Event

_KIND = re.compile(r"^(Stimulus|Response|Comment|Event|Trigger|Marker)/", re.IGNORECASE)
_NUMBER = re.compile(r"(?:S|stim(?:ulus)?|trigger|condition)?[ _]*(\d{1,15})(?:\.0*)?", re.I)


def event_code(text: object) -> str:
    """Returns "9" for "Stimulus/S  9", 9.0 or ERPLAB's "B1(9)"; a response "R  9" is "R9"."""
    code = _KIND.sub("", " ".join(str(text).split()))
    code = re.sub(r"^B[\d,]+\((.+)\)$", r"\1", code)
    if number := _NUMBER.fullmatch(code):
        return str(int(number[1]))
    return re.sub(r"^R (?=\d+$)", "R", code)


def trigger_events(values: Float[np.ndarray, " sample"], stretch: float = 1.0) -> list[Event]:
    """Returns an event wherever a trigger channel changes to a code other than zero.

    Bits above the 16th hold the amplifier's state, and unconnected lines of the second byte stay
    high throughout; neither belongs to the code. `stretch` is the EEG's rate over the channel's.
    """
    codes = np.round(np.nan_to_num(values, posinf=0, neginf=0)).astype(np.int64) & 0xFFFF
    codes &= ~(np.bitwise_and.reduce(codes) & 0xFF00)
    if (codes == codes[:1]).all():
        return []
    onsets = np.flatnonzero((np.diff(codes, prepend=0) != 0) & (codes != 0))
    return [Event(round(at * stretch), str(codes[at])) for at in onsets.tolist()]
