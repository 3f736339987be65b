"""A convolution along time as one matrix product an example: weights times its shifted copies.

With time and node last, those copies are long contiguous rows, which makes narrow layers fast.
"""

import functools

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

Signal = Float[Array, "_batch _feature _time _node"]
Taps = Float[Array, "_tap _before _after"]
_Rows = Float[Array, "_batch _row _column"]


def _patches(x: Signal, taps: int, past: int) -> _Rows:
    rows, zero = x.reshape(*x.shape[:2], -1), jnp.zeros((), x.dtype)
    delays = (x.shape[3] * (past - tap) for tap in range(taps))
    shifted = [jax.lax.pad(rows, zero, [(0, 0, 0), (0, 0, 0), (d, -d, 0)]) for d in delays]
    return jnp.concatenate(shifted, axis=1)


def _mixed(patches: _Rows, kernel: Taps, like: Signal) -> Signal:
    weights = kernel.reshape(-1, kernel.shape[2]).T
    mixed = jnp.broadcast_to(weights, (len(like), *weights.shape)) @ patches
    return mixed.reshape(len(like), -1, *like.shape[2:])


def _forward(x: Signal, kernel: Taps, past: int) -> tuple[Signal, tuple[Signal, Taps]]:
    return _mixed(_patches(x, len(kernel), past), kernel, x), (x, kernel)


def _backward(past: int, saved: tuple[Signal, Taps], grad: Signal) -> tuple[Signal, Taps]:
    """The input's gradient is a convolution with the mirrored kernel, rather than a scatter.

    The kernel's can be had from the patches of either side, and the gradient's are still in cache.
    """
    (x, kernel), (taps, before, after) = saved, saved[1].shape
    patches = _patches(grad, taps, taps - 1 - past)
    if taps > 1 and after <= before:
        mirrored = (patches @ _patches(x, 1, 0).mT).sum(0)
        kernel_grad = mirrored.reshape(taps, after, before)[::-1].mT
    else:
        kernel_grad = (_patches(x, taps, past) @ _patches(grad, 1, 0).mT).sum(0)
    return _mixed(patches, kernel[::-1].mT, grad), kernel_grad.reshape(kernel.shape)


@functools.partial(jax.custom_vjp, nondiff_argnums=(2,))
def convolve_by_patches(x: Signal, kernel: Taps, past: int) -> Signal:
    """Returns y[t] = Σ_k kernel[k] x[t - past + k], with zeros beyond the ends of `x`."""
    return _forward(x, kernel, past)[0]


convolve_by_patches.defvjp(_forward, _backward)
