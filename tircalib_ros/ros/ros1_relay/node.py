"""The relay node, which sends images to a ROS 1 odometry such as SVO 2.0 and returns its poses."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterator

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.exceptions import InvalidTopicNameException
from rclpy.executors import Executor
from rclpy.expand_topic_name import expand_topic_name
from rosbags.typesys import Stores, get_typestore

from tircalib_ros.errors import InputError
from tircalib_ros.ros.common.adaptive_subscription import IDLE_POLL_PERIOD_S
from tircalib_ros.ros.common.base_node import BaseNode
from tircalib_ros.ros.common.diagnostic_level import Level
from tircalib_ros.ros.common.diagnostics import DiagnosticsPublisher
from tircalib_ros.ros.common.messages import are_latched
from tircalib_ros.ros.ros1_relay.protocol.node import Ros1Node
from tircalib_ros.ros.ros1_relay.topic_relays import RelayFromRos1, RelayToRos1
from tircalib_ros.topics import convert_to_ros2_name

LOG = logging.getLogger(__name__)

NODE_NAME = "tircalib_ros1_relay"
DIAGNOSTICS_PERIOD_S = 1.0


class RelayNode(BaseNode):
    """Starts to relay each topic once it has a publisher, which determines its type."""

    def __init__(self) -> None:
        super().__init__(NODE_NAME)
        self._pending_topics, incoming_topics = self._declare_topics()
        self._outgoing_relays: dict[str, RelayToRos1] = {}
        self._rejection_messages: list[str] = []  # one for each topic with an unsupported type
        is_humble = os.environ.get("ROS_DISTRO") == "humble"
        self._typestore = get_typestore(Stores.ROS2_HUMBLE if is_humble else Stores.LATEST)
        self._ros1_node = Ros1Node(NODE_NAME, os.environ, on_shutdown=self._request_exit)
        self._incoming_relays = {
            topic: RelayFromRos1(self, self._typestore, topic) for topic in sorted(incoming_topics)
        }
        for topic, relay in self._incoming_relays.items():
            self._ros1_node.subscribe(topic, relay.accept_publisher)
        self._diagnostics = DiagnosticsPublisher(self, "relay", self._ros1_node.master_uri)
        self.create_steady_timer(IDLE_POLL_PERIOD_S, self._poll_pending_topics)
        self.create_steady_timer(DIAGNOSTICS_PERIOD_S, self._publish_diagnostics)

    def on_shutdown(self, executor: Executor) -> None:
        self._ros1_node.close()

    def _request_exit(self) -> None:
        self.is_done = True

    def _declare_topics(self) -> tuple[set[str], set[str]]:
        """Return the fully qualified ROS 1 names of the outgoing and of the incoming topics."""
        outgoing = self._declare_topic_list("topics", "The topics to publish in ROS 1.")
        incoming = self._declare_topic_list("from_ros1", "The ROS 1 topics to publish in ROS 2.")
        if not outgoing and not incoming:
            raise InputError("parameter topics must be a list such as [/calibrated/image]")
        outgoing_topics = {self._resolve_topic("topics", name) for name in outgoing}
        incoming_topics = [f"/{name.removeprefix('/')}" for name in incoming]
        for topic in incoming_topics:
            ros2_topic = self._resolve_topic("from_ros1", convert_to_ros2_name(topic))
            if ros2_topic in outgoing_topics or topic in outgoing_topics:
                raise InputError(
                    f"topic {topic} is in both `topics` and `from_ros1`, which creates a relay loop"
                )
        return outgoing_topics, set(incoming_topics)

    def _declare_topic_list(self, parameter: str, description: str) -> list[str]:
        descriptor = ParameterDescriptor(
            description=description, read_only=True, dynamic_typing=True
        )
        names = self.declare_parameter(parameter, None, descriptor).value
        if names is None:
            return []
        if not (isinstance(names, list) and all(isinstance(name, str) for name in names)):
            raise InputError(f"parameter {parameter} must be a list such as [/image], not {names}")
        return names

    def _resolve_topic(self, parameter: str, name: str) -> str:
        """Validate, expand and remap a topic `name` from this `parameter`."""
        try:
            expand_topic_name(name, NODE_NAME, self.get_namespace())
            return self.resolve_topic_name(name)
        except (InvalidTopicNameException, ValueError, RuntimeError) as error:
            raise InputError(f"parameter {parameter}: {error}") from None

    def _poll_pending_topics(self) -> None:
        for topic in sorted(self._pending_topics):
            publishers = self.get_publishers_info_by_topic(topic)
            if publishers:
                self._pending_topics.remove(topic)
                self._start_relay(topic, publishers[0].topic_type, are_latched(publishers))

    def _start_relay(self, topic: str, type_name: str, is_latched: bool) -> None:
        try:
            relay = RelayToRos1(self, self._typestore, topic, type_name, is_latched)
            self._outgoing_relays[topic] = relay
            self._ros1_node.advertise(relay.publication)
            LOG.info(f"relaying {topic} ({type_name}) to ROS 1")
        except InputError as error:
            self._rejection_messages.append(f"not relaying {topic} ({type_name}): {error}")
            LOG.warning(self._rejection_messages[-1])

    def _publish_diagnostics(self) -> None:
        ros1_node = self._ros1_node
        values = {"master": ros1_node.master_uri, "connected": str(ros1_node.is_connected).lower()}
        values |= {f"{topic} subscribers": "0" for topic in self._pending_topics}
        for topic, publication in ros1_node.publications.items():
            values[f"{topic} subscribers"] = str(publication.subscriber_count)
            values |= self._outgoing_relays[topic].statistics.format_values(topic)
        for topic, subscription in ros1_node.subscriptions.items():
            values[f"{topic} publishers"] = str(subscription.publisher_count)
            values |= self._incoming_relays[topic].statistics.format_values(topic)
        warnings = list(self._iter_warnings())
        if not ros1_node.is_connected:
            self._diagnostics.publish(Level.ERROR, ros1_node.status_message, values)
        elif warnings:
            self._diagnostics.publish(Level.WARN, "; ".join(warnings), values)
        else:
            self._diagnostics.publish(Level.OK, "relaying", values)

    def _iter_warnings(self) -> Iterator[str]:
        yield from self._rejection_messages
        for topic in sorted(self._pending_topics):
            yield f"nothing in ROS 2 publishes {topic}"
        for topic, publication in self._ros1_node.publications.items():
            statistics = self._outgoing_relays[topic].statistics
            if not publication.subscriber_count:
                yield f"nothing in ROS 1 subscribes to {topic}"
            elif warning := statistics.get_warning(topic, publication.is_latched):
                yield warning
        for topic, subscription in self._ros1_node.subscriptions.items():
            relay = self._incoming_relays[topic]
            if not subscription.publisher_count:
                yield relay.rejection_message or f"nothing in ROS 1 publishes {topic}"
            elif warning := relay.statistics.get_warning(topic, relay.is_latched):
                yield warning
