import bct
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from szjax.features.network import network_measures


@given(st.integers(0, 10_000), st.floats(0, 0.9))
def test_measures_match_bctpy(seed, sparsity):
    weights = np.random.default_rng(seed).random((2, 6, 6, 3))
    weights[weights < sparsity] = 0
    links = (weights + weights.swapaxes(1, 2))[1, ..., 2] / 2 * (1 - np.eye(6))
    kinds = (bct.strengths_und, bct.efficiency_wei, bct.clustering_coef_wu, bct.transitivity_wu)
    with np.errstate(invalid="ignore"):  # bctpy's transitivity is 0 / 0 without triples
        expected = np.nan_to_num(np.hstack([kind(links) for kind in kinds]))
    np.testing.assert_allclose(network_measures(weights)[1, :, 2], expected, atol=1e-5)


def test_a_network_without_links_measures_zero():
    np.testing.assert_array_equal(network_measures(np.zeros((2, 6, 6, 3))), np.zeros((2, 14, 3)))
