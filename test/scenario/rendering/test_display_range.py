"""The pointwise output maps, and the adaptation of their display range."""

from functools import partial

import numpy as np
import pytest

from tircalib_ros import Calibrator, Config

from support.flights import (
    SHAPE,
    apply_auto_gain,
    calibrate_frames,
    get_images,
    measure_contrast,
    measure_saturated_ratio,
    simulate_flight,
)

calibrate_with_linear_map = partial(calibrate_frames, output_map="linear")


@pytest.fixture
def captures():
    return simulate_flight()


@pytest.fixture
def frames(captures):
    return get_images(captures)


def compute_ground_x(capture):
    """Return the ground x coordinate of each pixel."""
    x, y = np.meshgrid(np.arange(320.0), np.arange(256.0))
    image_to_ground = np.linalg.inv(capture.ground_to_image)
    ground_x, _, scale = np.tensordot(image_to_ground, [x, y, x * 0 + 1], 1)
    return ground_x / scale


def test_display_range_is_constant_while_hot_object_passes():
    frames = []
    for index, capture in enumerate(simulate_flight(60, speed=0.0)):
        signal = capture.signal.copy()
        signal[:60, : 4 * index] += 20
        frames.append(apply_auto_gain(signal)[0])
    results, _ = calibrate_with_linear_map(frames)
    assert frames[-1][100:].std() < 0.4 * frames[0][100:].std()
    assert results[-1].image[100:].std() == pytest.approx(results[0].image[100:].std(), rel=0.03)
    assert results[-1].image[100:].mean() == pytest.approx(results[0].image[100:].mean(), abs=1)


def test_display_range_expands_gradually_for_growing_warm_area():
    frames = []
    for index, capture in enumerate(simulate_flight(speed=0.0)):
        signal = capture.signal.copy()
        signal[:180, : 60 + index] += 5
        frames.append(apply_auto_gain(signal)[0])
    results, _ = calibrate_with_linear_map(frames)
    assert max(measure_saturated_ratio(result.image) for result in results) < 0.3
    assert np.abs(np.diff([result.image[200:].mean() for result in results])).max() < 2


def test_initial_display_range_allows_for_warm_occluder_and_cold_sky():
    ramp = np.linspace(5, 10, 45, dtype=np.float32)[:, None]
    frames = []
    for capture in simulate_flight(60, speed=0.0):
        signal = capture.signal.copy()
        signal[:45] -= ramp[::-1]
        signal[-45:] += ramp
        frames.append(apply_auto_gain(signal)[0])
    first, *_, last = (result.image[45:-45] for result in calibrate_with_linear_map(frames)[0])
    assert last.std() == pytest.approx(first.std(), rel=0.02)
    assert last.mean() == pytest.approx(first.mean(), abs=1)


def test_display_range_excludes_hot_outliers(frames):
    low_contrast_frame = min(frames, key=measure_contrast)
    image = calibrate_with_linear_map([low_contrast_frame])[0][0].image
    assert low_contrast_frame.std() < 30
    assert np.subtract(*np.percentile(image, [84, 16])) > 85


def test_display_range_covers_textured_ground_under_textureless_sky(captures):
    signal = np.random.default_rng(0).normal(-6, 0.05, SHAPE)
    signal[-50:] = captures[0].signal[-50:]
    image = calibrate_with_linear_map([apply_auto_gain(signal)[0]])[0][0].image
    assert measure_saturated_ratio(image[-50:]) < 0.5


@pytest.mark.parametrize(
    "initial_frame",
    [
        np.zeros(SHAPE, np.uint8),
        np.random.default_rng(0).integers(0, 256, SHAPE, np.uint8),
        np.tile(np.linspace(0, 30, 256).astype(np.uint8)[:, None], 320),
    ],
    ids=["lens cap", "amplified noise", "sky"],
)
def test_display_range_recovers_from_initial_frames_without_scene(frames, initial_frame):
    image = calibrate_with_linear_map([initial_frame] * 5 + frames[:10])[0][-1].image
    expected = calibrate_with_linear_map(frames[:10])[0][-1].image
    assert measure_contrast(image) == pytest.approx(measure_contrast(expected), rel=0.2)


def test_output_keeps_contrast_along_ground_temperature_gradient(captures):
    frames = [apply_auto_gain(c.signal + compute_ground_x(c) / 40)[0] for c in captures]
    results, _ = calibrate_with_linear_map(frames)
    assert max(measure_saturated_ratio(result.image) for result in results) < 0.3
    min_input_contrast = min(map(measure_contrast, frames))
    assert min(measure_contrast(result.image) for result in results) > min_input_contrast


def test_xi_base_shifts_display_range_to_warmer_ground_without_changing_gain(captures):
    signals = [c.signal + np.interp(compute_ground_x(c), [1400, 1500], [0, 2]) for c in captures]
    frames, stamps = [apply_auto_gain(signal)[0] for signal in signals], np.arange(120) / 5
    baseline, adjusted = (
        calibrate_with_linear_map(frames, stamps, xi_base=xi, xi_gap=0)[0][-1] for xi in (0, 1)
    )
    assert np.median(baseline.image) > 200
    assert np.median(adjusted.image) < 195
    assert (baseline.gain, baseline.offset) == (adjusted.gain, adjusted.offset)


def test_xi_gap_restores_contrast_over_low_contrast_ground(captures):
    signals = [c.signal * np.interp(compute_ground_x(c), [1300, 1450], [1, 0.25]) for c in captures]
    frames, stamps = [apply_auto_gain(signal)[0] for signal in signals], np.arange(120) / 5
    baseline, adjusted = (
        calibrate_with_linear_map(frames, stamps, xi_gap=xi)[0][-1] for xi in (0, 0.1)
    )
    assert measure_contrast(adjusted.image) > 1.4 * measure_contrast(baseline.image)


def render_ramp(output_map):
    """Return the output pixel for each of 4000 ascending input values."""
    ramp = np.linspace(0, 1, 4000, dtype=np.float32).reshape(40, 100)
    image = Calibrator(Config(output_map=output_map, window_sigmas=2.5)).process(ramp).image
    return image.reshape(4000, -1).astype(int)


def test_cyclic_gray_is_linear_inside_display_range_and_reflected_outside():
    linear, cyclic = render_ramp("linear").ravel(), render_ramp("cyclic_gray").ravel()
    inside = (linear > 0) & (linear < 255)
    assert (np.diff(linear) >= 0).all()
    assert np.array_equal(linear[inside], cyclic[inside])
    levels = np.polyval(np.polyfit(np.flatnonzero(inside), linear[inside], 1), np.arange(4000))
    assert inside.mean() < 0.8
    assert np.abs(255 - np.abs(255 - np.abs(levels)) - cyclic).max() < 0.6


def test_cyclic_rainbow_completes_one_continuous_cycle_across_display_range():
    linear, rainbow = render_ramp("linear").ravel(), render_ramp("cyclic_rainbow")
    for level, colour in ((2, "red"), (85, "green"), (170, "blue"), (253, "red")):
        dominant_channel = rainbow[np.abs(linear - level).argmin()].argmax()
        assert ("red", "green", "blue")[dominant_channel] == colour
    assert np.abs(np.diff(rainbow, axis=0)).max() < 5
