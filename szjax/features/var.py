"""Vector autoregression, y_t = Σ_l Φ(l) y_{t-l} + ε_t (Phang et al. 2020, Eqs. 1-2).

Coefficients are indexed `[to, from, lag - 1]`. Means are removed in place of an intercept.
A ridge r adds r × (mean channel power) × (number of equations) to the diagonal of XᵀX.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from szjax.eeg.recording import Recording
from szjax.errors import SzjaxError
from szjax.features.bands import TINY, Real
from szjax.features.chunks import Starts, map_windows, standardize, sum_pieces

ORDER = 5
RIDGE = 1e-5
WINDOW_RIDGE = 1e-2  # a short window has hardly more equations than regressors
_LEAST_RIDGE = 1e-7  # single precision resolves nothing weaker
_BLOCK = 256  # equations summed in single precision


def fit_var(
    recording: Recording, order: int = ORDER, ridge: Real = RIDGE
) -> Float[np.ndarray, "channel channel lag"]:
    """Returns β = (XᵀX + λI)⁻¹ XᵀY, pooling the equations of all segments."""
    check_var(recording, order, ridge)
    moments, _ = _moments(recording, order, ridge)
    return _solve(moments, order)


def select_order(recording: Recording, max_order: int) -> int:
    """Returns the order L from 1 to `max_order` of least BIC = ln |Σ| + L N² ln(T) / T.

    Every order is fitted to the same T equations.
    """
    check_var(recording, max_order, RIDGE)
    moments, equations = _moments(recording, max_order, RIDGE)
    channels = len(recording.signal)
    criteria = []
    for _ in range(max_order):  # regress out one more lag: a Schur complement
        lag, cross = moments[:channels, :channels], moments[:channels, channels:]
        moments = moments[channels:, channels:] - cross.T @ np.linalg.solve(lag, cross)
        criteria.append(np.linalg.slogdet(moments[-channels:, -channels:]).logabsdet)
    penalty = np.arange(max_order) * channels**2 * np.log(equations) / equations
    return int(np.argmin(criteria + penalty)) + 1


def var_coefficients(
    signal: Float[Array | np.ndarray, "*batch channel sample"], order: int, ridge: Real
) -> Float[np.ndarray, "*batch channel channel lag"]:
    """Returns the fit to each of a batch of signals."""
    return _solve(_regularize(np.asarray(_signal_moments(order, signal), float), ridge), order)


def window_var(
    recording: Recording,
    starts: Starts,
    length: int,
    order: int = ORDER,
    ridge: Real = WINDOW_RIDGE,
) -> Float[np.ndarray, "window channel channel lag"]:
    """Returns the fit to each window."""
    check_var(recording, order, ridge, length)
    return map_windows(
        lambda pieces, _: var_coefficients(pieces, order, ridge), recording, starts, length
    )


def check_var(recording: Recording, order: int, ridge: Real, length: int | None = None) -> None:
    """Raises unless the model can be fitted to windows of `length`, or else to the segments."""
    longest = length or max((stop - start for start, stop in recording.segments), default=0)
    if not 1 <= order < longest or ridge < 0:
        raise SzjaxError(
            f"{recording.source}: a VAR of order {order} with ridge {ridge:g} cannot be fitted to "
            f"stretches of {longest} samples. Give an order from 1 to below that length, and a "
            "ridge of at least 0."
        )


def _lagged(
    signal: Float[Array, "*batch channel sample"], order: int
) -> Float[Array, "*batch variable equation"]:
    """Returns [X Y]ᵀ: the channels at lags 1 to `order`, then at lag 0."""
    lags = [*range(1, order + 1), 0]
    return jnp.concatenate([signal[..., order - lag : signal.shape[-1] - lag] for lag in lags], -2)


@functools.partial(jax.jit, static_argnums=0)
def _block_moments(
    order: int, pieces: Float[Array, "*batch channel sample"], inside: Bool[Array, "*batch sample"]
) -> Float[Array, "*batch variable variable"]:
    """Returns [X Y]ᵀ[X Y] over the equations inside the segment."""
    design = _lagged(pieces, order) * inside[..., None, order:]
    return jnp.matmul(design, design.mT, precision="highest")


@functools.partial(jax.jit, static_argnums=0)
def _signal_moments(order: int, signal: Float[Array, "*batch channel sample"]) -> Array:
    inside = jnp.ones((*signal.shape[:-2], signal.shape[-1]), bool)
    return _block_moments(order, standardize(signal, inside), inside)


def _moments(recording: Recording, order: int, ridge: Real) -> tuple[np.ndarray, int]:
    """Returns [X Y]ᵀ[X Y] + λI in double precision, and the number of equations."""
    segments = [(start, stop) for start, stop in recording.segments if stop - start > order]
    spans, means = [], []
    for start, stop in segments:
        firsts = range(start, stop - order, _BLOCK)
        spans += [(first, start, stop) for first in firsts]
        means += [recording.signal[:, start:stop].mean(1, np.float64)] * len(firsts)
    moments = sum_pieces(
        functools.partial(_block_moments, order),
        recording.signal,
        np.array(spans),
        _BLOCK + order,
        np.array(means, np.float32),
    )
    return _regularize(moments, ridge), sum(int(stop - start) - order for start, stop in segments)


def _regularize(moments: np.ndarray, ridge: Real) -> np.ndarray:
    power = moments.diagonal(0, -2, -1).mean(-1)[..., None, None]
    return moments + (max(ridge, _LEAST_RIDGE) * power + TINY) * np.eye(moments.shape[-1])


def _solve(moments: np.ndarray, order: int) -> np.ndarray:
    """Solves the normal equations, whose condition calls for the host's double precision."""
    channels = moments.shape[-1] // (order + 1)
    solution = np.linalg.solve(*np.split(moments[..., :-channels, :], [-channels], -1))
    lags = solution.reshape(*moments.shape[:-2], order, channels, channels)
    return lags.swapaxes(-1, -3).astype(np.float32, order="C")
