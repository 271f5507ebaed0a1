"""Calibration with `correspondences="features"`: the caller supplies the tracks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as npst

from tircalib_ros import Calibrator, Config, Features, InputError
from tircalib_ros.core.tracking.klt import KltSource

from support.flights import (
    get_bias_field,
    measure_gain_errors,
    measure_residual_bias,
    simulate_features,
    simulate_flight,
)

METHODS = ["extended", "paper"]


@pytest.fixture(scope="module")
def captures():
    return simulate_flight(60)


@pytest.fixture(scope="module")
def true_features(captures):
    return simulate_features(captures)


def calibrate_with_features(captures, features, method="extended"):
    """Process one capture per item of `features`. Return the results and the calibrator."""
    config = Config(method=method, correspondences="features", xi_gap=0, xi_base=0)
    calibrator = Calibrator(config)
    pairs = zip(captures, features, strict=False)
    return [calibrator.process(c.image, features=f) for c, f in pairs], calibrator


def add_position_noise(features, sigma, noisy_ratio=1.0):
    """Add Gaussian noise of `sigma` pixels to a random `noisy_ratio` of each frame's points."""
    rng, noisy_features = np.random.default_rng(0), []
    for original in features:
        noise = rng.normal(0, sigma, original.points.shape)
        is_noisy = rng.random((len(original.ids), 1)) < noisy_ratio
        noisy_features.append(Features(original.ids, original.points + noise * is_noisy))
    return noisy_features


@pytest.mark.parametrize(("method", "max_step_error"), [("extended", 0.4), ("paper", 1.5)])
def test_gain_is_estimated_without_klt_despite_outliers(
    monkeypatch, captures, true_features, method, max_step_error
):
    monkeypatch.delattr(KltSource, "locate_corners")
    features = add_position_noise(true_features, 20, noisy_ratio=0.1)
    results, _ = calibrate_with_features(captures, features, method)
    assert {result.status for result in results[1:]} == {"tracking"}
    assert measure_gain_errors(results, captures)[0] < max_step_error


def test_bias_is_learnt_from_supplied_features():
    captures = simulate_flight(bias=0.3)
    results, calibrator = calibrate_with_features(captures, simulate_features(captures))
    bias = calibrator.bias
    assert measure_residual_bias(bias, results[-1].gain, get_bias_field(), captures[-1].gain) < 0.3


@pytest.mark.parametrize("method", METHODS)
def test_incorrect_tracks_lower_confidence(captures, true_features, method):
    def measure_confidence(features):
        results, _ = calibrate_with_features(captures, features, method)
        return np.median([result.confidence for result in results])

    accurate, rng = true_features[:20], np.random.default_rng(0)
    shuffled = [Features(rng.permutation(f.ids), f.points) for f in accurate]
    assert measure_confidence(accurate) > measure_confidence(add_position_noise(accurate, 2)) + 0.1
    assert measure_confidence(shuffled) == 0


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "reduce_features",
    [lambda _: None, lambda _: Features([], []), lambda f: Features(f.ids[:5], f.points[:5])],
    ids=["None", "empty", "five points"],
)
def test_frame_with_too_few_features_is_lost_and_tracking_resumes(
    captures, true_features, method, reduce_features
):
    features = [*true_features[:3], reduce_features(true_features[3]), true_features[4]]
    results, _ = calibrate_with_features(captures, features, method)
    assert [result.status for result in results[2:]] == ["tracking", "lost", "tracking"]
    assert results[4].gain == pytest.approx(captures[4].gain / captures[0].gain, rel=0.02)


@pytest.mark.parametrize("method", METHODS)
def test_feature_count_above_opencv_sampling_limit_is_tracked(captures, method):
    features = simulate_features(captures[:3], point_count=500_000)
    results, _ = calibrate_with_features(captures, features, method)
    assert results[-1].status == "tracking"


def test_klt_calibrator_rejects_features_without_changing_state(captures, true_features):
    with Calibrator() as calibrator:
        with pytest.raises(InputError, match='correspondences="features"'):
            calibrator.process(captures[0].image, features=true_features[0])
        assert calibrator.process(captures[0].image).status == "starting"


@given(
    npst.arrays(float, (3, 14, 2), elements=st.floats(-50, 400) | st.sampled_from([1e300, 100.0])),
    st.sampled_from(METHODS),
)
def test_arbitrary_features_give_finite_results(captures, points_per_frame, method):
    features = [Features(np.arange(14), points) for points in points_per_frame]
    for result in calibrate_with_features(captures, features, method)[0]:
        assert 0 < result.gain < np.inf
        assert np.isfinite(result.offset)
