"""A dense layer whose products are arranged as XLA's CPU kernels want them."""

import functools
from typing import Any

import flax.linen as nn
import jax
from jaxtyping import Array, Float

Rows = Float[Array, "_row _column"]

_CACHED_WEIGHTS = 1 << 20


@jax.custom_vjp
def _on_cpu(x: Rows, weights: Rows) -> Rows:
    if weights.size > _CACHED_WEIGHTS:  # a transposed operand picks a better kernel for them
        return jax.lax.optimization_barrier(x.T).T @ weights
    return x @ weights


def _backward(saved: tuple[Rows, Rows], grad: Rows) -> tuple[Rows, Rows]:
    x, weights = saved
    return grad @ weights.T, x.T @ grad  # autodiff's own form of this takes three times as long


_on_cpu.defvjp(lambda x, weights: (_on_cpu(x, weights), (x, weights)), _backward)


def mix(
    x: Float[Array, "*batch before"], weights: Float[Array, "before after"], *_: Any, **__: Any
) -> Float[Array, "*batch after"]:
    """Returns x @ weights. It takes, and has no use for, the other arguments of `dot_general`."""
    rows = x.reshape(-1, x.shape[-1])
    mixed = jax.lax.platform_dependent(rows, weights, cpu=_on_cpu, default=jax.numpy.matmul)
    return mixed.reshape(*x.shape[:-1], -1)


Dense = functools.partial(nn.Dense, dot_general=mix)
