"""Frequency bands, and the level below which power counts as noise."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from szjax.errors import SzjaxError

Real = int | float
Bands = Sequence[Sequence[Real]]  # (low, high) pairs in Hz

PHANG_BANDS = {
    "delta": (1.0, 4.0),
    "theta": (4.0, 7.0),
    "alpha": (8.0, 13.0),
    "beta": (14.0, 30.0),
    "gamma": (30.0, 64.0),
}
XU_BANDS = {"delta": (0.5, 4.0), "theta": (4.0, 8.0), "alpha": (8.0, 13.0), "beta": (13.0, 30.0)}

# White noise of this share of a signal's power (-60 dB) is assumed wherever a power is divided by
# or its logarithm taken, so that empty bands and flat channels do not magnify rounding errors.
NOISE_FLOOR = 1e-6
TINY = 1e-30  # keeps an all-zero signal finite


def clip_bands(bands: Bands, rate: Real) -> Float[np.ndarray, "band 2"]:
    """Returns the bands' edges, none above the Nyquist frequency."""
    for low, high in bands:
        if not 0 <= low < high:
            raise SzjaxError(
                f"The band {low:g}-{high:g} Hz is empty. Give a lower edge of at least 0 Hz "
                "and an upper edge above it."
            )
    return np.minimum(np.array(bands, float), rate / 2)


def band_frequencies(bands: Bands, rate: Real, count: int) -> Float[np.ndarray, "band count"]:
    """Returns the centres of `count` equal parts of each band, clipped at the Nyquist frequency."""
    low, high = clip_bands(bands, rate).T
    return low[:, None] + (high - low)[:, None] * (np.arange(count) + 0.5) / count


def band_shares(
    bands: Bands, rate: Real, bins: int, spacing: Real = 1
) -> Float[np.ndarray, "bin band"]:
    """Returns how much of each bin, centred on 0, `spacing`, ... Hz, lies within each band."""
    low, high = clip_bands(bands, rate).T / spacing
    centres = np.arange(bins)[:, None]
    return np.maximum(np.minimum(centres + 0.5, high) - np.maximum(centres - 0.5, low), 0)
