"""Accuracy of the gain and offset against the ground truth, with and without disturbances."""

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tircalib_ros.simulation.forward import ForwardFlight

from support.flights import (
    SHAPE,
    apply_auto_gain,
    calibrate_frames,
    get_images,
    measure_contrast,
    measure_flicker,
    measure_gain_errors,
    simulate_flight,
)


@pytest.fixture(scope="module")
def captures():
    return simulate_flight()


@pytest.fixture(scope="module")
def frames(captures):
    return get_images(captures)


@pytest.fixture(scope="module")
def results(frames):
    return calibrate_frames(frames)[0]


def test_gain_and_offset_match_ground_truth_as_hot_objects_pass(captures, results):
    first = captures[0]
    assert max(capture.gain for capture in captures) > 2 * first.gain
    step_error, drift = measure_gain_errors(results, captures)
    assert step_error < 0.15
    assert drift < 2
    assert [r.offset for r in results] == pytest.approx(
        [(capture.offset - first.offset) / first.gain for capture in captures], abs=0.015
    )


def test_output_does_not_flicker_at_largest_gain_step(captures, frames, results):
    index = int(np.abs(np.diff(np.log([capture.gain for capture in captures]))).argmax())
    pair = slice(index, index + 2)
    assert measure_flicker(*frames[pair], *captures[pair]) > 50
    assert measure_flicker(*(result.image for result in results[pair]), *captures[pair]) < 5


@settings(max_examples=15)
@given(st.floats(0.3, 3), st.floats(-2, 2), st.sampled_from([1e-6, 1.0, 1e4]))
def test_affine_change_is_recovered_regardless_of_input_scale(captures, gain, offset, scale):
    first, second = (capture.signal * np.float32(scale) for capture in captures[:2])
    result = calibrate_frames([first, ((second - offset * scale) / gain).astype(np.float32)])[0][1]
    assert result.gain == pytest.approx(gain, rel=0.005)
    assert result.offset / scale == pytest.approx(offset, abs=0.02)


@pytest.mark.parametrize("base_count", [400, 8000, 49152 + 8000, 64000])
def test_narrow_range_is_calibrated_anywhere_in_16_bits(captures, base_count):
    frames = [np.rint(base_count + 30 * c.signal).astype(np.uint16) for c in captures[:60]]
    results, _ = calibrate_frames(frames)
    assert [result.gain for result in results] == pytest.approx([1] * 60, abs=0.015)
    assert min(measure_contrast(result.image) for result in results) > 15


def test_non_finite_pixels_are_ignored(captures, frames):
    frames = [(frame / 255).astype(np.float32) for frame in frames[:60]]
    for frame in frames:
        frame[:70, :90], frame[::17, ::13] = np.nan, np.inf
    assert measure_gain_errors(calibrate_frames(frames)[0], captures[:60])[1] < 2


@pytest.mark.parametrize(
    ("speed", "period_s", "max_step_error"), [(110.0, 1 / 30, 1.5), (200.0, 1.0, 4)]
)
def test_descriptor_matching_tracks_large_motion(speed, period_s, max_step_error):
    captures = simulate_flight(12, speed=speed)
    results, _ = calibrate_frames(get_images(captures), period_s * np.arange(12))
    assert {result.status for result in results[1:]} == {"tracking"}
    assert measure_gain_errors(results, captures)[0] < max_step_error


@pytest.mark.parametrize("zoom", [0.99, 1.01], ids=["climb", "descent"])
def test_altitude_change_does_not_cause_gain_drift(zoom):
    scene, rng = simulate_flight(1, size=(640, 512), noise=0.0)[0].signal, np.random.default_rng(0)

    def render_frame(index):
        transform = cv2.getRotationMatrix2D((320, 256), 0, zoom**index)
        scaled = cv2.warpAffine(scene, transform, (640, 512), flags=cv2.INTER_CUBIC)
        signal = cv2.GaussianBlur(scaled, (0, 0), 1)[128:384, 160:480]
        return apply_auto_gain(signal + rng.normal(0, 0.03, signal.shape))

    frames, gains = zip(*map(render_frame, range(60)), strict=True)
    results, _ = calibrate_frames(frames)
    assert [r.gain for r in results] == pytest.approx(np.divide(gains, gains[0]), rel=0.035)


def test_gain_drift_is_bounded_in_forward_flight():
    drifts = []
    for seed in (0, 1, 5):
        captures = tuple(ForwardFlight(seed=seed, frames=120, size=(320, 256)))
        results, _ = calibrate_frames(get_images(captures))
        assert {result.status for result in results[1:]} == {"tracking"}
        drifts.append(measure_gain_errors(results, captures)[1])
    assert np.median(drifts) < 8
    assert max(drifts) < 16


def simulate_16_bit_frames(gains):
    return [
        np.rint(20_000 + 300 * capture.signal / gain).astype(np.uint16)
        for capture, gain in zip(simulate_flight(len(gains)), gains, strict=True)
    ]


def test_16_bit_input_defaults_to_fixed_gain():
    results, _ = calibrate_frames(simulate_16_bit_frames(np.ones(60)))
    assert {result.gain for result in results} == {1}


@pytest.mark.parametrize(
    "gains", [np.repeat([1, 3], 30), np.geomspace(1, 1.5, 60)], ids=["step", "ramp"]
)
def test_16_bit_gain_change_is_detected_and_tracked(gains):
    results, _ = calibrate_frames(simulate_16_bit_frames(gains))
    assert [result.gain for result in results] == pytest.approx(gains, rel=0.06)
    assert results[-1].gain == pytest.approx(gains[-1], rel=0.02)


def test_slow_16_bit_gain_ramp_is_recovered():
    gains = np.geomspace(1, 1.2, 120)
    results, _ = calibrate_frames(simulate_16_bit_frames(gains))
    assert results[-1].gain == pytest.approx(gains[-1], rel=0.05)


def test_offset_is_estimated_with_fixed_camera_gain(captures):
    frames = [c.signal + np.float32(index / 20) for index, c in enumerate(captures[:41])]
    results, _ = calibrate_frames([*frames[:40], 1.1 * frames[40]], camera_gain="fixed")
    assert {result.gain for result in results} == {1}
    assert [r.offset for r in results[:40]] == pytest.approx(-np.arange(40) / 20, abs=0.02)


def test_small_16_bit_gain_change_is_tracked_with_varying_camera_gain():
    results, _ = calibrate_frames(simulate_16_bit_frames([1, 1.003]), camera_gain="varying")
    assert results[1].gain == pytest.approx(1.003, abs=0.001)


def add_stripes(capture, _index):
    pattern = np.random.default_rng(0).normal(0, 0.1, SHAPE[1]) * 255 / capture.gain
    return np.clip(capture.image + pattern, 0, 255).astype(np.uint8)


def add_dead_pixels(capture, _index):
    samples = np.random.default_rng(0).random(SHAPE)
    frame = np.where(samples < 0.01, 0, np.where(samples > 0.99, 255, capture.image))
    return frame.astype(np.uint8)


def add_overlay_text(capture, index):
    frame = capture.image.copy()
    for row in (18, 36, 228, 246):
        cv2.putText(frame, f"ALT 120m HDG 271 REC {index:04d}", (6, row), 0, 0.55, (235,), 1)
    cv2.drawMarker(frame, (160, 128), (235,), cv2.MARKER_CROSS, 40)
    return frame


def add_moving_object(capture, index):
    frame = capture.image.copy()
    return cv2.ellipse(frame, (5 * index, 150), (35, 80), 0, 0, 360, (180,), cv2.FILLED)


@pytest.mark.parametrize(
    "add_disturbance", [add_stripes, add_dead_pixels, add_overlay_text, add_moving_object]
)
def test_gain_and_smooth_bias_are_robust_to_disturbance(captures, add_disturbance):
    frames = [add_disturbance(capture, index) for index, capture in enumerate(captures)]
    results, bias = calibrate_frames(frames)
    step_error, drift = measure_gain_errors(results, captures)
    assert step_error < 0.5
    assert drift < 6.5
    assert cv2.GaussianBlur(bias, (0, 0), 8).std() < 0.01


def test_gain_and_bias_are_robust_to_warming_occluder(captures):
    occluder = simulate_flight(1, seed=5)[0].signal[-80:]
    signals = (
        np.vstack([capture.signal[:-80], occluder + 3 + index / 200])
        for index, capture in enumerate(captures)
    )
    frames, gains = zip(*map(apply_auto_gain, signals), strict=True)
    results, bias = calibrate_frames(frames)
    assert [r.gain for r in results] == pytest.approx(np.divide(gains, gains[0]), rel=0.07)
    assert bias.std() < 0.01


@pytest.mark.parametrize("noise", [0, 3])
def test_tracking_is_lost_in_fog_and_resumes(frames, noise):
    fog = np.random.default_rng(0).normal(120, noise, (20, *SHAPE)).astype(np.uint8)
    results, _ = calibrate_frames([*frames[:10], *fog, *frames[30:50]])
    states_in_fog = {(r.status, r.confidence, r.gain) for r in results[10:30]}
    assert states_in_fog == {("lost", 0, results[9].gain)}
    assert {result.status for result in results[31:]} == {"tracking"}
    assert measure_contrast(results[-1].image) > 15


def test_tracking_is_lost_at_scene_cut():
    frames = [simulate_flight(1, seed=seed)[0].image for seed in range(8)]
    results, _ = calibrate_frames(frames, range(8))
    assert {result.status for result in results[1:]} == {"lost"}


def test_confidence_is_low_when_gain_error_is_high(captures):
    rng = np.random.default_rng(0)
    noise_levels = np.tile(np.repeat([0, 0.3, 0.9], 10), 4)
    signals = (
        capture.signal + cv2.blur(rng.normal(0, 5 * level, SHAPE), (9, 9))
        for capture, level in zip(captures, noise_levels, strict=True)
    )
    frames, true_gains = zip(*map(apply_auto_gain, signals), strict=True)
    results, _ = calibrate_frames(frames)
    step_errors = np.abs(np.diff(np.log([result.gain for result in results]) - np.log(true_gains)))
    confidence = np.array([result.confidence for result in results[1:]])
    assert confidence[step_errors > 0.03].mean() < 0.25
    assert step_errors[confidence > 0.8].max() < 0.015
    assert (confidence > 0.8).sum() > 20


def test_unbounded_drift_does_not_overflow_or_lose_grey_levels(caplog):
    """Each scene cut conceals a reset of the camera's gain, so the estimate diverges."""
    first_scene, second_scene = (simulate_flight(1, seed=seed)[0].signal for seed in (0, 5))
    cycle = [first_scene, first_scene / 40, second_scene, second_scene / 40]
    results, _ = calibrate_frames(cycle * 7, np.arange(28.0), output_map="linear")
    assert "drifted" in caplog.text
    assert all(1e-7 < result.gain < 1e7 and abs(result.offset) < 1e8 for result in results)
    for before, after in zip(results[::2], results[1::2], strict=True):
        assert len(np.unique(after.image)) == len(np.unique(results[0].image))
        assert np.abs(after.image.astype(int) - before.image).mean() < 2
