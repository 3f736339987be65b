import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.special

from szjax.layers.attention import ChannelAttention


@pytest.mark.parametrize(("over", "pooled"), [("features", (2, 3)), ("electrodes", (1, 2))])
def test_attention_is_the_sigmoid_of_both_mlp_outputs(over, pooled):
    x = np.random.default_rng(0).normal(size=(2, 12, 5, 8)).astype(np.float32)
    y, variables = ChannelAttention(over).init_with_output(jax.random.key(0), jnp.asarray(x))
    first, second = (np.asarray(variables["params"][f"Dense_{n}"]["kernel"]) for n in (0, 1))
    summed = sum(np.maximum(each @ first, 0) @ second for each in (x.mean(pooled), x.max(pooled)))
    np.testing.assert_allclose(
        y, x * np.expand_dims(scipy.special.expit(summed), pooled), atol=1e-5
    )
