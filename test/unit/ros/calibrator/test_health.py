"""The diagnostic levels and values, on a simulated clock."""

import numpy as np
import pytest

from tircalib_ros import Result, Status
from tircalib_ros.ros.calibrator.health import Health
from tircalib_ros.ros.common.diagnostic_level import Level


class SimulatedNode:
    def __init__(self):
        self.now = 0.0
        self.health = Health(lambda: self.now, lambda: "timeout cause", lambda: "loss cause")

    def process_frames(self, count, status=Status.TRACKING, period_s=0.1):
        """Return the health after `count` frames. With `status=None`, they have no output."""
        for _ in range(count):
            self.now += period_s
            self.health.record_input(self.now, dropped_count=0)
            if status is not None:
                result = Result(np.zeros(1), 1, 0, 1, status)
                self.health.record_output(result, 150, self.now - 0.012)
        return self.health.evaluate_status("/ir")


def test_values_report_rates_latency_and_track_count():
    status = SimulatedNode().process_frames(20)
    assert status.level == Level.OK
    values = [status.values[key] for key in ("rate_in_hz", "rate_out_hz", "latency_ms", "tracks")]
    assert values == ["10.0", "10.0", "12.0", "150"]


@pytest.mark.parametrize(
    ("status", "frame_count", "expected_level"),
    [
        (Status.FROZEN, 10, Level.OK),
        (Status.FROZEN, 30, Level.WARN),
        (Status.BRIDGED, 10, Level.WARN),
        (Status.LOST, 10, Level.OK),
        (Status.LOST, 30, Level.WARN),
        (None, 40, Level.ERROR),
    ],
)
def test_level_depends_on_status_and_duration(status, frame_count, expected_level):
    node = SimulatedNode()
    node.process_frames(5)
    assert node.process_frames(frame_count, status).level == expected_level
    assert node.process_frames(5).level == Level.OK


def test_first_frame_after_input_gap_does_not_time_out():
    assert SimulatedNode().process_frames(1, status=None, period_s=10.0).level == Level.OK


def test_single_shutter_gap_is_not_counted_as_loss():
    node = SimulatedNode()
    node.process_frames(10)
    node.process_frames(1, period_s=2.0)
    assert node.process_frames(10).values["lost_in_transit_percent"] == "0"


def test_minority_of_bridged_frames_is_counted_without_warning():
    health = SimulatedNode().health
    for frame_status in (Status.TRACKING, Status.TRACKING, Status.BRIDGED):
        health.record_output(Result(np.zeros(1), 1, 0, 0, frame_status), 0, 0.0)
    status = health.evaluate_status("/ir")
    assert (status.level, status.values["bridged"]) == (Level.OK, "1")


def test_persistent_problem_is_logged_once():
    node = SimulatedNode()
    assert node.process_frames(30, Status.FROZEN).new_problems[0].startswith("frozen")
    assert not node.process_frames(30, Status.FROZEN).new_problems
    assert node.process_frames(30, Status.LOST).new_problems[0].startswith("lost")


def test_new_publisher_extends_first_image_timeout():
    node = SimulatedNode()
    node.now = 20.0
    node.health.record_publisher_count(1, "/ir")
    assert node.health.evaluate_status("/ir").input_problem is None
    node.now = 30.0
    assert "timeout cause" in node.health.evaluate_status("/ir").input_problem
