"""Random flips, rotations and zooms of images, on the device."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

Image = Float[Array, "row column colour"]


def warp(image: Image, angle: Float[Array, ""], scale: Float[Array, " 2"]) -> Image:
    """Returns the image turned anticlockwise about its centre and shrunk by `scale` on each axis.

    A negative scale mirrors. Pixels are interpolated bilinearly, and the edges reflected.
    """
    rows, columns, _ = image.shape
    middle_row, middle_column = (rows - 1) / 2, (columns - 1) / 2
    y, x = jnp.arange(rows)[:, None] - middle_row, jnp.arange(columns) - middle_column
    cos, sin = jnp.cos(angle), jnp.sin(angle)
    source = [
        scale[0] * (cos * y + sin * x) + middle_row,
        scale[1] * (cos * x - sin * y) + middle_column,
    ]

    def sample(plane: Array) -> Array:
        return jax.scipy.ndimage.map_coordinates(plane, source, order=1, mode="mirror")

    return jax.vmap(sample, in_axes=2, out_axes=2)(image)


def augment(
    key: PRNGKeyArray,
    images: Float[Array, "batch row column colour"],
    flip: bool,
    rotation: float,
    zoom: float,
) -> Float[Array, "batch row column colour"]:
    """Mirrors half of the images, turns each by up to ±`rotation` turns, and zooms by ±`zoom`."""
    turn, stretch_rows, stretch_columns, side = jax.random.uniform(
        key, (4, len(images)), minval=-1, maxval=1
    )
    mirror = jnp.where(flip & (side < 0), -1, 1)
    scale = jnp.stack([1 + zoom * stretch_rows, mirror * (1 + zoom * stretch_columns)], axis=1)
    return jax.vmap(warp)(images, 2 * jnp.pi * rotation * turn, scale)
