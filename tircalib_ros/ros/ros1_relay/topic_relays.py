"""Relays a single topic, from ROS 2 to ROS 1 or from ROS 1 to ROS 2."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile

from tircalib_ros.errors import InputError
from tircalib_ros.logs import throttle_by
from tircalib_ros.recordings import ros1_types
from tircalib_ros.recordings.ros1_types import NOETIC
from tircalib_ros.ros.common.adaptive_subscription import AdaptiveQosSubscription
from tircalib_ros.ros.common.base_node import BaseNode
from tircalib_ros.ros.common.messages import find_message_class
from tircalib_ros.ros.ros1_relay.protocol.publication import (
    LatchPolicy,
    Publication,
    Ros1MessageType,
)
from tircalib_ros.ros.ros1_relay.protocol.subscription import MAX_PUBLISHER_COUNT, MessageCallback
from tircalib_ros.ros.ros1_relay.topic_statistics import TopicStatistics
from tircalib_ros.topics import convert_to_ros2_name

LOG = logging.getLogger(__name__)

QUEUE_DEPTH = 200  # one second of IMU messages


def _describe_unsupported_type(type_name: str) -> str:
    if type_name in NOETIC.types:
        return "the type is not installed"
    return "ROS 1 has no such standard type"


class RelayToRos1:
    """Subscribes to a ROS 2 topic, and publishes its messages on `publication`."""

    def __init__(
        self, node: BaseNode, typestore: Any, topic: str, type_name: str, is_latched: bool
    ) -> None:
        """Raises InputError if messages of `type_name` cannot be relayed."""
        converter = ros1_types.build_converter_to_ros1(typestore, type_name)
        message_class = find_message_class(type_name)
        if converter is None or message_class is None:
            raise InputError(_describe_unsupported_type(type_name))
        definition, md5sum = NOETIC.generate_msgdef(type_name)
        ros1_type = Ros1MessageType(
            type_name.replace("/msg/", "/"), md5sum, definition, ros1_types.has_header(type_name)
        )
        self.statistics = TopicStatistics()
        self.publication = Publication(topic, ros1_type, is_latched)
        self._node, self._type_name, self._converter = node, type_name, converter
        AdaptiveQosSubscription(
            node, message_class, topic, QUEUE_DEPTH, self._on_message, raw=True, latched=is_latched
        )

    def _on_message(self, data: bytes) -> None:
        publication = self.publication
        try:
            message = self._converter(data)
            latch = self._choose_latch_policy(message) if publication.is_latched else None
            publication.publish(message, latch)
        except Exception as error:  # the generated converters propagate the errors of `struct`
            self.statistics.record_skip(f"conversion to ROS 1 failed ({error!r})")
            LOG.error(
                f"cannot convert a message on {publication.topic} to ROS 1: {error!r}",
                extra=throttle_by(publication.topic),
            )
        else:
            self.statistics.record_message()

    def _choose_latch_policy(self, message: Any) -> LatchPolicy:
        """Approximate each publisher's last message, as rclpy does not identify the publisher."""
        if self._type_name == ros1_types.TF:  # keep the last transform of each child frame
            tf_message: Any = NOETIC.deserialize_ros1(message, self._type_name)
            child_frame_ids = tuple(entry.child_frame_id for entry in tf_message.transforms)
            return LatchPolicy(child_frame_ids, QUEUE_DEPTH)
        publisher_count = self._node.count_publishers(self.publication.topic)
        return LatchPolicy(bytes(message), max(publisher_count, 1))


class RelayFromRos1:
    """Publishes a ROS 1 topic in ROS 2, with the type of its first accepted publisher.

    Its methods run on the threads of the ROS 1 connections.
    """

    def __init__(self, node: BaseNode, typestore: Any, topic: str) -> None:
        self.rejection_message: str | None = None  # set if the last publisher was rejected
        self.statistics, self.is_latched = TopicStatistics(), False
        self._node, self._typestore, self._topic = node, typestore, topic
        self._publisher: Any = None
        self._type_name: str | None = None
        self._lock = threading.Lock()

    def accept_publisher(self, header: Mapping[str, str]) -> MessageCallback | None:
        """Return the callback for a publisher with this connection header, or None to reject it."""
        ros1_type_name = header.get("type", "")[:100]
        type_name = ros1_type_name.replace("/", "/msg/")
        with self._lock:
            try:
                callback = self._create_callback(type_name, header)
            except InputError as error:
                message = f"not relaying {self._topic} ({ros1_type_name}) from ROS 1: {error}"
                if message != self.rejection_message:
                    LOG.warning(message)
                self.rejection_message = message
                return None
            self.rejection_message = None
        return callback

    def _create_callback(self, type_name: str, header: Mapping[str, str]) -> MessageCallback:
        """Validate the type, or raise InputError. The first success creates the ROS 2 publisher."""
        converter = ros1_types.build_converter_to_ros2(self._typestore, type_name)
        if converter is None or (message_class := find_message_class(type_name)) is None:
            raise InputError(_describe_unsupported_type(type_name))
        if header.get("md5sum") != NOETIC.generate_msgdef(type_name)[1]:
            raise InputError("its md5sum does not match Noetic's definition")
        if self._type_name not in (None, type_name):
            raise InputError(f"the topic already has type {self._type_name} from another publisher")
        if self._publisher is None:
            self.is_latched = header.get("latching") == "1"
            durability = "TRANSIENT_LOCAL" if self.is_latched else "VOLATILE"
            qos = QoSProfile(depth=MAX_PUBLISHER_COUNT, durability=DurabilityPolicy[durability])
            ros2_topic = convert_to_ros2_name(self._topic)
            self._publisher = self._node.create_quiet_publisher(message_class, ros2_topic, qos)
            self._type_name = type_name
            LOG.info(f"relaying {self._topic} ({type_name}) from ROS 1 as {ros2_topic}")
        return partial(self._forward_message, converter)

    def _forward_message(self, converter: Callable[[bytes], bytes], message: bytes) -> None:
        try:
            converted = converter(message)
        except InputError as error:
            self.statistics.record_skip(error)
            raise
        self._publisher.publish(converted)
        self.statistics.record_message()
