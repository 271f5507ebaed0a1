"""Rolling-shutter correction and measurement of `readout_time`, on an oscillating camera."""

from functools import cache

import cv2
import numpy as np
import pytest

from tircalib_ros import Config
from tircalib_ros.core.estimation.readout import ReadoutMeter
from tircalib_ros.core.frame import FrameInput
from tircalib_ros.core.frame_loop import FrameLoop

from support.flights import (
    calibrate_frames,
    get_images,
    iter_results,
    simulate_flight,
    simulate_rolling_shutter,
)

READOUT_TIME_S = 0.025


@cache
def compute_output_images(true_readout_time, **settings):
    results, _ = calibrate_frames(simulate_rolling_shutter(true_readout_time, 25), **settings)
    return [result.image for result in results]


def measure_readout(frames):
    loop, meter = FrameLoop(Config(output_map="linear", spatial=False)), ReadoutMeter()
    for frame in frames:
        loop.process_frame(FrameInput(frame))
        meter.add_frame(loop.calibration)
    return meter.measure_readout()


@pytest.mark.parametrize("readout_time", [READOUT_TIME_S, -READOUT_TIME_S])
@pytest.mark.parametrize(
    "settings",
    [{}, {"output_map": "cyclic_gray"}, {"method": "paper"}],
    ids=["detail", "cyclic", "paper"],
)
def test_corrected_output_approximates_global_shutter(readout_time, settings):
    def measure_error(**correction):
        images = compute_output_images(readout_time, **correction, **settings)
        pairs = zip(images[5:], compute_output_images(0.0, **settings)[5:], strict=True)
        return np.mean([cv2.absdiff(image, expected).mean() for image, expected in pairs])

    uncorrected_error = measure_error()
    assert measure_error(readout_time=readout_time) < 0.7 * uncorrected_error
    assert measure_error(readout_time=-readout_time) > uncorrected_error


def test_correction_affects_only_output_image_and_adds_no_black_border():
    frames = simulate_rolling_shutter(READOUT_TIME_S, 25)
    for (calibrator, result), (corrected_calibrator, corrected_result) in zip(
        iter_results(frames), iter_results(frames, readout_time=READOUT_TIME_S), strict=True
    ):
        assert (result.gain, result.offset) == (corrected_result.gain, corrected_result.offset)
        assert np.array_equal(calibrator.radiance, corrected_calibrator.radiance)
        assert corrected_result.image.min() >= result.image.min()


def test_frozen_frame_repeats_output_and_bridged_frame_reuses_velocity():
    frames = simulate_rolling_shutter(READOUT_TIME_S, 25)
    loop = FrameLoop(Config(readout_time=READOUT_TIME_S))
    tracked = [loop.process_frame(FrameInput(frame)) for frame in frames[:11]][-1]
    assert np.array_equal(loop.process_frame(FrameInput(frames[10])).image, tracked.image)
    bridged = loop.calibrate_frame(FrameInput(frames[11]), skip_tracking=True).image
    expected = compute_output_images(0.0)[11]
    uncorrected = compute_output_images(READOUT_TIME_S)[11]
    assert cv2.absdiff(bridged, expected).mean() < 0.7 * cv2.absdiff(uncorrected, expected).mean()


@pytest.mark.parametrize("readout_time", [READOUT_TIME_S, 0.0, -0.01])
def test_readout_time_is_measured(readout_time):
    frames = simulate_rolling_shutter(readout_time, 70)
    assert measure_readout(frames).time_s == pytest.approx(readout_time, abs=0.003)


def test_high_frequency_vibration_does_not_inflate_readout_time():
    frames = simulate_rolling_shutter(READOUT_TIME_S, 70, frequency_scale=3)
    assert measure_readout(frames).time_s == pytest.approx(READOUT_TIME_S, rel=0.1)


def test_readout_time_is_unobservable_in_smooth_flight():
    assert measure_readout(get_images(simulate_flight(70))) is None
