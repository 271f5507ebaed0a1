"""The fixed pattern (stripes and speckle) is learnt; the scene is not."""

import cv2
import numpy as np
import pytest

from tircalib_ros import Calibrator
from tircalib_ros.io import bias_file

from support.flights import (
    SHAPE,
    apply_auto_gain,
    calibrate_frames,
    extract_detail,
    get_bias_field,
    get_images,
    iter_results,
    simulate_flight,
)

SENSOR_OPTIONS = {"bias": 0.0, "stripes": 0.1, "speckle": 0.08}


@pytest.fixture(scope="module")
def true_pattern():
    return get_bias_field(**SENSOR_OPTIONS)


@pytest.fixture(scope="module")
def captures():
    return simulate_flight(hot_object_count=0, **SENSOR_OPTIONS)


@pytest.fixture(scope="module")
def frames(captures):
    return get_images(captures)


@pytest.fixture(scope="module")
def completed_run(frames):
    """The calibrator and its result after the last frame."""
    *_, (calibrator, result) = iter_results(frames)
    return calibrator, result


def measure_residual_pattern(bias, gain, expected, true_gain):
    """Return the high-frequency error of `bias`, relative to the sensor's initial pattern."""
    residual = extract_detail(bias * (true_gain / gain) - expected)
    return residual.std() / extract_detail(get_bias_field(**SENSOR_OPTIONS)).std()


def test_pattern_converges_and_has_zero_mean(completed_run, captures, true_pattern):
    calibrator, result = completed_run
    bias = calibrator.bias
    assert measure_residual_pattern(bias, result.gain, true_pattern, captures[-1].gain) < 0.3
    assert abs(bias.mean()) < 1e-6


@pytest.mark.parametrize("setting", ["pattern", "spatial"])
def test_pattern_correction_can_be_disabled(captures, frames, true_pattern, setting):
    results, bias = calibrate_frames(frames[:40], **{setting: False})
    assert measure_residual_pattern(bias, results[-1].gain, true_pattern, captures[39].gain) > 0.99


def test_static_edges_at_top_and_bottom_do_not_affect_pattern_scale(captures, true_pattern):
    occluders = np.zeros(SHAPE, np.float32)
    occluders[6:24] = occluders[-40:] = 5 + 3 * (np.arange(SHAPE[1]) // 9 % 2)
    signals = (np.where(occluders, occluders + true_pattern, c.signal) for c in captures)
    frames, true_gains = zip(*map(apply_auto_gain, signals), strict=True)
    results, bias = calibrate_frames(frames)
    estimate = extract_detail(bias * (true_gains[-1] / results[-1].gain))[40:-56]
    expected = extract_detail(true_pattern)[40:-56]
    assert np.vdot(estimate, expected) / np.vdot(expected, expected) == pytest.approx(1, abs=0.1)


def test_static_scene_is_not_learnt_as_pattern(true_pattern):
    captures = simulate_flight(150, speed=0.0, **SENSOR_OPTIONS)
    results, bias = calibrate_frames(get_images(captures), denoise=False)
    stripes = true_pattern.mean(axis=0) + true_pattern.mean(axis=1, keepdims=True)
    assert measure_residual_pattern(bias, results[-1].gain, stripes, captures[-1].gain) < 0.3
    assert extract_detail(results[-1].image).std() == pytest.approx(
        extract_detail(results[0].image).std(), rel=0.03
    )


def test_learnt_pattern_is_retained_while_camera_is_static(captures, frames):
    rng = np.random.default_rng(0)
    static_frames = [
        apply_auto_gain(captures[59].signal + rng.normal(0, 0.03, SHAPE))[0] for _ in range(120)
    ]
    before, after = (
        calibrator.bias
        for frame_count, (calibrator, _) in enumerate(iter_results(frames[:60] + static_frames), 1)
        if frame_count in (60 + 5, 60 + 120)
    )
    assert extract_detail(after - before).std() < 0.02 * extract_detail(before).std()


def test_horizon_is_not_learnt_as_pattern_during_pan(true_pattern):
    scene = simulate_flight(1, size=(1280, 1024), noise=0.0)[0].signal[::2, ::2][:256]
    scene = cv2.GaussianBlur(np.where(np.arange(256)[:, None] < 100, -5, scene), (0, 0), 1)
    rng = np.random.default_rng(0)
    signals = (
        scene[:, x : x + 320] + true_pattern + rng.normal(0, 0.03, SHAPE) for x in range(0, 320, 4)
    )
    frames, true_gains = zip(*map(apply_auto_gain, signals), strict=True)
    results, bias = calibrate_frames(frames)
    residual = extract_detail(bias * (true_gains[-1] / results[-1].gain) - true_pattern)
    assert np.abs(residual.mean(axis=1)).max() < 0.2


def test_pattern_removed_by_shutter_is_discarded_within_one_second(captures, frames, true_pattern):
    later_signals = [capture.signal - true_pattern for capture in captures[75:105]]
    later_frames, true_gains = zip(*map(apply_auto_gain, later_signals), strict=True)
    results, bias = calibrate_frames([*frames[:60], *[frames[59]] * 15, *later_frames])
    assert measure_residual_pattern(bias, results[-1].gain, 0, true_gains[-1]) < 0.15


def test_pattern_survives_scene_cuts_with_gain_changes(true_pattern):
    signals, stamps = [], []
    for segment in range(6):
        captures = simulate_flight(25, start=700.0 * segment, hot_object_count=0, **SENSOR_OPTIONS)
        for index, capture in enumerate(captures):
            signals.append(capture.signal.copy())
            stamps.append(5 * segment + index / 10)
            if segment % 2 == 0:
                signals[-1][:8, :8] = 40
    frames, true_gains = zip(*map(apply_auto_gain, signals), strict=True)
    results, bias = calibrate_frames(frames, stamps)
    assert measure_residual_pattern(bias, results[-1].gain, true_pattern, true_gains[-1]) < 0.25


@pytest.mark.parametrize("frame_count", [1, 10])
def test_loaded_pattern_applies_from_first_frame(
    tmp_path, completed_run, true_pattern, frame_count
):
    previous_calibrator, _ = completed_run
    previous_calibrator.save_bias(tmp_path / "bias.npz")
    captures = simulate_flight(frame_count, start=1500.0, **SENSOR_OPTIONS)
    with Calibrator() as calibrator:
        calibrator.load_bias(tmp_path / "bias.npz")
        results = [calibrator.process(frame) for frame in get_images(captures)]
    bias = calibrator.bias
    assert measure_residual_pattern(bias, results[-1].gain, true_pattern, captures[-1].gain) < 0.4


def test_pattern_of_other_camera_does_not_affect_output(tmp_path, frames):
    other_bias = get_bias_field(seed=7, stripes=0.2, speckle=0.2)
    bias_file.write_bias_file(tmp_path / "other.npz", other_bias)
    with Calibrator() as calibrator:
        calibrator.load_bias(tmp_path / "other.npz")
        result = calibrator.process(frames[0])
    assert np.array_equal(result.image, calibrate_frames(frames[:1])[0][0].image)


def test_stripes_are_removed_from_first_frame(captures, frames, true_pattern):
    (result,), bias = calibrate_frames(frames[:1])
    residual = extract_detail(bias * (captures[0].gain / result.gain) - true_pattern)
    assert residual.mean(axis=0).std() < 0.4 * extract_detail(true_pattern).mean(axis=0).std()


@pytest.mark.parametrize("spacing", [8, 23, 110], ids=["fence", "railings", "poles"])
@pytest.mark.parametrize("stripe_rms", [0, 0.1])
def test_vertical_scene_lines_are_not_learnt_as_stripes(spacing, stripe_rms):
    lines = np.tile(2.0 * (np.arange(320) % spacing < 2), (256, 1))
    lines = cv2.GaussianBlur(lines, (0, 0), 0.8)
    stripes = np.random.default_rng(0).normal(0, stripe_rms, 320)
    frame, true_gain = apply_auto_gain(simulate_flight(1)[0].signal + lines + stripes)
    bias = true_gain * calibrate_frames([frame])[1]
    lines -= lines.mean()
    assert abs(np.vdot(bias, lines)) < 0.05 * np.vdot(lines, lines)
    assert stripe_rms or not bias.any()


@pytest.mark.parametrize("pattern", [True, False])
def test_dead_pixels_are_inpainted_if_pattern_is_enabled_and_never_learnt_as_bias(pattern):
    clean_frames = get_images(simulate_flight(90))
    defective_frames = [frame.copy() for frame in clean_frames]
    for frame in defective_frames:
        frame[10::40, 7::50], frame[30::40, 7::50] = 0, 255
    expected, _ = calibrate_frames(clean_frames, pattern=pattern)
    results, bias = calibrate_frames(defective_frames, pattern=pattern)
    error = np.abs(results[-1].image.astype(int) - expected[-1].image)[10::20, 7::50]
    assert (error > 30).mean() < 0.1 if pattern else (error > 30).mean() > 0.7
    assert not bias.any()
