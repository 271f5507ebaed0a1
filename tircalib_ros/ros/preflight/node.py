"""`tircalib_check`: monitors a running vehicle, and prints whether it is ready for take-off."""

from __future__ import annotations

import argparse
import posixpath
import sys
import time
from collections import defaultdict
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.utilities import remove_ros_args

from tircalib_ros import outputs, topics
from tircalib_ros.argument_types import parse_path, parse_seconds
from tircalib_ros.io.camera_model import read_camera_model
from tircalib_ros.ros.common.base_node import BaseNode
from tircalib_ros.ros.common.messages import find_message_class, to_nanoseconds
from tircalib_ros.ros.preflight.checklist import (
    CalibratorSnapshot,
    CheckResult,
    CheckStatus,
    DiagnosticReport,
    StampHistory,
    run_checks,
)

NODE_NAME = "tircalib_check"
POLL_PERIOD_S = 0.2
MIN_DURATION_S = 3.0  # a rate needs two of the calibrator's reports, which arrive once a second
# A best-effort subscription matches every publisher, and never blocks one.
BEST_EFFORT_QOS = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
IMU_TYPE = "sensor_msgs/msg/Imu"
# Subscribers whose node names have these prefixes are not the odometry.
TOOL_NODE_PREFIXES = ("tircalib_", "rosbag2_recorder", "_ros2cli", "rqt", "rviz", "foxglove")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog=NODE_NAME,
        allow_abbrev=False,
        description="Check a running vehicle before take-off. Exits with 1 if a check fails.",
    )
    add = parser.add_argument
    add(
        "--lens",
        type=parse_path,
        metavar="FILE",
        help="the odometry's lens file, in the format of SVO, Kalibr or ROS",
    )
    add("--camera", metavar="NAME", help="the camera to select in a lens file that has several")
    add("--pose", metavar="TOPIC", help="the odometry's pose (default: the relay's from_ros1)")
    add("--imu", metavar="TOPIC", help="the IMU that the odometry uses (default: every IMU)")
    add("--seconds", type=parse_seconds, default=10.0, help="how long to listen (default: 10)")
    return parser.parse_args(remove_ros_args(sys.argv)[1:])


class PreflightNode(BaseNode):
    """Checks every calibrator in and below its namespace. It subscribes to no image topic."""

    def __init__(self) -> None:
        self._options = options = parse_arguments()
        lens = read_camera_model(options.lens, options.camera) if options.lens else None
        super().__init__(NODE_NAME)
        self.exit_status = 1  # an interrupted check has not passed
        self._lens_size = f"{lens.width}x{lens.height}" if lens else None
        self._snapshots: dict[str, CalibratorSnapshot] = {}  # by node name
        self._relay_reports: dict[str, DiagnosticReport] = {}  # by node name
        self._histories: dict[str, StampHistory] = defaultdict(StampHistory)  # by topic
        self._subscribed_topics: set[str] = set()
        self._duration_s = max(options.seconds, MIN_DURATION_S)
        self._deadline = time.monotonic() + self._duration_s
        self.create_subscription(
            DiagnosticArray, "/diagnostics", self._on_diagnostics, BEST_EFFORT_QOS
        )
        self.create_steady_timer(POLL_PERIOD_S, self._on_timer)
        print(f"Listening for {self._duration_s:g} s. Move the camera, if you can.", flush=True)

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        namespace_prefix = f"{self.get_namespace().rstrip('/')}/"
        for status in message.status:
            node_name, _, task_name = status.name.partition(": ")
            values = {entry.key: entry.value for entry in status.values}
            report = DiagnosticReport(time.monotonic(), ord(status.level), status.message, values)
            is_calibrator = task_name == "calibration" and "output_topic" in values
            if task_name == "relay" and "master" in values:
                self._relay_reports[node_name] = report
            elif is_calibrator and node_name.startswith(namespace_prefix):
                if not self._snapshots:  # discovery can be slow, so the duration starts here
                    self._deadline = report.receive_time + self._duration_s
                self._snapshots.setdefault(node_name, CalibratorSnapshot(status.hardware_id))
                self._snapshots[node_name].reports.append(report)

    def _on_timer(self) -> None:
        self._update_subscriptions()
        if time.monotonic() > self._deadline:
            self.exit_status, self.is_done = self._print_results(), True

    def _on_message(self, topic: str, message: Any) -> None:
        if hasattr(message, "header"):
            stamp_s = to_nanoseconds(message.header.stamp) / 1e9
            pose = getattr(message, "pose", None)
            self._histories[topic].add_message(stamp_s, time.monotonic(), pose)

    def _update_subscriptions(self) -> None:
        types_by_topic = dict(self.get_topic_names_and_types())
        for node_name, snapshot in self._snapshots.items():
            required_topics = {
                _get_gain_topic(node_name),
                *self._find_pose_topics(snapshot),
                *self._find_imu_topics(),
            }
            for topic in required_topics & types_by_topic.keys() - self._subscribed_topics:
                if message_class := find_message_class(types_by_topic[topic][0]):
                    self._subscribed_topics.add(topic)
                    callback = partial(self._on_message, topic)
                    self.create_subscription(message_class, topic, callback, BEST_EFFORT_QOS)

    def _find_relay_report(self, snapshot: CalibratorSnapshot) -> DiagnosticReport | None:
        key = f"{snapshot.latest_values['output_topic']} subscribers"
        return next(
            (report for report in self._relay_reports.values() if key in report.values), None
        )

    def _find_pose_topics(self, snapshot: CalibratorSnapshot) -> list[str]:
        if self._options.pose:
            return [self.resolve_topic_name(topics.convert_to_ros2_name(self._options.pose))]
        keys = report.values if (report := self._find_relay_report(snapshot)) else {}
        return [
            topics.convert_to_ros2_name(key.split()[0])
            for key in keys
            if key.endswith(" publishers")
        ]

    def _find_imu_topics(self) -> list[str]:
        if self._options.imu:
            return [self.resolve_topic_name(self._options.imu)]
        return [
            topic
            for topic, types in self.get_topic_names_and_types()
            if IMU_TYPE in types and self.count_publishers(topic)
        ]

    def _finish_snapshot(self, node_name: str, snapshot: CalibratorSnapshot) -> CalibratorSnapshot:
        """Fill in the fields that do not come from the calibrator's diagnostics."""
        subscribers = self.get_subscriptions_info_by_topic(snapshot.latest_values["output_topic"])
        names = {subscriber.node_name for subscriber in subscribers}
        snapshot.subscriber_names = sorted(
            name for name in names if not name.startswith(TOOL_NODE_PREFIXES)
        )
        snapshot.relay_report = self._find_relay_report(snapshot)
        snapshot.frames = self._histories[_get_gain_topic(node_name)]
        snapshot.poses = {
            topic: self._histories[topic] for topic in self._find_pose_topics(snapshot)
        }
        snapshot.imus = {topic: self._histories[topic] for topic in self._find_imu_topics()}
        snapshot.lens_size, snapshot.end_time = self._lens_size, time.monotonic()
        return snapshot

    def _print_results(self) -> int:
        """Run the checks, print their results, and return the exit status."""
        results_by_node = {
            node_name: run_checks(self._finish_snapshot(node_name, snapshot))
            for node_name, snapshot in self._snapshots.items()
        }
        if not results_by_node:
            text = "No calibrator is running. Launch it, and check ROS_DOMAIN_ID."
            results_by_node = {self.get_namespace(): {"Node": CheckResult(CheckStatus.FAIL, text)}}
        failure_count = 0
        for node_name, results in sorted(results_by_node.items()):
            print(node_name)
            for check_name, (status, text) in results.items():
                print(f"  {status.value:<5}{check_name:<13}{text}")
                failure_count += status is CheckStatus.FAIL
        if failure_count:
            print(f"Not ready: {failure_count} failed.")
            return 1
        print("Ready. -- marks what was not judged.")
        return 0


def _get_gain_topic(node_name: str) -> str:
    """Return a calibrator's `gain_offset` topic, which has each frame's stamp but no pixels."""
    return posixpath.join(posixpath.dirname(node_name), outputs.GAIN_OFFSET.topic)
