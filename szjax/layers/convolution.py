"""Convolutions that stay fast inside a compiled training loop on a CPU.

There, XLA's convolution is fast in one memory layout alone, and autodiff's gradients use others
at ten times the cost. So a CPU gets matrix products; every other platform gets XLA's own.
"""

import functools
import math

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from szjax.errors import SzjaxError
from szjax.layers.fourier import Images, Kernel, Padding, convolve_by_fourier


def _natively(x: Images, kernel: Kernel, padding: Padding) -> Images:
    layout = ("NHWC", "HWIO", "NHWC")
    return jax.lax.conv_general_dilated(x, kernel, (1, 1), padding, dimension_numbers=layout)


def _forward(x: Images, kernel: Kernel, padding: Padding) -> tuple[Images, tuple[Images, Kernel]]:
    width = kernel.shape[1]
    padded = jnp.pad(x, ((0, 0), *padding, (0, 0)))
    columns = padded.shape[2] - width + 1
    patches = jnp.concatenate([padded[:, :, k : k + columns] for k in range(width)], axis=-1)
    return patches @ kernel.reshape(-1, kernel.shape[-1]), (patches, kernel)


def _backward(
    padding: Padding, saved: tuple[Images, Kernel], grad: Images
) -> tuple[Images, Kernel]:
    """The input's gradient is a convolution with the mirrored kernel, rather than a scatter."""
    patches, kernel = saved
    left, right = (kernel.shape[1] - 1 - side for side in padding[1])
    x_grad, _ = _forward(grad, kernel[:, ::-1].swapaxes(2, 3), ((0, 0), (left, right)))
    kernel_grad = patches.reshape(-1, patches.shape[-1]).T @ grad.reshape(-1, grad.shape[-1])
    return x_grad, kernel_grad.reshape(kernel.shape)


@functools.partial(jax.custom_vjp, nondiff_argnums=(2,))
def _by_patches(x: Images, kernel: Kernel, padding: Padding) -> Images:
    """For a kernel one row high: the columns under it, side by side, times the kernel."""
    return _forward(x, kernel, padding)[0]


_by_patches.defvjp(_forward, _backward)


def convolve(x: Images, kernel: Kernel, padding: Padding) -> Images:
    """Returns the cross-correlation of images with a kernel, padded so as to keep their size."""
    on_cpu = _by_patches if len(kernel) == 1 else convolve_by_fourier
    return jax.lax.platform_dependent(
        x,
        kernel,
        cpu=lambda x, kernel: on_cpu(x, kernel, padding),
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
        if time < self.stride:
            raise SzjaxError(
                f"A stride of {self.stride} leaves nothing of {time} samples. Lower model.strides, "
                "or raise windows.seconds."
            )
        shape = (self.size, before, self.features)
        kernel = self.param("kernel", nn.initializers.he_normal(), shape)
        bias = self.param("bias", nn.initializers.zeros, (self.features,))
        # Folding each stride's samples into the features leaves a convolution of stride 1.
        steps, taps = time // self.stride, math.ceil(self.size / self.stride)
        folded = x[..., : steps * self.stride, :].reshape(-1, 1, steps, self.stride * before)
        kernel = jnp.pad(kernel, ((taps * self.stride - self.size, 0), (0, 0), (0, 0)))
        y = convolve(folded, kernel.reshape(1, taps, -1, self.features), ((0, 0), (taps - 1, 0)))
        return y.reshape(*batch, steps, self.features) + bias
