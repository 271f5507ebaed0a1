"""Detection of a constant camera gain, on synthetic measurements."""

import numpy as np
import pytest

from tircalib_ros import Config
from tircalib_ros.core.estimation.extended.temporal.camera_gain import CameraGain, Change
from tircalib_ros.core.frame import Frame

STANDARD_ERROR = 0.0005  # of each log-gain change
FRAME_PERIOD_S = 1 / 30


def create_detector(dtype=np.uint16, setting="auto"):
    return CameraGain(Config(camera_gain=setting), Frame.from_array(np.zeros((4, 4), dtype)))


def add_change(detector, change):
    """Feed one frame's `change` to `detector`, and return the missed log gain that it reports."""
    return detector.watch(change, STANDARD_ERROR, FRAME_PERIOD_S)


def is_fixed_after(detector, log_gain_changes, **motion):
    """Feed `log_gain_changes` to `detector`, and return whether it considers the gain constant."""
    for log_gain_change in log_gain_changes:
        add_change(detector, Change(log_gain_change, **motion))
    return detector.is_fixed


@pytest.mark.parametrize(
    ("dtype", "setting", "expected_before", "expected_after"),
    [
        (np.uint8, "auto", False, False),
        (np.uint8, "fixed", True, True),
        (np.uint16, "auto", True, False),
        (np.uint16, "varying", False, False),
    ],
)
def test_gain_step_changes_state_only_in_auto_mode(dtype, setting, expected_before, expected_after):
    detector = create_detector(dtype, setting)
    assert detector.is_fixed == expected_before
    assert is_fixed_after(detector, [0.2]) == expected_after


def test_gain_ramp_is_detected_unless_motion_explains_it():
    assert not is_fixed_after(create_detector(), [0.001] * 90)
    assert is_fixed_after(create_detector(), [0.001] * 90, from_bias=0.002)
    assert is_fixed_after(create_detector(), [0.001] * 90, zoom=0.01)


def test_gain_ramp_is_detected_during_oscillating_zoom():
    detector = create_detector()
    for zoom in 0.01 * np.sin(np.arange(90) / 3):
        add_change(detector, Change(0.001, zoom))
    assert not detector.is_fixed


def test_missed_start_of_gain_ramp_is_reported_once():
    detector = create_detector()
    missed_changes = np.array([add_change(detector, Change(0.001)) for _ in range(90)])
    (held_frame_count,) = missed_changes.nonzero()[0]
    assert missed_changes.sum() == pytest.approx(0.001 * held_frame_count, rel=0.1)


def test_changes_before_gain_step_are_not_reported_as_missed():
    detector = create_detector()
    assert is_fixed_after(detector, [0.001] * 90, from_bias=0.002)
    assert add_change(detector, Change(0.2)) == 0


def test_gain_is_fixed_again_after_30_seconds_without_change():
    detector = create_detector()
    assert not is_fixed_after(detector, [0.2, -0.2] + [0.0] * 800)
    assert is_fixed_after(detector, [0.0] * 200)
