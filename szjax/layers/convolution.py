"""Convolutions that stay fast inside a compiled training loop on a CPU.

There, XLA has a fast kernel for one memory layout alone, and autodiff's convolutions use others
at ten times the cost. So each convolution has a CPU form with its gradients written out; every
other platform gets XLA's own.
"""

import functools
import math

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

Padding = tuple[tuple[int, int], tuple[int, int]]
Images = Float[Array, "_batch _row _column _feature"]
Kernel = Float[Array, "_height _width _before _after"]


def _natively(x: Images, kernel: Kernel, padding: Padding) -> Images:
    layout = ("NHWC", "HWIO", "NHWC")
    return jax.lax.conv_general_dilated(x, kernel, (1, 1), padding, dimension_numbers=layout)


def _patches(x: Images, width: int, padding: Padding) -> Images:
    """Returns, for each position, the features of `width` columns side by side."""
    padded = jnp.pad(x, ((0, 0), *padding, (0, 0)))
    columns = padded.shape[2] - width + 1
    return jnp.concatenate([padded[:, :, k : k + columns] for k in range(width)], axis=-1)


def _forward(x: Images, kernel: Kernel, padding: Padding) -> tuple[Images, tuple[Images, Kernel]]:
    if len(kernel) > 1:
        return _natively(x, kernel, padding), (x, kernel)
    patches = _patches(x, kernel.shape[1], padding)  # one row high: a plain matrix product
    return patches @ kernel.reshape(-1, kernel.shape[-1]), (patches, kernel)


def _backward(
    padding: Padding, saved: tuple[Images, Kernel], grad: Images
) -> tuple[Images, Kernel]:
    x, kernel = saved
    fixed = jax.lax.optimization_barrier  # or XLA folds the transposes back into the layout
    (top, bottom), (left, right) = padding
    height, width = kernel.shape[0] - 1, kernel.shape[1] - 1
    rest = ((height - top, height - bottom), (width - left, width - right))
    x_grad, _ = _forward(grad, fixed(kernel[::-1, ::-1].swapaxes(2, 3)), rest)
    if len(kernel) == 1:
        product = x.reshape(-1, x.shape[-1]).T @ grad.reshape(-1, grad.shape[-1])
        return x_grad, product.reshape(kernel.shape)
    swapped = _natively(fixed(x.transpose(3, 1, 2, 0)), fixed(grad.transpose(1, 2, 0, 3)), padding)
    return x_grad, fixed(swapped).transpose(1, 2, 0, 3)


@functools.partial(jax.custom_vjp, nondiff_argnums=(2,))
def _on_cpu(x: Images, kernel: Kernel, padding: Padding) -> Images:
    return _forward(x, kernel, padding)[0]


_on_cpu.defvjp(_forward, _backward)


def convolve(x: Images, kernel: Kernel, padding: Padding) -> Images:
    """Returns the cross-correlation of zero-padded images with a kernel, at stride 1."""
    return jax.lax.platform_dependent(
        x,
        kernel,
        cpu=lambda x, kernel: _on_cpu(x, kernel, padding),
        default=lambda x, kernel: _natively(x, kernel, padding),
    )


class SameConvolution(nn.Module):
    """A 2-D convolution whose zero padding keeps the image's size."""

    features: int
    size: tuple[int, int]

    @nn.compact
    def __call__(
        self, x: Float[Array, "batch row column before"]
    ) -> Float[Array, "batch row column after"]:
        shape = (*self.size, x.shape[-1], self.features)
        kernel = self.param("kernel", nn.initializers.glorot_uniform(), shape)
        bias = self.param("bias", nn.initializers.zeros, (self.features,))
        rows, columns = (((size - 1) // 2, size // 2) for size in self.size)
        return convolve(x, kernel, (rows, columns)) + bias


class CausalConvolution(nn.Module):
    """y[t] = b + Σ_k W[k] x[(t + 1) stride - size + k], which sees no sample after its own stride.

    Samples before the start count as zero (Xu et al. 2024, Fig. 9).
    """

    features: int
    size: int = 3
    stride: int = 1

    @nn.compact
    def __call__(self, x: Float[Array, "*batch time before"]) -> Float[Array, "*batch step after"]:
        *batch, time, before = x.shape
        shape = (self.size, before, self.features)
        kernel = self.param("kernel", nn.initializers.he_normal(), shape)
        bias = self.param("bias", nn.initializers.zeros, (self.features,))
        # Folding each stride's samples into the features leaves a convolution of stride 1.
        steps, taps = time // self.stride, math.ceil(self.size / self.stride)
        folded = x[..., : steps * self.stride, :].reshape(-1, 1, steps, self.stride * before)
        kernel = jnp.pad(kernel, ((taps * self.stride - self.size, 0), (0, 0), (0, 0)))
        y = convolve(folded, kernel.reshape(1, taps, -1, self.features), ((0, 0), (taps - 1, 0)))
        return y.reshape(*batch, steps, self.features) + bias
