"""Republishes the camera's `CameraInfo` with the header of each calibrated image."""

from __future__ import annotations

import copy
import posixpath
from functools import partial
from typing import Any, NamedTuple

from rclpy.qos import DurabilityPolicy, qos_profile_sensor_data
from sensor_msgs.msg import CameraInfo
from std_msgs.msg import Header

from tircalib_ros import outputs, topics
from tircalib_ros.io.camera_model.camera_info import describe_mismatch, is_same_lens
from tircalib_ros.ros.calibrator.health import Health
from tircalib_ros.ros.common.base_node import BaseNode
from tircalib_ros.ros.common.diagnostic_level import Level
from tircalib_ros.ros.common.messages import LATCHED_QOS

PUBLISHER_POLL_PERIOD_S = 0.25


class ReceivedCameraInfo(NamedTuple):
    message: CameraInfo
    topic: str


class CameraInfoRelay:
    """Unless remapped, it also uses `camera_info` in the namespaces of the two image topics.

    Some drivers publish it once, latched. A transient-local subscription causes a QoS warning in
    all other drivers, so it exists only while there is a transient-local publisher.
    """

    def __init__(self, node: BaseNode, depth: int, health: Health) -> None:
        self._node, self._health = node, health
        self.state = "none"  # "fits" or "mismatch" once a CameraInfo is compared with an image
        self._latest: ReceivedCameraInfo | None = None
        self._input_names = _resolve_topics(node, topics.CAMERA_INFO_IN, topics.IMAGE_IN)
        output_names = _resolve_topics(node, outputs.CAMERA_INFO.topic, outputs.IMAGE.topic)
        self._publishers = {
            topic: node.create_quiet_publisher(CameraInfo, name, depth)
            for topic, name in output_names.items()
        }
        self._latched_subscriptions: dict[str, Any] = {}
        for topic, name in self._input_names.items():
            node.create_quiet_subscription(
                CameraInfo, name, partial(self._on_camera_info, topic), qos_profile_sensor_data
            )
        self._update_latched_subscriptions()
        node.create_steady_timer(PUBLISHER_POLL_PERIOD_S, self._update_latched_subscriptions)

    def publish_info(self, header: Header, image_shape: tuple[int, ...]) -> None:
        """Publish the latest `CameraInfo` if it matches the image. Thread-safe."""
        if self._latest is None:
            return
        received, source_topic = self._latest
        mismatch = describe_mismatch(received, image_shape, header.frame_id)
        self.state = "mismatch" if mismatch else "fits"
        self._health.set_warning(
            "lens", f"not republishing {source_topic}: {mismatch}" if mismatch else None
        )
        if mismatch:
            return
        message = copy.copy(received)
        message.header = header
        for topic, publisher in self._publishers.items():
            if topic != source_topic:  # the driver already publishes on that topic
                publisher.publish(message)

    def _update_latched_subscriptions(self) -> None:
        for topic, name in self._input_names.items():
            has_latched_publisher = any(
                publisher.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
                for publisher in self._node.get_publishers_info_by_topic(topic)
            )
            if has_latched_publisher and topic not in self._latched_subscriptions:
                self._latched_subscriptions[topic] = self._node.create_quiet_subscription(
                    CameraInfo, name, partial(self._on_camera_info, topic), LATCHED_QOS
                )
            elif not has_latched_publisher and topic in self._latched_subscriptions:
                self._node.destroy_subscription(self._latched_subscriptions.pop(topic))

    def _on_camera_info(self, topic: str, message: CameraInfo) -> None:
        latest = self._latest
        is_own_message = topic in self._publishers and latest is not None and latest.topic != topic
        if is_own_message:
            return
        if latest is not None and not is_same_lens(message, latest.message):
            text = f"the lens on {topic} has changed; check that only one camera publishes it"
            self._health.report_event("lens", Level.WARN, text)
        self._latest = ReceivedCameraInfo(message, topic)


def _resolve_topics(node: BaseNode, info_name: str, image_name: str) -> dict[str, str]:
    """Map each resolved `CameraInfo` topic to the name to pass to rclpy.

    The two differ because rclpy would apply the remappings to a resolved name again.
    """
    info_topic = node.resolve_topic_name(info_name)
    names = {info_topic: info_name}
    if info_topic == node.resolve_topic_name(info_name, only_expand=True):  # it is not remapped
        image_namespace = posixpath.dirname(node.resolve_topic_name(image_name))
        sibling_topic = posixpath.join(image_namespace, "camera_info")
        if node.resolve_topic_name(sibling_topic) == sibling_topic:  # nor is this one
            names.setdefault(sibling_topic, sibling_topic)
    return names
