"""Duplicate frames during the shutter are distinguished from a static scene."""

import cv2
import numpy as np
import pytest

from support.flights import apply_jpeg_compression, calibrate_frames, get_images, simulate_flight


def draw_clock(frame, index):
    return cv2.putText(frame.copy(), f"00:{index:02d}", (8, 20), 0, 0.6, (255,), 2)


def append_telemetry(frame, index):
    return np.vstack([frame, np.random.default_rng(index).integers(0, 256, (2, 320), "u1")])


def simulate_codec(frame, index):
    """A codec keeps refining a static image, so duplicates differ in some pixels."""
    changed = np.random.default_rng(index).random(frame.shape) < 0.2
    return cv2.add(apply_jpeg_compression(frame, 80), changed.astype(np.uint8))


@pytest.mark.parametrize("alter_frame", [draw_clock, append_telemetry, simulate_codec])
def test_altered_duplicates_are_frozen(alter_frame):
    images = get_images(simulate_flight(35))
    frames = [*images[:15], *[images[14]] * 15, *images[30:]]
    results, _ = calibrate_frames([alter_frame(frame, index) for index, frame in enumerate(frames)])
    frozen_indices = [index for index, result in enumerate(results) if result.status == "frozen"]
    assert frozen_indices == list(range(15, 30))


@pytest.mark.parametrize("noise", [0.005, 0.03])
def test_static_scene_is_not_frozen(noise):
    results, _ = calibrate_frames(get_images(simulate_flight(20, speed=0.0, noise=noise)))
    assert {result.status for result in results[1:]} == {"tracking"}
