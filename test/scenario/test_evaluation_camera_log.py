"""The camera properties that `CameraLog` reports for a simulated flight."""

import numpy as np
import pytest

from tircalib_ros import Config
from tircalib_ros.core.frame import FrameInput
from tircalib_ros.core.frame_loop import FrameLoop
from tircalib_ros.evaluation.camera_log import CameraLog

from support.flights import get_images, simulate_flight


def test_lens_cap_and_blank_last_frame_do_not_affect_camera_summary():
    captures = simulate_flight(70, bias=0.3, stripes=0.1)
    lens_cap_frames = np.random.default_rng(0).normal(128, 1, (75, 256, 320)).astype(np.uint8)
    blank_frame = np.zeros_like(lens_cap_frames[0])
    loop, log = FrameLoop(Config()), CameraLog()
    for index, frame in enumerate([*lens_cap_frames, *get_images(captures), blank_frame]):
        loop.process_frame(FrameInput(frame))
        log.add_frame(loop.calibration, loop.bias_model, index / 30, processing_time_s=0.0)
    camera = log.summarise_camera(start_time_s=0.0)
    gains = [capture.gain for capture in captures]
    scene_range = np.median([np.ptp(np.quantile(each.signal, [0.1, 0.9])) for each in captures])
    expected_stripes = 100 * np.hypot(0.1, 0.05) / scene_range
    assert camera["gain_swing"] == pytest.approx(max(gains) / min(gains), rel=0.1)
    assert camera["stripes_percent"] == pytest.approx(expected_stripes, rel=0.3)
