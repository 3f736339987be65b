"""Complex-network measures (Phang et al. 2020, Eqs. 4-7)."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float


@jax.jit
def network_measures(
    weights: Float[Array, "*batch channel channel band"],
) -> Float[Array, "*batch 2*channel+2 band"]:
    """Returns N strengths, the global efficiency, N clustering coefficients and the transitivity.

    The equations are undirected, so a link weighs the mean of its two directions, (W + Wᵀ) / 2.
    Self-connections are ignored, a link's length is 1 / weight, and k counts neighbours.
    """
    channels = weights.shape[-2]
    directed = jnp.moveaxis(weights, -1, -3)
    links = (directed + directed.mT) / 2 * (1 - jnp.eye(channels))
    roots = jnp.cbrt(links)
    triangles = (jnp.matmul(roots, roots, precision="highest") * roots).sum(-1)  # 2 t_i
    neighbours = (links > 0).sum(-1)
    triples = neighbours * (neighbours - 1)
    measures = [
        links.sum(-1),
        _efficiency(links)[..., None],
        triangles / jnp.maximum(triples, 1),
        triangles.sum(-1, keepdims=True) / jnp.maximum(triples.sum(-1, keepdims=True), 1),
    ]
    return jnp.concatenate(measures, -1).mT


def _efficiency(links: Float[Array, "*batch node node"]) -> Float[Array, "*batch"]:
    """Returns the mean inverse shortest path between distinct nodes, by Floyd-Warshall."""
    nodes = links.shape[-1]

    def through(node: Array | int, distances: Array) -> Array:
        legs = distances[..., node, :]
        return jnp.minimum(distances, legs[..., :, None] + legs[..., None, :])

    distances = jax.lax.fori_loop(0, nodes, through, jnp.where(links > 0, 1 / links, jnp.inf))
    return ((1 - jnp.eye(nodes)) / distances).sum((-2, -1)) / max(nodes * (nodes - 1), 1)
