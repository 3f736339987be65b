"""The complex Morlet transform, and means over a band of measures built on it."""

import functools
import itertools
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
import pywt
from jaxtyping import Array, Bool, Complex, Float

from szjax import xla
from szjax.eeg.recording import Recording
from szjax.errors import SzjaxError
from szjax.features.bands import Real, band_frequencies
from szjax.features.chunks import Starts, map_windows, standardize

WAVELET = "cmor1.5-1.0"  # one cycle a unit of scale, under a Gaussian of SD 0.87 cycles
FREQUENCIES = 24
CYCLES = 10.0
_SUPPORT = 3.5  # cycles on each side, where the envelope has fallen to 3e-4
_BLOCK = 64  # most coefficients from one matrix product

# From coefficients [*batch, channel, time], zero where unused, and the number used [*batch].
Measure = Callable[[Array, Array], Array]


def morlet(frequency: Real, rate: Real) -> Complex[np.ndarray, " tap"]:
    """Returns PyWavelets' complex Morlet wavelet at `frequency`, with unit energy."""
    half = _reach(frequency, rate)
    wavelet = pywt.ContinuousWavelet(WAVELET)
    wavelet.upper_bound = half * frequency / rate
    wavelet.lower_bound = -wavelet.upper_bound
    taps, _ = wavelet.wavefun(length=2 * half + 1)
    return taps / np.linalg.norm(taps)


def wavelet_transform(
    signal: Float[Array, "*batch channel sample"],
    frequencies: tuple[Real, ...],
    rate: Real,
    times: range,
) -> Complex[Array, "*batch frequency channel time"]:
    """Returns W(t, f) = Σ_u x(u) ψ*_{t,f}(u) at the samples `times` (Xu et al. 2024, Eq. 1).

    The signal is zero beyond its ends. Blocks of times share one banded matrix of wavelets.
    """
    blocks = math.ceil(len(times) / _BLOCK)
    block = math.ceil(len(times) / blocks)
    reach = _reach(min(frequencies), rate)
    span = (block - 1) * times.step + 2 * reach + 1
    bank = np.zeros((span, len(frequencies), block), np.complex64)
    for index, frequency in enumerate(frequencies):
        taps = morlet(frequency, rate).conj()
        for column in range(block):
            bank[column * times.step + reach - len(taps) // 2 :, index, column][: len(taps)] = taps
    firsts = times.start - reach + block * times.step * np.arange(blocks)
    before, after = max(-firsts[0], 0), max(firsts[-1] + span - signal.shape[-1], 0)
    padded = jnp.pad(signal, [(0, 0)] * (signal.ndim - 1) + [(before, after)])
    frames = jnp.stack([padded[..., first : first + span] for first in firsts + before], -2)
    real, imag = (
        jnp.einsum("...cbs,sft->...fcbt", frames, part, precision="highest")
        for part in (bank.real, bank.imag)
    )
    return jax.lax.complex(real, imag).reshape(*real.shape[:-2], -1)[..., : len(times)]


def window_wavelet_measure(
    measure: Measure,
    recording: Recording,
    starts: Starts,
    length: int,
    low_hz: Real,
    high_hz: Real,
    frequencies: int = FREQUENCIES,
    cycles: Real = CYCLES,
) -> Float[np.ndarray, "window channel channel"]:
    """Returns the mean of `measure` over a band: symmetric, in [0, 1], with a zero diagonal.

    At frequency f the measure sees θ = max(`cycles` / f, the window) around the window's centre,
    as far as the segment reaches.
    """
    rate = float(recording.rate)
    if low_hz >= rate / 2 or frequencies < 1 or cycles <= 0:
        raise SzjaxError(
            f"{recording.source}: {frequencies} wavelets over {cycles:g} cycles cannot measure "
            f"{low_hz:g}-{high_hz:g} Hz at {rate:g} samples a second. Choose a band below "
            f"{rate / 2:g} Hz, and positive numbers of frequencies and cycles."
        )
    centres = tuple(band_frequencies([(low_hz, high_hz)], rate, frequencies)[0].tolist())
    overhang = max(cycles * rate / centres[0] - length, 0) / 2
    margin = math.ceil(overhang) + _reach(centres[0], rate)
    function = functools.partial(_band_mean, measure, centres, rate, length, float(cycles))
    return as_graph(map_windows(function, recording, starts, length, margin))


def _reach(frequency: Real, rate: Real) -> int:
    return math.ceil(_SUPPORT * rate / frequency)


@xla.jit_on_first_call(static=5)
def _band_mean(
    measure: Measure,
    frequencies: tuple[float, ...],
    rate: float,
    length: int,
    cycles: float,
    pieces: Float[Array, "window channel sample"],
    inside: Bool[Array, "window sample"],
) -> Float[Array, "window channel channel"]:
    pieces = standardize(pieces, inside)
    total = jnp.zeros(())
    for _, group in itertools.groupby(frequencies, lambda f: int(math.log2(frequencies[-1] / f))):
        # An octave shares its times. Envelopes are smooth: one a cycle carries the whole integral.
        octave = tuple(group)
        hop = min(int(rate / octave[-1]), length)
        widths = np.maximum(cycles * rate / np.array(octave), length)
        steps = math.ceil(widths[0] / 2 / hop) - 1
        middle = pieces.shape[-1] // 2
        times = range(middle - steps * hop, middle + steps * hop + 1, hop)
        within = np.abs(np.array(times) - middle) < widths[:, None] / 2
        usable = inside[:, None, times.start : times.stop : hop] & within
        coefficients = wavelet_transform(pieces, octave, rate, times)
        total += measure(jnp.where(usable[:, :, None], coefficients, 0), usable.sum(-1)).sum(1)
    return total / len(frequencies)


def as_graph(
    weights: Float[np.ndarray, "*batch node node"],
) -> Float[np.ndarray, "*batch node node"]:
    """Returns (W + Wᵀ) / 2 within [0, 1], without self-connections.

    On the host, since compiled code can round the two halves differently.
    """
    return np.clip((weights + weights.mT) / 2, 0, 1) * ~np.eye(weights.shape[-1], dtype=bool)
