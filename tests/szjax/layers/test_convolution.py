import jax
import jax.numpy as jnp
import numpy as np
import pytest

from szjax.layers.convolution import SameConvolution, convolve


def normal(*shape):
    return jnp.asarray(np.random.default_rng(shape).normal(size=shape), jnp.float32)


@pytest.mark.parametrize(
    ("size", "padding"),
    [((1, 3), ((0, 0), (2, 0))), ((4, 4), ((1, 2), (1, 2))), ((10, 3), ((4, 5), (1, 1)))],
)
def test_the_cpu_form_has_xlas_own_values_and_gradients(size, padding):
    def native(x, kernel, padding):
        layout = ("NHWC", "HWIO", "NHWC")
        return jax.lax.conv_general_dilated(x, kernel, (1, 1), padding, dimension_numbers=layout)

    def both(function):
        loss = jax.value_and_grad(lambda x, k: jnp.sin(function(x, k, padding)).sum(), (0, 1))
        return jax.tree.leaves(jax.jit(loss)(normal(2, 6, 7, 3), normal(*size, 3, 4) / 4))

    for ours, expected in zip(both(convolve), both(native), strict=True):
        np.testing.assert_allclose(ours, expected, atol=2e-4)


def test_same_convolution_keeps_the_size():
    y, _ = SameConvolution(5, (10, 6)).init_with_output(jax.random.key(0), normal(2, 7, 8, 3))
    assert y.shape == (2, 7, 8, 5)
