"""Bridged frames: frames whose tracking is skipped, as in an overloaded node."""

import gc
import weakref

import cv2
import numpy as np
import pytest

from tircalib_ros import Config
from tircalib_ros.core.frame import FrameInput
from tircalib_ros.core.frame_loop import FrameLoop
from tircalib_ros.simulation import ground

from support.flights import (
    SHAPE,
    apply_auto_gain,
    calibrate_frames,
    get_bias_field,
    get_images,
    measure_gain_errors,
    measure_residual_bias,
    simulate_flight,
)


@pytest.fixture
def captures():
    return simulate_flight(stripes=0.05, speckle=0.04)


@pytest.fixture
def frames(captures):
    return get_images(captures)


@pytest.fixture
def closed_shutter_frame():
    return np.random.default_rng(0).normal(128, 1, SHAPE).astype(np.uint8)


def calibrate_with_bridging(frames, should_bridge, **settings):
    """Return the results and the loop. `should_bridge` is called with each frame's index."""
    loop, results = FrameLoop(Config(**settings)), []
    for index, frame in enumerate(frames):
        results.append(loop.calibrate_frame(FrameInput(frame), skip_tracking=should_bridge(index)))
        loop.finish_frame()
    return results, loop


@pytest.mark.parametrize("tracking_interval", [2, 4, 8])
def test_bridged_frames_have_approximate_gain_and_zero_confidence(
    captures, frames, tracking_interval
):
    results, _ = calibrate_with_bridging(frames, lambda index: index % tracking_interval)
    for index, result in enumerate(results[1:], 1):
        assert result.status == ("bridged" if index % tracking_interval else "tracking")
        assert (result.confidence == 0) == (result.status == "bridged")
    step_error, drift = measure_gain_errors(results, captures)
    assert step_error < 1.5
    assert drift < 6


def test_bridged_output_is_close_to_tracked_output(frames):
    tracked, _ = calibrate_frames(frames)
    bridged, _ = calibrate_with_bridging(frames, lambda index: index > 30 and index % 4)
    for expected, result in zip(tracked, bridged, strict=True):
        assert cv2.absdiff(expected.image, result.image).mean() < 8


def test_bridged_frames_do_not_update_gain_or_bias(frames):
    noise = np.random.default_rng(0).integers(0, 256, SHAPE, np.uint8)
    (results, loop), (noise_results, noise_loop) = (
        calibrate_with_bridging([*frames[:50], frame, *frames[51:70]], lambda index: index == 50)
        for frame in (frames[50], noise)
    )
    assert [r.gain for r in results[51:]] == [r.gain for r in noise_results[51:]]
    assert np.array_equal(
        loop.calibration.compute_bias_image(), noise_loop.calibration.compute_bias_image()
    )


def test_tracked_frames_between_bridged_frames_update_bias():
    captures = simulate_flight(bias=0.3)
    results, loop = calibrate_with_bridging(get_images(captures), lambda index: index % 4)
    bias = loop.calibration.compute_bias_image()
    assert measure_residual_bias(bias, results[-1].gain, get_bias_field(), captures[-1].gain) < 0.4


def test_bridging_holds_gain_if_gain_is_fixed_or_frame_is_blank(frames):
    frames = [*frames[:5], np.zeros_like(frames[0])]
    results, _ = calibrate_with_bridging(frames, lambda index: index > 2, camera_gain="fixed")
    assert {result.gain for result in results} == {1}
    results, _ = calibrate_with_bridging(frames, lambda index: index == 5)
    assert results[5].gain == results[4].gain


def test_reset_frees_estimate_without_garbage_collector():
    _, loop = calibrate_with_bridging(get_images(simulate_flight(40, bias=0.3)), lambda _: False)
    gc.disable()
    try:
        references = [
            weakref.ref(referent)
            for referent in (loop.calibration, loop.bias_model, loop.calibration.frame)
        ]
        loop.reset()
        assert [reference() for reference in references] == [None] * 3
    finally:
        gc.enable()


def test_closed_shutter_does_not_change_gain(frames, closed_shutter_frame):
    frames = [*frames[:5], closed_shutter_frame]
    results, _ = calibrate_with_bridging(frames, lambda index: index == 5)
    assert results[5].gain == pytest.approx(results[4].gain)
    assert results[5].image.std() < 0.5 * results[4].image.std()


def test_closed_shutter_holds_latest_bridged_gain(frames, closed_shutter_frame):
    frames = [*frames[:5], frames[5] // 2, closed_shutter_frame]
    results, _ = calibrate_with_bridging(frames, lambda index: index >= 5)
    assert results[5].gain > 1.8 * results[4].gain
    assert results[6].gain == results[5].gain


def test_bridged_gain_is_accurate_when_camera_reverses(captures):
    captures = [*captures[:45], *captures[43:20:-2]]
    results, _ = calibrate_with_bridging(get_images(captures), lambda index: index >= 45)
    assert measure_gain_errors(results[44:], captures[44:])[1] < 6


@pytest.mark.parametrize("seed", range(3))
def test_bridged_gain_is_accurate_as_overlap_drops_to_zero(seed):
    """A pure translation keeps the frames well correlated while their overlap shrinks."""
    rng = np.random.default_rng(seed)
    scene = (
        ground.generate_smooth_noise(rng, (1000, 256), 30)
        + ground.generate_smooth_noise(rng, (1000, 256), 3) / 5
    )
    signals = [scene[:, x : x + 320] for x in range(0, 600, 15)]
    frames, gains = zip(*map(apply_auto_gain, signals), strict=True)
    results, _ = calibrate_with_bridging(frames, lambda index: index > 2)
    ratios = [result.gain * gains[0] / gain for result, gain in zip(results, gains, strict=True)]
    assert ratios == pytest.approx([1] * len(frames), abs=0.05)
