"""Corrupt frames and extreme scenes do not degrade the frames that follow them."""

import cv2
import numpy as np
import pytest

from tircalib_ros import Calibrator
from tircalib_ros.core.rendering import AdaptiveToneMap
from tircalib_ros.simulation import ground

from support.flights import (
    SHAPE,
    apply_auto_gain,
    are_results_equal,
    calibrate_frames,
    get_bias_field,
    get_images,
    iter_results,
    measure_contrast,
    measure_residual_bias,
    simulate_flight,
)

SENSOR_OPTIONS = {"bias": 0.2, "stripes": 0.05, "speckle": 0.04}


@pytest.fixture(scope="module")
def captures():
    return simulate_flight(70, hot_object_count=0, speed=5.0, **SENSOR_OPTIONS)


@pytest.fixture(scope="module")
def frames(captures):
    return [convert_to_counts(capture.signal) for capture in captures]


@pytest.fixture(scope="module")
def reference_images(frames):
    """The output images for the uncorrupted frames."""
    return [result.image for result in calibrate_frames(frames)[0]]


def convert_to_counts(signal):
    return np.clip(60 * signal + 7800, 0, 65535).astype(np.uint16)


def simulate_closed_shutter(seed):
    noise = np.random.default_rng(seed).normal(0, 0.03, SHAPE)
    return convert_to_counts(10 + get_bias_field(**SENSOR_OPTIONS) + noise)


# Each function takes the first frame to replace, and returns the corrupt frames.
CORRUPTIONS = {
    "blank": lambda frame: [np.zeros_like(frame)],
    "saturated": lambda frame: [np.full_like(frame, 65535)],
    "noise": lambda _: [np.random.default_rng(0).integers(0, 65536, SHAPE, np.uint16)],
    "byte-swapped and flipped": lambda frame: [frame.byteswap()[::-1]],
    "unrelated scene": lambda _: [3 * convert_to_counts(simulate_flight(1, seed=5)[0].signal)],
    "closed shutter": lambda _: [simulate_closed_shutter(seed) for seed in range(10)],
}


@pytest.mark.parametrize("corruption", CORRUPTIONS)
def test_corrupt_frames_do_not_affect_later_output(frames, reference_images, corruption):
    corrupt_frames = CORRUPTIONS[corruption](frames[30])
    end = 30 + len(corrupt_frames)
    results, _ = calibrate_frames([*frames[:30], *corrupt_frames, *frames[end:]])
    assert results[30].status == "lost"
    for index in (end, -1):
        assert results[index].status == "tracking"
        assert cv2.absdiff(results[index].image, reference_images[index]).mean() < 5


@pytest.mark.parametrize("shift", [(0, 40), (0, -25), (30, 0)])
def test_shifted_frame_does_not_affect_later_output(frames, reference_images, shift):
    results, _ = calibrate_frames([*frames[:40], np.roll(frames[40], shift, (0, 1)), *frames[41:]])
    for index in (41, 43, -1):
        assert cv2.absdiff(results[index].image, reference_images[index]).mean() < 5


def test_mask_that_covers_all_texture_expires(captures):
    """The first frame's missing rows are detected as a border, and only they show the ground."""
    is_sky = np.arange(256)[:, None] < 180
    frames = [convert_to_counts(np.where(is_sky, -3, capture.signal)) for capture in captures]
    frames[0][176:] = 0
    results, _ = calibrate_frames(frames)
    assert {result.status for result in results[45:]} == {"tracking"}


@pytest.mark.parametrize("seed", range(2))
def test_gain_and_bias_tolerate_two_seconds_of_varying_blur(seed):
    true_bias, rng = get_bias_field(seed=seed, **SENSOR_OPTIONS), np.random.default_rng(0)
    sigmas = np.r_[np.zeros(70), 4 * np.abs(np.sin(np.linspace(0, 3 * np.pi, 60))), np.zeros(15)]
    captures = simulate_flight(len(sigmas), seed=seed, noise=0.0)
    signals = [
        cv2.GaussianBlur(c.signal, (0, 0), sigma + 0.1) + true_bias + rng.normal(0, 0.03, SHAPE)
        for c, sigma in zip(captures, sigmas, strict=True)
    ]
    frames, true_gains = zip(*map(apply_auto_gain, signals), strict=True)
    results, bias = calibrate_frames(frames)
    error = np.log([result.gain for result in results]) - np.log(true_gains)
    assert np.abs(error[70:] - error[69]).max() < 0.1
    assert abs(error[-1] - error[69]) < 0.05
    assert measure_residual_bias(bias, results[-1].gain, true_bias, true_gains[-1]) < 0.25


def test_flames_do_not_reduce_contrast_elsewhere_in_image(captures, reference_images):
    rng, frames = np.random.default_rng(0), []
    for index, capture in enumerate(captures):
        flames = 40 * ground.generate_smooth_noise(rng, (320, 256), 16) ** 2
        is_burning = np.arange(320) < min(4 * index - 40, 80)
        frames.append(convert_to_counts(capture.signal + flames * is_burning))
    image = calibrate_frames(frames, np.arange(70) / 10)[0][-1].image
    assert measure_contrast(image[:, 200:]) > 0.75 * measure_contrast(reference_images[-1][:, 200:])


@pytest.mark.parametrize("spot_radiance", [150, 300, 600])
def test_gain_survives_hot_spot_that_compresses_scene_to_few_levels(captures, spot_radiance):
    signals = [capture.signal.copy() for capture in captures]
    for signal in signals[15:55]:
        signal[:8, :8] = spot_radiance
    frames, true_gains = zip(*map(apply_auto_gain, signals), strict=True)
    results, _ = calibrate_frames(frames)
    assert results[-1].gain == pytest.approx(true_gains[-1] / true_gains[0], rel=0.15)


def test_lane_markings_of_straight_road_are_not_masked():
    scene = np.vstack([ground.generate_village(np.random.default_rng(0))] * 2)
    scene[:, 1080:1320] = 2 + 0.15 * scene[:, 1080:1320]
    for x in (1090, 1197, 1304):
        scene[:, x : x + 6] = 4.5
    intrinsics = np.array([[260, 0, 160], [0, 260, 128], [0, 0, 1.0]])
    rotation, rng = cv2.Rodrigues(np.array([-0.9, 0, 0]))[0], np.random.default_rng(0)

    def render_frame(index):
        centre = np.array([1200 + 1.5 * np.sin(index / 25), 3000 - 6 * index, -150])
        homography = intrinsics @ np.column_stack([rotation[:, :2], -rotation @ centre])
        signal = cv2.warpPerspective(scene, homography, (320, 256), borderMode=cv2.BORDER_REFLECT)
        return apply_auto_gain(signal + rng.normal(0, 0.03, signal.shape))[0]

    for calibrator, _ in iter_results(map(render_frame, range(120))):
        assert calibrator.mask.all()


def test_exception_in_first_frame_of_new_size_affects_only_that_frame(
    monkeypatch, captures, frames
):
    cropped = [frame[:200] for frame in get_images(captures[:10])]
    with Calibrator() as calibrator:
        calibrator.process(frames[0])
        with monkeypatch.context() as patch:
            patch.setattr(AdaptiveToneMap, "render", lambda *_: 1 / 0)
            with pytest.raises(ZeroDivisionError):
                calibrator.process(cropped[0])
        assert are_results_equal(
            [calibrator.process(frame) for frame in cropped], calibrate_frames(cropped)[0]
        )
