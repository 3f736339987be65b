import jax
import jax.numpy as jnp
import numpy as np
import scipy.ndimage

from szjax.layers.augmentation import augment, warp

IMAGES = jnp.asarray(np.random.default_rng(0).random((16, 9, 9, 3)), jnp.float32)


def test_rotation_matches_scipy():
    expected = scipy.ndimage.rotate(
        np.asarray(IMAGES[0]), 30, reshape=False, order=1, mode="mirror"
    )
    np.testing.assert_allclose(warp(IMAGES[0], jnp.radians(30.0), jnp.ones(2)), expected, atol=1e-4)


def test_zooming_in_spreads_the_centre():
    zoomed = warp(IMAGES[0], jnp.zeros(()), jnp.full(2, 0.5))
    np.testing.assert_allclose(zoomed[::2, ::2], IMAGES[0, 2:7, 2:7], atol=1e-5)


def test_flipping_mirrors_some_images_and_leaves_the_rest():
    flipped = augment(jax.random.key(0), IMAGES, True, 0.0, 0.0)
    same, mirrored = (np.isclose(flipped, x).all((1, 2, 3)) for x in (IMAGES, IMAGES[:, :, ::-1]))
    assert (same ^ mirrored).all()
    assert same.any()
    assert mirrored.any()
