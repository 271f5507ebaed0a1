"""Gain and bias estimation when the fit is uncertain or misleading."""

import cv2
import numpy as np
import pytest

from tircalib_ros.simulation import ground

from support.flights import (
    SHAPE,
    SIZE,
    apply_auto_gain,
    calibrate_frames,
    extract_detail,
    get_bias_field,
    get_images,
    simulate_flight,
)


def convert_to_counts(signal):
    return (60 * signal + 7800).astype(np.uint16)


def test_non_affine_gain_step_is_tracked_with_low_confidence():
    """The camera's local contrast enhancement changes with its gain."""
    scene = simulate_flight(1, hot_object_count=0)[0].signal
    scene = scene - cv2.GaussianBlur(scene, (0, 0), 25)
    rng = np.random.default_rng(0)
    frames = [np.float32(scene + rng.normal(0, 0.01, scene.shape)) for _ in range(3)]
    frames.append(np.float32(2 * scene + 5 + 1.2 * ground.generate_smooth_noise(rng, SIZE, 60)))
    result = calibrate_frames(frames, camera_gain="varying")[0][-1]
    assert result.status == "tracking"
    assert 0.3 < result.gain < 0.6
    assert result.gain * frames[-1].mean() + result.offset == pytest.approx(0, abs=0.3)
    assert result.confidence < 0.3


def test_textureless_area_keeps_radiance_at_non_affine_gain_step():
    """The step's offset varies across the image, and peaks on the left, where the texture is."""
    rng, scene = np.random.default_rng(0), simulate_flight(1, hot_object_count=0)[0].signal
    texture = (scene - cv2.GaussianBlur(scene, (0, 0), 25)) * (np.arange(SIZE[0]) < 130)
    scene = texture + 0.3 * ground.generate_smooth_noise(rng, SIZE, 30)
    frames = [np.float32(scene + rng.normal(0, 0.01, scene.shape)) for _ in range(3)]
    after_step = np.float32(2 * frames[-1] + 5 + 2 * np.linspace(1, 0, SIZE[0]) ** 2)
    result = calibrate_frames([*frames, after_step], camera_gain="varying")[0][-1]
    assert result.status == "tracking"
    assert abs(np.median(result.gain * after_step + result.offset - frames[-1])) < 0.06


def test_vignette_is_not_detected_as_16_bit_gain_change():
    captures = simulate_flight(40, bias=0.8, speed=30.0)
    results, _ = calibrate_frames([convert_to_counts(capture.signal) for capture in captures])
    assert {result.gain for result in results} == {1}


def test_16_bit_gain_change_is_detected_across_scene_cut():
    true_bias = get_bias_field(0.1, stripes=0.05, speckle=0.05)
    signals = [capture.signal + true_bias for capture in simulate_flight(50)]
    signals += [(capture.signal + true_bias) / 2 for capture in simulate_flight(3, seed=5)]
    results, _ = calibrate_frames([convert_to_counts(signal) for signal in signals])
    assert results[-1].gain == pytest.approx(2, rel=0.1)


def test_gain_after_cut_to_similar_scene_is_checked_against_pattern():
    """The new scene has the same shapes at half the contrast. The true gain is constant."""
    true_bias, rng = get_bias_field(0.1, stripes=0.05, speckle=0.05), np.random.default_rng(0)
    *scenes, last_scene = (capture.signal for capture in simulate_flight(51, hot_object_count=0))
    similar_scene = 0.5 * last_scene + 0.3 * ground.generate_smooth_noise(rng, SIZE, 60)
    frames = [convert_to_counts(scene + true_bias) for scene in (*scenes, similar_scene)]
    before, after = calibrate_frames(frames, camera_gain="varying")[0][-2:]
    assert after.status == "tracking"
    assert after.gain == pytest.approx(before.gain, rel=0.1)


def test_hover_after_shutter_does_not_learn_scene_as_speckle():
    frames = get_images(simulate_flight(60, stripes=0.1, speckle=0.1, hot_object_count=0))
    scene = simulate_flight(63, noise=0.0, hot_object_count=0)[-1].signal
    rng = np.random.default_rng(0)
    hover_signals = [scene + rng.normal(0, 0.03, SHAPE) for _ in range(30)]
    hover_frames, true_gains = zip(*map(apply_auto_gain, hover_signals), strict=True)
    results, bias = calibrate_frames([*frames, *frames[-1:] * 15, *hover_frames])
    bias_detail = extract_detail(bias * (true_gains[-1] / results[-1].gain))
    scene_detail = extract_detail(scene)
    assert np.vdot(bias_detail, scene_detail) < 0.03 * np.vdot(scene_detail, scene_detail)
