"""Finding stretches of signal that two recordings share, at any offset and gain."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft
from jaxtyping import Float

Trace = Float[np.ndarray, "channel sample"]

_CANDIDATE_Z = 6.0  # of the cross-correlation's peak, as if samples were independent
_SAME = 0.9  # the correlation within a second at which two signals are the same
_LEAST_SECONDS = 3


class Overlap(NamedTuple):
    """Two recordings, by position, and the seconds that they share."""

    first: int
    second: int
    seconds: int


def _shared_seconds(a: Trace, b: Trace, lag: int, rate: int) -> int:
    """Counts the seconds in which `a`, from sample `lag` on, is `b` on most channels."""
    a, b = a[:, max(lag, 0) :], b[:, max(-lag, 0) :]
    seconds = min(a.shape[1], b.shape[1]) // rate
    x, y = (each[:, : seconds * rate].reshape(len(each), seconds, rate) for each in (a, b))
    norms = np.linalg.norm(x, axis=-1) * np.linalg.norm(y, axis=-1)
    return int((np.median(np.abs((x * y).sum(-1)) / (norms + 1e-30), axis=0) > _SAME).sum())


def find_overlaps(traces: Sequence[Trace], rate: int) -> Iterator[Overlap]:
    """Yields each pair that shares a few seconds. Traces hold the same channels at one `rate`.

    The signs of the slopes, which are nearly white and ignore artefacts' size, are
    cross-correlated to propose an offset; the slopes themselves then confirm it. Keep traces well
    below their Nyquist frequency, so that an offset between two samples still matches.
    """
    slopes = [np.diff(trace) for trace in traces]
    size = scipy.fft.next_fast_len(2 * max(each.shape[1] for each in slopes), real=True)
    spectra = [scipy.fft.rfft(np.sign(each), size) for each in slopes]
    for i, j in itertools.combinations(range(len(traces)), 2):
        correlation = np.abs(scipy.fft.irfft((spectra[i] * spectra[j].conj()).sum(0), size))
        peak = int(correlation.argmax())
        if correlation[peak] > _CANDIDATE_Z * np.sqrt(min(slopes[i].size, slopes[j].size)):
            lag = peak if peak < size // 2 else peak - size
            if (seconds := _shared_seconds(slopes[i], slopes[j], lag, rate)) >= _LEAST_SECONDS:
                yield Overlap(i, j, seconds)
