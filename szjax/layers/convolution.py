"""Convolutions that stay fast inside a compiled training loop on a CPU.

There, XLA's convolution is fast in one memory layout alone, and autodiff's gradients use others
at ten times the cost. So a CPU gets matrix products; every other platform gets XLA's own.
"""

import functools
import math

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from szjax.errors import SzjaxError

Padding = tuple[tuple[int, int], tuple[int, int]]
Images = Float[Array, "_batch _row _column _feature"]
Kernel = Float[Array, "_height _width _before _after"]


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


def _moved(x: Array, axes: tuple[int, ...]) -> Array:
    """Transposes in memory, both ways, so that the order here does not slow the layers around."""
    moved = jax.lax.optimization_barrier(x.reshape(-1)).reshape(x.shape).transpose(axes)
    return jax.lax.optimization_barrier(moved.reshape(-1)).reshape(moved.shape)


def _real_form(matrix: np.ndarray) -> np.ndarray:
    """Returns `[2, 2, ...]`, which does to (real, imaginary) what multiplying by `matrix` does."""
    return np.array([[matrix.real, -matrix.imag], [matrix.imag, matrix.real]])


def _by_fourier(x: Images, kernel: Kernel, padding: Padding) -> Images:
    """Multiplies the two spectra, a fifth of the work for the connectome CNNs' wide kernels.

    Images are small, so each transform is a matrix product. The transforms are long enough that
    only padding wraps around.
    """
    (batch, rows, columns, before), (height, width, _, after) = x.shape, kernel.shape
    long_rows, long_columns = (
        max(size + max(sides), taps)
        for size, sides, taps in zip((rows, columns), padding, (height, width), strict=True)
    )
    down, across = np.arange(long_rows), np.arange(long_columns // 2 + 1)  # real: half is enough

    def waves(frequencies: np.ndarray, positions: np.ndarray, length: int) -> np.ndarray:
        return np.exp(-2j * np.pi * np.outer(frequencies, positions) / length)

    by_column = _real_form(waves(across, np.arange(columns), long_columns))[:, 0].swapaxes(0, 1)
    by_row = _real_form(waves(down, np.arange(rows), long_rows)).transpose(2, 0, 1, 3)
    mirrored = np.where((across == 0) | (2 * across == long_columns), 1, 2)[:, None, None]
    back = (by_column * mirrored / (long_rows * long_columns)).reshape(-1, columns).T
    taps = np.einsum(
        "qj,pi->qpij",
        waves(across, padding[1][0] - np.arange(width), long_columns),
        waves(down, padding[0][0] - np.arange(height), long_rows),
    ).reshape(-1, height * width)
    by_column, by_row, back, taps = (
        jnp.asarray(matrix, x.dtype)
        for matrix in (
            by_column.reshape(-1, columns),
            np.tile(by_row.reshape(2 * long_rows, -1), (len(across), 1, 1)),
            back,
            np.stack([taps.real, taps.imag], axis=1).reshape(-1, height * width),
        )
    )
    spectrum = by_column @ _moved(x, (2, 1, 3, 0)).reshape(columns, -1)
    spectrum = (by_row @ spectrum.reshape(len(across), 2 * rows, -1)).reshape(-1, 2, before, batch)
    response = taps @ kernel.swapaxes(2, 3).reshape(height * width, -1)
    real, imaginary = spectrum[:, 0], spectrum[:, 1]
    # (a + ib) s = a s + b (i s): the real and imaginary responses meet s and i s side by side.
    response = (
        response.reshape(-1, 2, after, before).transpose(0, 2, 1, 3).reshape(-1, after, 2 * before)
    )
    product = jnp.stack(
        [
            response @ jnp.concatenate([real, -imaginary], 1),
            response @ jnp.concatenate([imaginary, real], 1),
        ],
        axis=1,
    )
    y = by_row.mT @ product.reshape(len(across), 2 * long_rows, -1)
    y = back @ y.reshape(2 * len(across), -1)
    return _moved(y.reshape(columns, rows, after, batch), (3, 1, 0, 2))


def convolve(x: Images, kernel: Kernel, padding: Padding) -> Images:
    """Returns the cross-correlation of images with a kernel, padded so as to keep their size."""
    on_cpu = _by_patches if len(kernel) == 1 else _by_fourier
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
