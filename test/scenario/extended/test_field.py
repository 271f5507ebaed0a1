"""The smooth bias field is learnt where the correspondences constrain it, and only there."""

import cv2
import numpy as np
import pytest

from tircalib_ros.simulation.forward import ForwardFlight

from support.flights import (
    apply_auto_gain,
    calibrate_frames,
    get_bias_field,
    get_images,
    iter_results,
    measure_flicker,
    measure_gain_errors,
    measure_residual_bias,
    simulate_flight,
)


@pytest.fixture
def captures():
    return simulate_flight(bias=0.3)


@pytest.fixture
def frames(captures):
    return get_images(captures)


def test_bias_converges_to_ground_truth(captures, frames):
    results, bias = calibrate_frames(frames)
    assert measure_residual_bias(bias, results[-1].gain, get_bias_field(), captures[-1].gain) < 0.2


def test_fast_flight_learns_bias_and_limits_drift_after_quarter_second():
    residuals, drifts = [], []
    for seed in range(4):
        captures = simulate_flight(30, seed=seed, bias=0.3, speed=50.0)
        true_bias, true_gain = get_bias_field(seed=seed), captures[-1].gain
        results, bias = calibrate_frames(get_images(captures))
        residuals.append(measure_residual_bias(bias, results[-1].gain, true_bias, true_gain))
        drifts.append(measure_gain_errors(results[8:], captures[8:])[1])
        assert measure_gain_errors(results, captures)[1] < 25
    assert np.median(residuals) < 0.1
    assert max(residuals) < 0.15
    assert max(drifts) < 4.5


def test_spatial_calibration_can_be_disabled(frames):
    assert not calibrate_frames(frames, spatial=False)[1].any()


def test_ideal_sensor_has_zero_bias():
    assert not calibrate_frames(get_images(simulate_flight()))[1].any()


def test_new_field_is_blended_in_gradually(frames):
    fields = np.array([calibrator.bias for calibrator, _ in iter_results(frames[:70])])
    assert 0 < np.diff(fields, axis=0).std(axis=(1, 2)).max() < 0.2 * fields[-1].std()


def test_moving_object_does_not_create_bias_for_static_camera():
    moving_object = simulate_flight(1, seed=5)[0].signal[60:200, :70] + 5
    frames = []
    for index, capture in enumerate(simulate_flight(80, speed=0.0, bias=0.3)):
        signal = capture.signal.copy()
        signal[60:200, 3 * index : 3 * index + 70] = moving_object
        frames.append(apply_auto_gain(signal)[0])
    results, bias = calibrate_frames(frames)
    assert {result.status for result in results[1:]} == {"tracking"}
    assert not bias.any()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("bias_rms", "start_index", "max_flicker"), [(0.0, 0, 4), (0.3, 60, 5)])
def test_radiance_of_scene_point_is_constant(seed, bias_rms, start_index, max_flicker):
    """The bias has converged by `start_index`. Uncorrected, it must cause significant flicker."""
    captures = simulate_flight(seed=seed, bias=bias_rms)
    radiances = [
        np.float32(result.gain / 255) * capture.image + np.float32(result.offset) - calibrator.bias
        for (calibrator, result), capture in zip(
            iter_results(get_images(captures)), captures, strict=True
        )
    ]
    for index in range(start_index, 90, 10):
        before, after = captures[index], captures[index + 30]
        assert measure_flicker(radiances[index], radiances[index + 30], before, after) < max_flicker
        assert (measure_flicker(before.signal, after.signal, before, after) > 20) == bool(bias_rms)


def test_cold_sky_over_warm_ground_is_not_learnt_as_bias():
    captures = ForwardFlight(frames=120, size=(320, 256), bias=0.0)
    assert not calibrate_frames(get_images(captures))[1].any()


@pytest.mark.parametrize("pattern_rms", [0.0, 0.08], ids=["no pattern", "gain from pattern"])
def test_field_adds_no_error_after_scene_cut_with_gain_change(pattern_rms):
    true_bias = get_bias_field(stripes=pattern_rms, speckle=pattern_rms)
    captures = (*simulate_flight(90), *simulate_flight(60, seed=5))
    signals = [capture.signal + true_bias for capture in captures]
    for signal in signals[90:]:
        signal[:6, :6] = 60
    frames, true_gains = zip(*map(apply_auto_gain, signals), strict=True)
    residuals = [
        measure_residual_bias(calibrator.bias, result.gain, true_bias, true_gain)
        for (calibrator, result), true_gain in zip(iter_results(frames), true_gains, strict=True)
    ]
    assert max(residuals[91:]) < (0.5 if pattern_rms else 1.05)


class TestShutter:
    """At frame 70 the image freezes for 0.5 s, while the camera continues to move."""

    def test_repeated_frames_are_frozen_and_hold_output(self, frames):
        results, _ = calibrate_frames([*frames[:70], *[frames[69]] * 15], np.arange(85) / 30)
        for result in results[70:]:
            assert (result.status, result.confidence) == ("frozen", 0)
            assert result.gain == results[69].gain
            assert np.array_equal(result.image, results[69].image)

    @pytest.mark.parametrize(
        "indices", [np.arange(200), np.r_[:70, 85:200]], ids=["repeated frames", "stamp gap"]
    )
    def test_gain_is_recovered_and_changed_bias_is_relearnt(self, captures, frames, indices):
        remaining_ratio = 0.3  # of the bias, after the shutter
        later_signals = [
            capture.signal - (1 - remaining_ratio) * get_bias_field()
            for capture in simulate_flight(200, bias=0.3)[85:]
        ]
        later_frames, later_gains = zip(*map(apply_auto_gain, later_signals), strict=True)
        frames = [*frames[:70], *[frames[69]] * 15, *later_frames]
        results, bias = calibrate_frames([frames[index] for index in indices], indices / 30)
        before, after = results[69], results[-len(later_frames)]
        assert after.status == "tracking"
        expected_ratio = later_gains[0] / captures[69].gain
        assert after.gain / before.gain == pytest.approx(expected_ratio, rel=0.02)
        true_bias = remaining_ratio * get_bias_field()
        assert measure_residual_bias(bias, results[-1].gain, true_bias, later_gains[-1]) < 0.4


def test_dropped_frames_do_not_discard_bias(captures, frames):
    indices = np.r_[:100, 112:114]
    results, bias = calibrate_frames([frames[index] for index in indices], indices / 30)
    assert measure_residual_bias(bias, results[-1].gain, get_bias_field(), captures[113].gain) < 0.2


def test_bias_correction_reduces_flicker(captures, frames):
    def measure_output_flicker(spatial):
        results, _ = calibrate_frames(frames, spatial=spatial, output_map="linear")
        return measure_flicker(results[89].image, results[119].image, captures[89], captures[119])

    assert measure_output_flicker(spatial=True) < 0.4 * measure_output_flicker(spatial=False)


def test_bias_that_grows_without_shutter_is_tracked():
    final_bias = get_bias_field(0.6)
    signals = (
        capture.signal + scale * final_bias
        for capture, scale in zip(simulate_flight(240), np.linspace(0.2, 1, 240), strict=True)
    )
    frames, true_gains = zip(*map(apply_auto_gain, signals), strict=True)
    results, bias = calibrate_frames(frames)
    assert measure_residual_bias(bias, results[-1].gain, final_bias, true_gains[-1]) < 0.3


def test_vignette_is_learnt_in_featureless_sky():
    def measure_horizontal_std_in_sky(field):
        return cv2.blur(field, (15, 15))[:60].std(axis=1).mean()

    captures = simulate_flight(bias=0.5, sky_ratio=0.5, hot_object_count=0)
    results, bias = calibrate_frames(get_images(captures))
    true_bias = get_bias_field(0.5)
    residual = bias * (captures[-1].gain / results[-1].gain) - true_bias
    assert measure_horizontal_std_in_sky(residual) < 0.3 * measure_horizontal_std_in_sky(true_bias)
