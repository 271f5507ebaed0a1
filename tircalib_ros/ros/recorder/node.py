"""The recorder node: writes the calibrator's topics to a bag, including the last frame."""

from __future__ import annotations

import logging
import time
from dataclasses import dataclass
from functools import partial

from rclpy.executors import Executor
from rclpy.serialization import deserialize_message

from tircalib_ros import outputs, topics
from tircalib_ros.config import Settings, declare_setting
from tircalib_ros.errors import convert_environment_errors
from tircalib_ros.outputs import Output
from tircalib_ros.paths import expand_user_path
from tircalib_ros.recordings import ros_types
from tircalib_ros.recordings.items import Topic
from tircalib_ros.recordings.writers.ros2_bag import Ros2BagWriter, build_output_topic
from tircalib_ros.ros.common.adaptive_subscription import AdaptiveQosSubscription
from tircalib_ros.ros.common.base_node import BaseNode
from tircalib_ros.ros.common.messages import (
    LATCHED_QOS,
    are_latched,
    find_message_class,
    to_nanoseconds,
)

LOG = logging.getLogger(__name__)

QOS_DEPTH = 1000
CALIBRATOR_POLL_PERIOD_S = 0.01
OTHER_TOPICS_POLL_PERIOD_S = 0.1
EXCLUDED_TOPICS = (*topics.BUILT_IN, "/diagnostics")
IMAGE_TYPES = ("sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage")
DRAIN_IDLE_TIMEOUT_S = 0.3  # at shutdown, the queues count as empty after this time with no message
MAX_DRAIN_DURATION_S = 1.5


@dataclass(frozen=True)
class RecorderConfig(Settings):
    output: str = declare_setting("calibrated_bag", "The bag to write. It must not exist yet.")
    other_topics: bool = declare_setting(
        False, "Also record every other topic that carries no images."
    )


class RecorderNode(BaseNode):
    """Stores each message at its header's stamp, so the bag is independent of playback speed."""

    def __init__(self) -> None:
        super().__init__("tircalib_recorder")
        config = self.declare_settings(RecorderConfig)
        self._bag = Ros2BagWriter(expand_user_path(config.output))
        self._last_write_time = 0.0
        self._latest_stamp_ns: int | None = None
        self._pending_messages: list[tuple[Topic, bytes]] = []  # held until the first stamp
        recorded_outputs = [output for output in outputs.ALL if not output.is_optional]
        self._output_topics = {self.resolve_topic_name(output.topic) for output in recorded_outputs}
        self._handled_topics = {*EXCLUDED_TOPICS, *self._output_topics}
        if config.other_topics:
            self.create_steady_timer(OTHER_TOPICS_POLL_PERIOD_S, self._subscribe_to_other_topics)
        for output in recorded_outputs:
            if output is not outputs.GAIN_OFFSET:
                self._subscribe_to_output(output)
        self._poll_timer = self.create_steady_timer(CALIBRATOR_POLL_PERIOD_S, self._poll_calibrator)

    def _poll_calibrator(self) -> None:
        """Subscribe to `gain_offset` only after discovering its publisher.

        The player starts when it discovers this subscription. On a busy machine, two nodes can
        discover each other seconds after a third has discovered both.
        """
        if self.count_publishers(self.resolve_topic_name(outputs.GAIN_OFFSET.topic)):
            self._poll_timer.cancel()
            self._subscribe_to_output(outputs.GAIN_OFFSET)

    def _subscribe_to_output(self, output: Output) -> None:
        topic = build_output_topic(output, self.resolve_topic_name(output.topic))
        message_class = find_message_class(output.message_type)
        assert message_class is not None
        self._bag.add_topic(topic)
        callback = partial(self._write_message, topic, message_class)
        qos = LATCHED_QOS if output.is_latched else QOS_DEPTH
        self.create_subscription(message_class, output.topic, callback, qos, raw=True)

    def _subscribe_to_other_topics(self) -> None:
        for name, (type_name, *_) in self.get_topic_names_and_types():
            if name in self._handled_topics or type_name in IMAGE_TYPES:
                continue
            if not (publishers := self.get_publishers_info_by_topic(name)):
                continue
            self._handled_topics.add(name)
            if (message_class := find_message_class(type_name)) is None:
                LOG.warning(f"not recording {name}: {type_name} is not installed")
                continue
            is_latched = are_latched(publishers)
            topic = Topic(name, type_name, qos=(ros_types.LATCHED,) if is_latched else ())
            self._bag.add_topic(topic)
            callback = partial(self._write_message, topic, message_class)
            AdaptiveQosSubscription(
                self, message_class, name, QOS_DEPTH, callback, raw=True, latched=is_latched
            )

    @convert_environment_errors()
    def _write_message(self, topic: Topic, message_class: type, data: bytes) -> None:
        """A message without a stamp, such as one on /tf, is stored at the most recent stamp."""
        header = getattr(deserialize_message(data, message_class), "header", None)
        stamp_ns = to_nanoseconds(header.stamp) if header else 0
        if stamp_ns or topic.name in self._output_topics:  # on other topics, 0 means unset
            self._latest_stamp_ns = stamp_ns
        self._pending_messages.append((topic, data))
        if self._latest_stamp_ns is None:
            return
        for pending_topic, pending_data in self._pending_messages:
            self._bag.write(pending_topic, self._latest_stamp_ns, pending_data)
        self._pending_messages.clear()
        self._bag.commit()
        self._last_write_time = time.monotonic()

    @convert_environment_errors()
    def on_shutdown(self, executor: Executor) -> None:
        """Drain the subscriptions, and close the bag."""
        self._last_write_time = time.monotonic()
        deadline = self._last_write_time + MAX_DRAIN_DURATION_S
        try:
            while time.monotonic() < min(self._last_write_time + DRAIN_IDLE_TIMEOUT_S, deadline):
                executor.spin_once(timeout_sec=DRAIN_IDLE_TIMEOUT_S / 4)
        finally:
            self._bag.close()
