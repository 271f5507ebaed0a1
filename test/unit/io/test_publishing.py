from dataclasses import replace
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest

from tircalib_ros.core.frame import Frame
from tircalib_ros.core.model import Result, Status
from tircalib_ros.core.region import Region
from tircalib_ros.io.publishing import (
    ChangeThrottle,
    LatchedOutputTracker,
    build_vector_fields,
    iter_frame_outputs,
)
from tircalib_ros.outputs import BIAS, CAMERA_INFO, GAIN_OFFSET, IMAGE, MASK, RADIANCE

PIXELS = np.zeros((2, 3), np.uint8)
RESULT = Result(PIXELS, gain=1.5, offset=-0.25, confidence=0.75, status=Status.TRACKING)


@pytest.mark.parametrize(
    ("status", "frozen_frames", "include_radiance", "expected"),
    [
        (Status.TRACKING, "publish", False, [IMAGE, CAMERA_INFO, GAIN_OFFSET]),
        (Status.TRACKING, "drop", True, [IMAGE, CAMERA_INFO, GAIN_OFFSET, RADIANCE]),
        (Status.LOST, "drop", False, [IMAGE, CAMERA_INFO, GAIN_OFFSET]),
        (Status.FROZEN, "publish", True, [IMAGE, CAMERA_INFO, GAIN_OFFSET, RADIANCE]),
        (Status.FROZEN, "drop", True, [GAIN_OFFSET]),
    ],
)
def test_frame_outputs_follow_status_and_options(status, frozen_frames, include_radiance, expected):
    result, calibration = replace(RESULT, status=status), Mock()
    payloads = dict(iter_frame_outputs(result, calibration, frozen_frames, include_radiance))
    assert list(payloads) == expected
    assert calibration.compute_radiance.called == (RADIANCE in expected)


def test_radiance_is_computed_after_other_payloads_are_yielded():
    calibration = Mock()
    payloads = (payload for _, payload in iter_frame_outputs(RESULT, calibration, "publish", True))
    for expected in (PIXELS, RESULT, RESULT):
        assert next(payloads) is expected
    assert not calibration.compute_radiance.called
    assert next(payloads) is calibration.compute_radiance.return_value


def test_vector_fields_are_gain_offset_and_confidence():
    assert build_vector_fields(RESULT) == {"x": 1.5, "y": -0.25, "z": 0.75}


def test_throttle_defers_change_until_interval_has_elapsed():
    throttle = ChangeThrottle()
    assert throttle.should_publish(1, now=10.0)
    assert not throttle.should_publish(2, now=10.9)
    assert throttle.should_publish(2, now=11.0)
    assert not throttle.should_publish(2, now=99.0)


def test_throttle_allows_change_after_backward_time_jump():
    throttle = ChangeThrottle()
    assert throttle.should_publish(1, now=10.0)
    assert throttle.should_publish(2, now=3.0)


def test_mask_is_published_first_and_on_change():
    tracker, frame = LatchedOutputTracker(), Frame.from_array(PIXELS)
    ((output, mask),) = tracker.iter_changes(frame, None, now=0.0)
    assert (output, mask.tolist()) == (MASK, [[255, 255, 255]] * 2)
    assert not list(tracker.iter_changes(Frame.from_array(PIXELS), None, now=5.0))
    masked_frame = replace(frame, inpaint_mask=Region(np.eye(2, 3)))
    ((output, mask),) = tracker.iter_changes(masked_frame, None, now=6.0)
    assert (output, mask.tolist()) == (MASK, [[0, 255, 255], [255, 0, 255]])


def test_bias_is_published_on_change_and_zeroed_without_model():
    tracker, frame = LatchedOutputTracker(), Frame.from_array(PIXELS)
    bias = np.ones(PIXELS.shape, np.float32)
    model = SimpleNamespace(version=1, compute_image=lambda: bias)
    assert dict(tracker.iter_changes(frame, model, now=0.0))[BIAS] is bias
    assert not list(tracker.iter_changes(frame, model, now=5.0))
    ((output, image),) = tracker.iter_changes(frame, None, now=6.0)
    assert (output, image.dtype, image.tolist()) == (BIAS, np.float32, [[0, 0, 0]] * 2)
