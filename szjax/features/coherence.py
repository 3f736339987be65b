"""Wavelet coherence (Xu et al. 2024, Eqs. 1-3)."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Int

from szjax.eeg.recording import Recording
from szjax.features.bands import NOISE_FLOOR, Real
from szjax.features.chunks import Starts
from szjax.features.wavelets import CYCLES, FREQUENCIES, window_wavelet_measure


def cross_products(
    coefficients: Complex[Array, "*batch channel time"],
) -> Complex[Array, "*batch channel channel"]:
    """Returns CW_xy = Σ_t W_x(t) W_y*(t) (Eq. 2), by real products, which are faster."""
    real, imag = coefficients.real, coefficients.imag
    both = jnp.concatenate([real, imag], -1)
    mixed = jnp.matmul(imag, real.mT, precision="highest")
    return jax.lax.complex(jnp.matmul(both, both.mT, precision="highest"), mixed - mixed.mT)


def coherence(
    coefficients: Complex[Array, "*batch channel time"], count: Int[Array, "*batch"]
) -> Float[Array, "*batch channel channel"]:
    """Returns |CW_xy| / sqrt(CW_xx CW_yy) (Eq. 3) from `count` coefficients of unit-power data."""
    cross = cross_products(coefficients)
    power = (coefficients.real**2 + coefficients.imag**2).sum(-1)
    scale = jax.lax.rsqrt(power + NOISE_FLOOR * jnp.maximum(count, 1)[..., None])
    return jnp.sqrt(cross.real**2 + cross.imag**2) * scale[..., :, None] * scale[..., None, :]


def window_coherence(
    recording: Recording,
    starts: Starts,
    length: int,
    low_hz: Real,
    high_hz: Real,
    frequencies: int = FREQUENCIES,
    cycles: Real = CYCLES,
) -> Float[np.ndarray, "window channel channel"]:
    """Returns each window's coherence, averaged over the band, with a zero diagonal.

    Eq. 2 integrates over `cycles` cycles or the whole window, whichever is longer.
    """
    return window_wavelet_measure(
        coherence, recording, starts, length, low_hz, high_hz, frequencies, cycles
    )
