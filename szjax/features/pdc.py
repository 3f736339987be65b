"""Partial directed coherence (Phang et al. 2020, Eq. 3)."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from szjax.features.bands import TINY, Bands, Real, band_frequencies

POINTS = 16  # frequencies averaged in a band


@jax.jit
def pdc(
    coefficients: Float[Array, "*batch channel channel lag"],
    frequencies: Float[Array, " frequency"],
) -> Float[Array, "*batch channel channel frequency"]:
    """Returns π_ij(f) = |Φ_ij(f)| / sqrt(Σ_k |Φ_kj(f)|²), the flow to i from j.

    Φ(f) = I - Σ_l Φ(l) exp(-2πi l f), with `frequencies` in cycles a sample.
    """
    channels, order = coefficients.shape[-2:]
    phase = 2 * jnp.pi * jnp.arange(1, order + 1)[:, None] * frequencies
    real = jnp.matmul(coefficients, jnp.cos(phase), precision="highest")
    imag = jnp.matmul(coefficients, jnp.sin(phase), precision="highest")
    power = (jnp.eye(channels)[..., None] - real) ** 2 + imag**2
    return jnp.sqrt(power / (power.sum(-3, keepdims=True) + TINY))


def band_pdc(
    coefficients: Float[Array | np.ndarray, "*batch channel channel lag"], rate: Real, bands: Bands
) -> Float[Array, "*batch channel channel band"]:
    """Returns the mean PDC `[to, from]` of each band, clipped at Nyquist, with a zero diagonal."""
    return _band_mean(coefficients, (band_frequencies(bands, rate, POINTS) / rate).astype("f4"))


@jax.jit
def _band_mean(
    coefficients: Float[Array, "*batch channel channel lag"],
    frequencies: Float[Array, "band point"],
) -> Float[Array, "*batch channel channel band"]:
    flows = pdc(coefficients, frequencies.ravel())
    means = flows.reshape(*flows.shape[:-1], *frequencies.shape).mean(-1)
    return means * (1 - jnp.eye(coefficients.shape[-2]))[..., None]
