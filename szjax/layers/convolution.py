"""Image convolutions that stay fast inside a compiled training loop on a CPU.

There, XLA's convolution is fast in one memory layout alone, and autodiff's gradients use others
at ten times the cost. So a CPU gets matrix products; every other platform gets XLA's own.
"""

import flax.linen as nn
import jax
from jaxtyping import Array, Float

from szjax.layers.fourier import Images, Kernel, Padding, convolve_by_fourier
from szjax.layers.temporal import convolve_in_time


def _natively(x: Images, kernel: Kernel, padding: Padding) -> Images:
    layout = ("NHWC", "HWIO", "NHWC")
    return jax.lax.conv_general_dilated(x, kernel, (1, 1), padding, dimension_numbers=layout)


def _on_cpu(x: Images, kernel: Kernel, padding: Padding) -> Images:
    if len(kernel) > 1:
        return convolve_by_fourier(x, kernel, padding)
    return convolve_in_time(x.swapaxes(1, 3), kernel[0], padding[1][0]).swapaxes(1, 3)


def convolve(x: Images, kernel: Kernel, padding: Padding) -> Images:
    """Returns the cross-correlation of images with a kernel, padded so as to keep their size."""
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
