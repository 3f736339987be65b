"""A dense layer whose products are arranged as XLA's CPU kernels want them."""

import functools
from typing import Any

import flax.linen as nn
import jax
from jaxtyping import Array, Float

from szjax.layers.memory import moved

Rows = Float[Array, "_row _column"]

_CACHED_WEIGHTS = 1 << 20


@jax.custom_vjp
def _on_cpu(x: Rows, weights: Rows) -> Rows:
    if weights.size > _CACHED_WEIGHTS:  # a transposed operand picks a better kernel for them
        return jax.lax.optimization_barrier(x.T).T @ weights
    return x @ weights


def _backward(saved: tuple[Rows, Rows], grad: Rows) -> tuple[Rows, Rows]:
    x, weights = saved
    # The fast kernels take no transposed left operand, so the narrower of the two is turned first.
    if grad.shape[1] <= min(x.shape):
        return grad @ weights.T, moved(moved(grad, (1, 0)) @ x, (1, 0))
    return grad @ weights.T, moved(x, (1, 0)) @ grad


_on_cpu.defvjp(lambda x, weights: (_on_cpu(x, weights), (x, weights)), _backward)


def mix(
    x: Float[Array, "*batch before"], weights: Float[Array, "before after"], *_: Any, **__: Any
) -> Float[Array, "*batch after"]:
    """Returns x @ weights. It takes, and has no use for, the other arguments of `dot_general`."""
    rows = x.reshape(-1, x.shape[-1])
    mixed = jax.lax.platform_dependent(rows, weights, cpu=_on_cpu, default=jax.numpy.matmul)
    return mixed.reshape(*x.shape[:-1], -1)


Dense = functools.partial(nn.Dense, dot_general=mix)
