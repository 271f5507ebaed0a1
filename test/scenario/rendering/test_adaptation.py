"""After a scene change, the `detail` output converges to that of a new calibrator."""

import numpy as np
import pytest

from tircalib_ros import Config
from tircalib_ros.core.frame import FrameInput
from tircalib_ros.core.frame_loop import FrameLoop
from tircalib_ros.simulation import ground

from support.flights import (
    apply_auto_gain,
    calibrate_frames,
    get_images,
    measure_contrast,
    simulate_flight,
)


def assert_output_converged(frames):
    """Compare the last output image with a new calibrator's output for the same frame."""
    image, expected = (calibrate_frames(run)[0][-1].image for run in (frames, frames[-1:]))
    assert 0.8 < measure_contrast(image) / measure_contrast(expected) < 1.3
    assert image.mean() == pytest.approx(expected.mean(), abs=25)


def test_output_converges_three_seconds_after_hot_spot():
    captures = simulate_flight(160, hot_object_count=0, speed=5.0)
    signals = [capture.signal.copy() for capture in captures]
    for signal in signals[10:70]:
        signal[100:108, 100:108] = 200
    assert_output_converged([apply_auto_gain(signal)[0] for signal in signals])


def test_output_converges_two_image_widths_into_warm_low_contrast_ground():
    scene = ground.generate_village(np.random.default_rng(0))[600:856]
    rng = np.random.default_rng(0)
    scene[:, 650:] = scene[:, 650:] / 3 + 5
    views = [scene[:, x : x + 320] + rng.normal(0, 0.02, (256, 320)) for x in range(0, 1320, 30)]
    assert_output_converged([apply_auto_gain(view)[0] for view in views])


def test_output_converges_while_previous_view_is_retained():
    """Within 1 s of a scene cut, the ground loses contrast and becomes warmer."""
    scene, rng = ground.generate_village(np.random.default_rng(0)), np.random.default_rng(0)
    ramp = np.linspace(0, 1, 1200).clip(0, 0.5)
    second_scene = scene[1100:1356, :1200] * (1 - ramp) + ramp
    views = [scene[600:856, x : x + 320] for x in range(0, 150, 30)]
    views += [second_scene[:, x : x + 320] for x in range(0, 880, 30)]
    frames = [apply_auto_gain(view + rng.normal(0, 0.02, view.shape))[0] for view in views]
    assert_output_converged(frames)


@pytest.mark.parametrize("output_map", ["detail", "linear"])
@pytest.mark.parametrize("window_sigmas", [4.0, 8.0])
def test_window_sigmas_update_applies_to_next_frame(output_map, window_sigmas):
    *frames, last_frame = get_images(simulate_flight(10))
    loop = FrameLoop(Config(output_map=output_map))
    for frame in frames:
        loop.process_frame(FrameInput(frame))
    loop.update_config(window_sigmas=window_sigmas)
    image = loop.process_frame(FrameInput(last_frame)).image
    (expected,), _ = calibrate_frames(
        [last_frame], output_map=output_map, window_sigmas=window_sigmas
    )
    assert measure_contrast(image) == pytest.approx(measure_contrast(expected.image), rel=0.03)
