"""Functions of each band's cross-spectral matrix S, which is Hermitian and positive definite."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float

from szjax.eeg.recording import Recording
from szjax.features.bands import NOISE_FLOOR, TINY, Bands
from szjax.features.spectra import band_cross_spectra

SHRINKAGE = 1e-3  # of the eigenvalues towards their mean: an average reference leaves S singular


class Coupling(NamedTuple):
    """Three views of S. The matrix logarithm maps it to a flat space (Arsigny et al. 2006).

    Attributes:
        covariance: Re log S, which holds power and coupling in phase.
        lag: Im log S, coupling out of phase, which volume conduction alone cannot make.
        partial: |P_ij| / sqrt(P_ii P_jj) with P = S⁻¹, the coherence left given all other channels.
    """

    covariance: Float[np.ndarray, "channel channel band"]
    lag: Float[np.ndarray, "channel channel band"]
    partial: Float[np.ndarray, "channel channel band"]


def band_coupling(recording: Recording, bands: Bands) -> Coupling:
    """Returns the coupling of every pair of channels in each band."""
    spectra = np.moveaxis(band_cross_spectra(recording, [*bands, (0, recording.rate)]), -1, 0)
    floor = NOISE_FLOOR * spectra[-1].diagonal().real.mean() + TINY
    found = jax.device_get(_coupling(spectra[:-1], jnp.float32(floor)))
    return Coupling(*(np.moveaxis(each, 0, -1) for each in found))


@jax.jit
def _coupling(
    spectra: Complex[Array, "band channel channel"], floor: Float[Array, ""]
) -> tuple[Array, Array, Array]:
    with jax.default_matmul_precision("highest"):
        values, vectors = jnp.linalg.eigh(spectra)
        values = jnp.maximum(values, 0)
        values = (1 - SHRINKAGE) * values + SHRINKAGE * values.mean(-1, keepdims=True) + floor
        relative_inverse = values.min(-1, keepdims=True) / values
        logarithm, inverse = (
            (vectors * each[:, None, :]) @ vectors.conj().mT
            for each in (jnp.log(values), relative_inverse)
        )
    scale = jax.lax.rsqrt(jnp.diagonal(inverse, axis1=1, axis2=2).real)
    partial = jnp.abs(inverse) * scale[:, :, None] * scale[:, None, :]
    apart = 1 - jnp.eye(spectra.shape[-1])  # on the diagonal these two hold only rounding error
    return logarithm.real, logarithm.imag * apart, partial * apart
