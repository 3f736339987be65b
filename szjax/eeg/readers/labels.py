"""Deciding which of a file's channels are EEG, and what each is called."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from szjax.eeg.channels import EARS, canonical_name, clean_label, is_electrode

_NOT_EEG = re.compile(
    r"(?<![A-Z])("
    r"[A-Z]{0,2}(EOG|ECG|EKG|EMG)[A-Z]*|[HV]EO[A-Z]?|[LR]OC|[HV][LR]|V[AB]|[ILS]O\d|EYE[A-Z]*|EXG|"
    r"STATUS|STI|STIM[A-Z]*|TRIG[A-Z]*|MARK[A-Z]*|MKR|EVENTS?|ANNOTATIONS?|PHOTIC|PHOTO|SYNC|"
    r"RESP[A-Z]*|S[AP]O2|PULSE|PLETH?|PPG|GSR|EDA|TEMP[A-Z]*|ERGO?|AUX|MISC|DC|POL|CHIN|SNORE|"
    r"ACC[A-Z]*|GYRO[A-Z]*|BATTERY|COUNTER|TIME[A-Z]*|SAMPLES?|INDEX|UNNAMED|LABEL|CLASS|"
    r"SUBJECT|GROUP|TRIAL|EPOCH|CONDITION|IBI|BURSTS|SUPPR|GND"
    r")(?![A-Z])"
)


class ChannelUse(NamedTuple):
    """A file's own label, with its canonical `name` or else the `reason` for leaving it out."""

    label: str
    name: str
    reason: str


def choose_channels(labels: Sequence[str], left_out: Mapping[int, str]) -> tuple[ChannelUse, ...]:
    """Names the EEG among `labels`, given the rows that the file itself rules out."""
    names = [canonical_name(label) for label in labels]
    reasons = dict(left_out)
    for row, name in enumerate(names):
        if not name or _NOT_EEG.search(name):
            reasons.setdefault(row, "not EEG" if name else "no name")
    kept = [row for row in range(len(names)) if row not in reasons]
    reference = _shared_reference([names[row] for row in kept])
    names = [name.removesuffix(f"-{reference}") for name in names]
    if {"A3", "A4", "B1", "B2"} <= set(names):
        # A cap numbered in lettered banks, as BioSemi's are: its C3 is not the 10-20 system's.
        cleaned = [clean_label(label) for label in labels]
        names = [
            f"BANK {label}" if re.fullmatch(r"[A-Z]\d+", label) else name
            for label, name in zip(cleaned, names, strict=True)
        ]
    owners: dict[str, int] = {}
    for row in sorted(kept, key=lambda r: (labels[r] != names[r], len(labels[r]), labels[r])):
        owner = owners.setdefault(names[row], row)
        if owner != row:
            reasons[row] = f"same electrode as {labels[owner]}"
    return tuple(
        ChannelUse(label, "" if row in reasons else names[row], reasons.get(row, ""))
        for row, label in enumerate(labels)
    )


def _shared_reference(names: Sequence[str]) -> str:
    """Returns "Cz" if all electrodes are labelled against it, which a bipolar chain never is."""
    pairs = [name.partition("-") for name in names]
    seconds = [second for first, _, second in pairs if is_electrode(first) and first not in EARS]
    shared = len(seconds) >= 3 and len(set(seconds)) == 1 and is_electrode(seconds[0])
    return seconds[0] if shared else ""
