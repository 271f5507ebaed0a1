"""The fusion of several line fits, and the weighting of the result against its prior."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tircalib_ros.core.estimation.extended.temporal.fit import Fits
from tircalib_ros.core.estimation.extended.temporal.fusion import Measurement, Prior, fuse
from tircalib_ros.core.model import GainOffset


def build_fits(log_gain, level, error, found):
    error, ones = np.array(error), np.ones(len(error))
    return Fits(np.array(log_gain), np.array(level), error, error, 0 * ones, ones, np.array(found))


def test_fusion_weights_by_inverse_variance_and_ignores_failed_fits():
    fits = build_fits([0, 0.5, 9], [1, 2, 9], [0.01, 0.02, 1e-6], [True, True, False])
    gain, offset = fuse(fits, 0.5).gain_offset
    assert gain == pytest.approx(np.exp(0.1))
    assert 0.5 * gain + offset == pytest.approx(1.2)


def test_confidence_is_half_at_one_percent_standard_error():
    fits = build_fits([0], [0], [0.01 / np.sqrt(2)], [True])
    assert fuse(fits, 0).confidence == pytest.approx(0.5)


LOG_GAIN_CHANGES = st.floats(-2, 2)


def apply_prior(change, texture_change, error):
    """Return the posterior log-gain change, for a fitted `change` with standard error `error`."""
    fitted = Measurement(GainOffset(math.exp(change), 0.0), error, centre=0.5)
    prior = Prior.from_last_frame(1.0, fitted, texture_change)
    return math.log(fitted.weighed_against(prior).gain_offset.gain)


@given(LOG_GAIN_CHANGES, LOG_GAIN_CHANGES, st.floats(0, 1))
def test_prior_only_shrinks_change_and_preserves_exact_fit(change, texture_change, error):
    posterior = apply_prior(change, texture_change, error)
    assert min(change, 0) - 1e-12 <= posterior <= max(change, 0) + 1e-12
    assert apply_prior(change, texture_change, 0.0) == pytest.approx(change)


def test_uncertain_gain_step_is_limited_by_texture_change():
    assert apply_prior(0.7, 0.7, error=0.05) > 0.65
    assert apply_prior(0.7, 0.0, error=0.05) < 0.05
    assert apply_prior(0.9, 0.15, error=0.125) < 0.15
