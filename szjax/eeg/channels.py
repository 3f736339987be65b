"""Electrode names and places, after the 10-05 system (Oostenveld and Praamstra 2001)."""

import functools
import re
import unicodedata
from collections.abc import Iterable

import numpy as np
from jaxtyping import Float

# Front to back. A row's lateral electrodes may go by a second prefix.
_ROWS = (
    *("N", "NFp", "Fp", "AFp", "AF", "AFF", "F", "FFC FFT", "FC FT", "FCC FTT", "C T"),
    *("CCP TTP", "CP TP", "CPP TPP", "P", "PPO", "PO", "POO", "O", "OI", "I"),
)
_COLUMNS = (
    *(f"{number}{half}" for number in (9, 7, 5, 3, 1) for half in ("", "h")),
    "z",
    *(f"{number}{half}" for number in (2, 4, 6, 8, 10) for half in ("h", "")),
)
_GRID = {
    prefix + column: (front, left)
    for front, row in enumerate(_ROWS)
    for prefix in row.split()
    for left, column in enumerate(_COLUMNS)
    if "T" not in prefix or column.rstrip("h") in ("7", "8", "9", "10")
}
EARS = ("A1", "A2", "M1", "M2")
_SPELLINGS = {name.upper(): name for name in (*_GRID, *EARS)}
_SPELLINGS |= {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_REFERENCE = re.compile(
    r"(REF\d?|LE|AR|AVG?|AVE|AVERAGE|CAR|LM|AA|A12|[AM][12]|[AM]1[-+/]?[AM]2|ORG)"
)


def clean_label(label: str) -> str:
    """Returns `label` in upper case, without padding, quotes or an "EEG" prefix."""
    text = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", label).upper())
    text = re.sub("[\u2010-\u2015\u2212]", "-", text)
    text = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    text = re.sub(r" ?- ?", "-", text).strip(" .'\"")
    return re.sub(r"^(EEG[ _:.'\"-]+)+(?=[A-Z])", "", text)


def canonical_name(label: str) -> str:
    """Returns the 10-05 spelling of a label: "T7" for "EEG T3-REF", "Fp1" for "FP1.".

    A bipolar label keeps both electrodes ("Fp1-F7"), and an unknown one is only cleaned.
    """
    text = clean_label(label)
    bare = re.sub(r" ?[(\[][UΜM]?V[)\]]$", "", text).removeprefix("EEG")
    first, *rest = (part for part in re.split(r"[-_:. ()]+", bare, maxsplit=1))
    second = "".join(rest).strip("()")
    if first not in _SPELLINGS:
        return text
    electrode = _SPELLINGS[first]
    if second in _SPELLINGS and (electrode in EARS or second not in EARS):
        return f"{electrode}-{_SPELLINGS[second]}"
    return electrode if not second or _REFERENCE.fullmatch(second) else text


def is_electrode(name: str) -> bool:
    """Tells whether a canonical name is that of one standard electrode."""
    return name in _GRID or name in EARS


def in_scalp_order(names: Iterable[str]) -> tuple[str, ...]:
    """Sorts canonical names front to back, left to right; others come last, "E2" before "E10"."""

    def place(name: str) -> tuple[tuple[int, int], str, str]:
        padded = re.sub(r"\d+", lambda number: number[0].zfill(12), name)
        return _GRID.get(name, (len(_ROWS), 0)), padded, name

    return tuple(sorted(names, key=place))


def positions(names: Iterable[str]) -> Float[np.ndarray, "channel 3"]:
    """Returns head coordinates in metres (x right, y front, z up), NaN for unknown names."""
    known = _standard_positions()
    return np.array([known.get(name, np.full(3, np.nan)) for name in names]).reshape(-1, 3)


@functools.cache
def _standard_positions() -> dict[str, Float[np.ndarray, " 3"]]:
    import mne

    renamed = "colin27_1005" in mne.channels.get_builtin_montages()  # in recent versions of MNE
    montage = mne.channels.make_standard_montage("colin27_1005" if renamed else "standard_1005")
    to_head = mne.channels.compute_native_head_t(montage, verbose="error")
    places = montage.get_positions()["ch_pos"]
    return {name: mne.transforms.apply_trans(to_head, xyz) for name, xyz in places.items()}
