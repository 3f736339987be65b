"""Welch spectra, cross-spectra and band covariances, on a grid of whole hertz.

Frames last one second, overlap by half, lose their mean and take a Hann taper. A shorter segment
or window is one frame, tapered over its own length.
"""

import functools
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Float

from szjax.eeg.recording import Recording
from szjax.errors import SzjaxError
from szjax.features.bands import NOISE_FLOOR, TINY, Bands, Real, band_shares
from szjax.features.chunks import Starts, centre, map_windows, sum_pieces
from szjax.features.coherence import cross_products


def spectrum_bins(low_hz: Real, high_hz: Real) -> Float[np.ndarray, " bin"]:
    """Returns the whole frequencies from `low_hz` to `high_hz` inclusive, except 0 Hz."""
    bins = np.arange(max(math.ceil(low_hz), 1), math.floor(high_hz) + 1, dtype=np.float32)
    if not len(bins):
        raise SzjaxError(f"No 1 Hz bin lies within {low_hz:g}-{high_hz:g} Hz. Widen the band.")
    return bins


def log_spectrum(
    recording: Recording, low_hz: Real, high_hz: Real
) -> Float[np.ndarray, "channel bin"]:
    """Returns the natural logarithm of the power density (µV²/Hz) at `spectrum_bins`."""
    bins = spectrum_bins(low_hz, high_hz).astype(int)
    return np.asarray(_log_bins(_welch(_frame_power, recording).astype(np.float32), bins))


def window_log_spectrum(
    recording: Recording, starts: Starts, length: int, low_hz: Real, high_hz: Real
) -> Float[np.ndarray, "window channel bin"]:
    """Returns `log_spectrum` of each window."""
    bins = spectrum_bins(low_hz, high_hz).astype(int)
    return map_windows(
        lambda pieces, _: _log_bins(power_density(pieces, float(recording.rate)), bins),
        recording,
        starts,
        length,
    )


def band_cross_spectra(
    recording: Recording, bands: Bands
) -> Complex[np.ndarray, "channel channel band"]:
    """Returns E[X_i X_j*] integrated over each band (µV²); its real part is the covariance.

    A bin stands for the hertz around it, and counts by the share of that within the band.
    """
    density = _welch(_frame_cross_power, recording)
    shares = band_shares(bands, recording.rate, len(density))
    return np.tensordot(density, shares, (0, 0)).astype(np.complex64)


@functools.partial(jax.jit, static_argnums=1)
def power_density(
    signal: Float[Array, "*batch channel sample"], rate: Real
) -> Float[Array, "*batch channel bin"]:
    """Returns Welch's density at 0, 1, ... Hz up to the Nyquist frequency."""
    firsts = _frame_firsts(0, signal.shape[-1], rate)
    frames = jnp.stack([signal[..., first : first + _frame_length(rate)] for first in firsts])
    inside = jnp.ones((*frames.shape[:-2], frames.shape[-1]), bool)
    return _frame_power(rate, frames, inside).mean(0) / frames.shape[-1]


def _frame_length(rate: Real) -> int:
    return max(round(rate), 2)


def _frame_firsts(start: int, stop: int, rate: Real) -> range:
    length = _frame_length(rate)
    return range(start, max(stop - length, start) + 1, length - length // 2)


def _welch(function: Callable[..., Array], recording: Recording) -> np.ndarray:
    """Returns the mean of a density over all frames, each weighted by its length."""
    rate, length = float(recording.rate), _frame_length(recording.rate)
    spans = [
        (first, start, stop)
        for start, stop in recording.segments
        for first in _frame_firsts(int(start), int(stop), rate)
        if stop - start > 1
    ]
    if not spans:
        raise SzjaxError(
            f"{recording.source}: no usable stretch is left for a spectrum. Relax the rejection "
            "of bad segments, or leave the recording out."
        )
    total = sum_pieces(functools.partial(function, rate), recording.signal, np.array(spans), length)
    return total / sum(min(length, stop - first) for first, _, stop in spans)


def _fourier(
    rate: Real, frames: Float[Array, "*batch channel sample"], inside: Bool[Array, "*batch sample"]
) -> Complex[Array, "*batch channel bin"]:
    """Returns transforms whose square is the one-sided density times the frame's length."""
    samples = np.arange(frames.shape[-1])
    count = jnp.maximum(inside.sum(-1), 1)[..., None, None]
    taper = jnp.sin(jnp.pi * samples / count) ** 2 * math.sqrt(2 / rate * 8 / 3)  # Hann: mean² 3/8
    phase = -2 * np.pi * samples[:, None] * np.arange(int(rate / 2) + 1) / rate
    basis = np.hstack([np.cos(phase), np.sin(phase)]).astype(np.float32)
    parts = jnp.matmul(centre(frames, inside) * taper, basis, precision="highest")
    return jax.lax.complex(*jnp.split(parts, 2, -1))


@functools.partial(jax.jit, static_argnums=0)
def _frame_power(rate: Real, frames: Array, inside: Array) -> Array:
    transforms = _fourier(rate, frames, inside)
    return transforms.real**2 + transforms.imag**2


@functools.partial(jax.jit, static_argnums=0)
def _frame_cross_power(
    rate: Real, frames: Array, inside: Array
) -> Complex[Array, "1 bin channel channel"]:
    return cross_products(_fourier(rate, frames, inside).T)[None]


@jax.jit
def _log_bins(density: Float[Array, "*batch channel all"], bins: Array) -> Array:
    """Returns the logarithm at `bins`; those above the Nyquist frequency hold the floor alone."""
    floor = NOISE_FLOOR * density.mean((-2, -1), keepdims=True) + TINY
    return jnp.log(jnp.take(density, bins, -1, mode="fill", fill_value=0) + floor)
