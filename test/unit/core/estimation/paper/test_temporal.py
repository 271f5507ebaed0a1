"""Algorithm 1, on synthetic values with exact solutions."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tircalib_ros.core.estimation.paper.temporal import (
    Parameters,
    PixelCorrespondences,
    adjust_for_drift,
    chain_parameters,
    change_ref,
    compute_relative,
    estimate_parameters,
    fit_ransac,
)
from tircalib_ros.core.pool import TemporalPool

ANY_PARAMETERS = st.builds(Parameters, st.floats(-2, 2), st.floats(-2, 2))


def create_pair(gain, b, point_count=20, past=(1.0, 0.0)):
    """Return points whose intensity changes from I to (I - b) / gain."""
    before, points = np.linspace(0.1, 0.9, point_count), np.zeros((point_count, 2))
    parameters = Parameters(math.log(past[0]), past[1])
    return PixelCorrespondences(parameters, before, (before - b) / gain, points, points)


def test_chain_composes_parameters():
    first, second = Parameters(math.log(2), 0.1), Parameters(math.log(3), 0.2)
    assert chain_parameters(first, second).gain_offset == pytest.approx((6, 0.5))


@given(ANY_PARAMETERS, ANY_PARAMETERS, ANY_PARAMETERS)
def test_change_ref_recovers_step_from_any_past_frame(past, previous, step):
    from_past = compute_relative(chain_parameters(previous, step), past)
    assert change_ref(from_past, past, previous) == pytest.approx(step, abs=1e-9)


def test_adjust_for_drift_matches_worked_example():
    """c = 2.5 and delta = -0.1, so c becomes 2.3625 and b becomes 0.5875."""
    adjusted = adjust_for_drift(Parameters(math.log(2), 0.5), xi_gap=0.1, xi_base=0.025)
    assert adjusted.gain_offset == pytest.approx((1.775, 0.5875))


@given(ANY_PARAMETERS)
def test_adjust_for_drift_is_identity_with_zero_xi(step):
    assert adjust_for_drift(step, 0, 0) == pytest.approx(step, abs=1e-9)


def test_ransac_ignores_one_third_outliers():
    correspondences = create_pair(2.0, 0.1, point_count=60)
    correspondences.intensities[::3] += np.random.default_rng(0).uniform(0.1, 0.5, 20)
    assert fit_ransac(correspondences).parameters.gain_offset == pytest.approx((2.0, 0.1))


@pytest.mark.parametrize("gain", [-1.0, np.inf], ids=["inverted", "flat"])
def test_ransac_returns_none_without_positive_gain(gain):
    assert fit_ransac(create_pair(gain, 0.0)) is None


def test_steps_are_weighted_by_point_count():
    """Against frame t-1 (gain 2, offset 1), the two pairs give steps of (1, 0) and (16, 0.5)."""
    pairs = [
        create_pair(1.0, 0.0, point_count=30, past=(2, 1)),
        create_pair(32.0, 2.0, point_count=10),
    ]
    fit = estimate_parameters(pairs, Parameters(math.log(2), 1), 0, 0, TemporalPool(0))
    assert fit.parameters.gain_offset == pytest.approx((2 * 16**0.25, 1 + 2 * 0.125))
