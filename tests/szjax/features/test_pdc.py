import numpy as np
from feature_signals import chain_coefficients
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from szjax.features.pdc import band_pdc, pdc


def test_closed_form_of_one_link():
    coefficients = np.array([[[0.5], [0]], [[0.4], [0.2]]])
    frequencies = np.linspace(0, 0.5, 6)
    flows = pdc(coefficients, frequencies)
    own = np.abs(1 - 0.5 * np.exp(-2j * np.pi * frequencies))
    np.testing.assert_allclose(flows[1, 0], 0.4 / np.hypot(0.4, own), rtol=1e-5)
    np.testing.assert_array_equal(flows[0, 1], 0)


@given(arrays(np.float32, (2, 3, 3, 2), elements=st.floats(-0.25, 0.25, width=32)))
def test_squared_outflows_sum_to_one(coefficients):
    flows = np.asarray(pdc(coefficients, np.linspace(0, 0.5, 5)))
    np.testing.assert_allclose((flows**2).sum(-3), 1, rtol=1e-5)


def test_bands_are_means_clipped_at_nyquist():
    flows = band_pdc(chain_coefficients(), 64, ((20, 64),))[..., 0]
    dense = pdc(chain_coefficients(), np.linspace(20, 32, 500) / 64).mean(-1)
    np.testing.assert_allclose(flows, dense * (1 - np.eye(4)), atol=1e-3)
