"""Continuing a signal past its end by linear prediction, so that it can be filtered.

A mirror image or zeros would put a corner at the end, and a corner spreads whatever is strong
(mains hum, muscle, the equipment's noise) over all frequencies, where no filter can take it out.
A prediction carries each frequency on as itself (Makhoul 1975, Proc. IEEE 63:561). One predictor
serves all channels, so that channels which sum to zero still do.
"""

import numpy as np
from jaxtyping import Float

Signal = Float[np.ndarray, "channel sample"]

_FIT_SECONDS = 16.0
_MEMORY_SECONDS = 0.5
_MOST_TAPS = 128


def continued(signal: Signal, rate: float, count: int) -> Float[np.ndarray, "channel count"]:
    """Returns the `count` samples that best follow the signal, less its mean."""
    mean = signal.mean(1, keepdims=True, dtype=np.float64)
    recent = signal[:, -max(round(_FIT_SECONDS * rate), 1) :] - mean
    order = min(round(_MEMORY_SECONDS * rate), _MOST_TAPS, recent.shape[1] // 3)
    if not order:
        return np.zeros((len(signal), count))
    whitener = _whitener(recent, order)
    # What the last samples pass on to the future, divided by the whitener in the z domain. The
    # damping lets an endless response fit into one transform.
    size = 1 << (2 * (count + order)).bit_length()
    damping = 1e-10 ** (np.arange(size) / size)
    overhang = np.fft.irfft(
        np.fft.rfft(recent[:, -order:], 2 * order) * np.fft.rfft(whitener, 2 * order)
    )[:, order:]
    numerator, denominator = (
        np.fft.rfft(taps * damping[: taps.shape[-1]], size) for taps in (-overhang, whitener)
    )
    predicted = np.fft.irfft(numerator / denominator)[:, :count] / damping[:count]
    if (np.abs(predicted).max(1) <= 2 * np.abs(recent).max(1)).all():
        return predicted
    # A pop in the last samples is nothing that the predictor has seen, and sets it ringing.
    return np.pad(recent, ((0, 0), (0, count)), "reflect")[:, -count:]


def _whitener(signal: Signal, order: int) -> Float[np.ndarray, " tap"]:
    """Returns 1, a₁ … aₚ of the stable filter with the least output, by Levinson's recursion."""
    length = signal.shape[1]
    size = 1 << (length + order).bit_length()
    power = np.abs(np.fft.rfft(signal * np.hanning(length + 2)[1:-1], size)) ** 2
    correlation = np.fft.irfft((power / (power.sum(1, keepdims=True) + 1e-300)).sum(0))
    error = correlation[0] * (1 + 1e-10) + 1e-300  # a pure tone or a flat line would give 0 / 0
    taps = np.eye(1, order + 1)[0]
    for n in range(1, order + 1):
        reflection = -taps[:n] @ correlation[n:0:-1] / error
        taps[: n + 1] += reflection * taps[n::-1]
        error *= 1 - reflection**2
    return taps
