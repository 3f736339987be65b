"""Colour time-frequency images of windows whose channels are joined end to end."""

import functools
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from szjax import xla
from szjax.eeg.recording import Recording
from szjax.errors import SzjaxError, unknown_name
from szjax.features.bands import TINY, Real
from szjax.features.chunks import Starts, map_windows, standardize
from szjax.features.spwvd import analytic, spwvd

SCALES = ("linear", "log")
_LOG_FLOOR = 1e-4  # of an image's peak: 40 dB are shown


@jax.jit
def jet(levels: Float[Array, "*batch"]) -> Float[Array, "*batch 3"]:
    """Returns MATLAB's jet colours, dark blue at 0 to dark red at 1, as red, green and blue."""
    return jnp.stack([jnp.clip(1.5 - jnp.abs(4 * levels - peak), 0, 1) for peak in (3, 2, 1)], -1)


def window_images(
    recording: Recording,
    starts: Starts,
    length: int,
    size: Sequence[int] = (72, 72),
    high_hz: Real | None = None,
    time_window: Real = 0.25,
    frequency_window: Real = 0.5,
    scale: str = "linear",
) -> Float[np.ndarray, "window height width 3"]:
    """Returns each window's SPWVD as a colour image in [0, 1], scaled by its own range.

    Strips of columns are the channels in order. Rows fall from `high_hz` (by default the Nyquist
    frequency) to 0 Hz. The two smoothing windows are given in seconds: a longer `time_window`
    removes more cross terms, and a longer `frequency_window` resolves closer frequencies.
    """
    if scale not in SCALES:
        raise unknown_name("image scale", scale, SCALES)
    rate, joined = recording.rate, len(recording.signal) * length / recording.rate
    highest = 0.5 if high_hz is None else high_hz / rate
    if len(size) != 2 or min(size) < 1 or highest <= 0:
        raise SzjaxError(
            f"Images of size {tuple(size)} up to {highest * rate:g} Hz cannot be made. Give a "
            "positive height, width and frequency."
        )
    if not (0 <= time_window <= joined and 0 <= frequency_window <= joined):
        raise SzjaxError(
            f"{recording.source}: smoothing windows of {time_window:g} s and "
            f"{frequency_window:g} s do not fit the {joined:g} s of joined channels. Give them in "
            "seconds, and no longer than that."
        )
    taps = (2 * round(seconds * rate / 2) + 1 for seconds in (time_window, frequency_window))
    function = functools.partial(_images, tuple(size), *taps, highest, scale == "log")
    return map_windows(function, recording, starts, length)


@xla.jit_on_first_call(static=5)
def _images(
    size: tuple[int, int],
    time_taps: int,
    frequency_taps: int,
    highest: float,
    logarithmic: bool,
    pieces: Float[Array, "window channel sample"],
    inside: Bool[Array, "window sample"],
) -> Float[Array, "window height width 3"]:
    joined = standardize(pieces, inside).reshape(len(pieces), -1)
    levels = spwvd(analytic(joined), size, time_taps, frequency_taps, highest)[:, ::-1]
    if logarithmic:  # what is left of the cross terms can be negative
        peak = jnp.abs(levels).max((1, 2), keepdims=True)
        levels = jnp.log(jnp.abs(levels) + _LOG_FLOOR * peak + TINY)
    low, high = levels.min((1, 2), keepdims=True), levels.max((1, 2), keepdims=True)
    return jet((levels - low) / (high - low + TINY))
