"""CBAM channel attention."""

import flax.linen as nn
import jax.numpy as jnp
from jaxtyping import Array, Float

from szjax.errors import unknown_name


class ChannelAttention(nn.Module):
    """Scales F by σ(MLP(AvgPool F) + MLP(MaxPool F)) (Xu et al. 2024, Eq. 9; Woo et al. 2018).

    Attributes:
        over: what gets a weight each, "features" or "electrodes"; the other axes are pooled.
        reduction: how many times narrower the shared MLP's hidden layer is.
    """

    over: str = "features"
    reduction: int = 4

    @nn.compact
    def __call__(
        self, x: Float[Array, "batch feature time node"]
    ) -> Float[Array, "batch feature time node"]:
        batch, features, _, nodes = x.shape
        if self.over == "features":
            flat, axis, shape = x.reshape(batch, features, -1), 2, (batch, features, 1, 1)
        elif self.over == "electrodes":
            flat, axis, shape = x.reshape(batch, -1, nodes), 1, (batch, 1, 1, nodes)
        else:
            raise unknown_name("kind of attention", self.over, ["features", "electrodes"])
        pooled = jnp.stack([flat.mean(axis), flat.max(axis)])
        hidden = nn.relu(nn.Dense(max(1, pooled.shape[-1] // self.reduction))(pooled))
        weights = nn.sigmoid(nn.Dense(pooled.shape[-1])(hidden).sum(0))
        self.sow("intermediates", "attention", weights)
        return x * weights.reshape(shape)
