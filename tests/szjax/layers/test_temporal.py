import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.signal

from szjax.layers.temporal import CausalConvolution, convolve_in_time

SHAPES = [(3, 1), (15, 4), (3, 2), (2, 4)]


def normal(*shape):
    return jnp.asarray(np.random.default_rng(shape).normal(size=shape), jnp.float32)


@pytest.mark.parametrize(("size", "stride"), SHAPES)
def test_causal_convolution_is_an_fir_filter(size, stride):
    x, layer = normal(2, 1, 22, 3), CausalConvolution(1, size, stride)
    variables = layer.init(jax.random.key(0), x)
    taps = np.asarray(variables["params"]["kernel"])[::-1, 0, 0]
    expected = scipy.signal.lfilter(taps, 1, np.asarray(x), axis=2)[:, :, stride - 1 :: stride]
    np.testing.assert_allclose(layer.apply(variables, x), expected, atol=1e-5)


@pytest.mark.parametrize(("size", "stride"), SHAPES)
def test_no_output_depends_on_the_future(size, stride):
    x, layer = normal(1, 2, 24, 1), CausalConvolution(3, size, stride)
    variables = layer.init(jax.random.key(0), x)
    reach = np.abs(jax.jacrev(lambda x: layer.apply(variables, x))(x)).sum((0, 1, 3, 4, 5, 7)) > 0
    age = (np.arange(24 // stride)[:, None] + 1) * stride - 1 - np.arange(24)
    np.testing.assert_array_equal(reach, (age >= 0) & (age < size))


@pytest.mark.parametrize(("taps", "past"), [(1, 0), (3, 2), (4, 1), (9, 8)])
def test_the_cpu_form_has_xlas_own_values_and_gradients(taps, past):
    def native(x, kernel, past):
        padding = ((past, taps - 1 - past), (0, 0))
        return jax.lax.conv_general_dilated(x, kernel.T[..., None], (1, 1), padding)

    def both(function):
        loss = jax.value_and_grad(lambda x, k: jnp.sin(function(x, k, past)).sum(), (0, 1))
        return jax.tree.leaves(jax.jit(loss)(normal(2, 3, 6, 5), normal(taps, 3, 4) / 4))

    for ours, expected in zip(both(convolve_in_time), both(native), strict=True):
        np.testing.assert_allclose(ours, expected, atol=2e-4)
