"""The player node: publishes a recording, or the synthetic camera, as a live camera would."""

from __future__ import annotations

import logging
import math
import re
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

from geometry_msgs.msg import Vector3Stamped
from rclpy.executors import Executor
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import deserialize_message
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, Image
from std_msgs.msg import Header

from tircalib_ros import outputs, topics
from tircalib_ros.config import Settings, declare_setting
from tircalib_ros.errors import InputError, convert_environment_errors
from tircalib_ros.logs import throttle_by
from tircalib_ros.recordings.items import Message, RecordedFrame, Topic
from tircalib_ros.recordings.opening import open_recording
from tircalib_ros.recordings.readers.synthetic import SyntheticRecording
from tircalib_ros.ros.common.base_node import BaseNode
from tircalib_ros.ros.common.messages import (
    build_image_message,
    find_message_class,
    to_nanoseconds,
    to_stamp,
)

LOG = logging.getLogger(__name__)

QOS_DEPTH = 100
MAX_PENDING_FRAME_COUNT = 8  # how far a paced player may run ahead of the calibrator
RESPONSE_TIMEOUT_S = 10.0  # for the gain_offset message that acknowledges a frame
DISCOVERY_DELAY_S = 1.0  # lets the nodes that this one has discovered discover each other
POLL_PERIOD_S = 0.002


@dataclass(frozen=True)
class PlayerConfig(Settings):
    input: str = declare_setting("synthetic", "A bag, an image directory, a video, or 'synthetic'.")
    topic: str = declare_setting("", "The image topic, in a bag that has several.")
    match: str = declare_setting(
        "", "A glob that selects the frames, in a directory with several series."
    )
    rate: float = declare_setting(
        0.0,
        "The frame rate in Hz, of frames without stamps. 0 uses the recording's own timing.",
        limits=(0.0, 1e6),
    )
    speed: float = declare_setting(1.0, "The playback speed.", limits=(0.01, 1000.0))
    loop: bool = declare_setting(False, "Start again at the end.")
    clock: bool = declare_setting(
        False, "Publish /clock. Without it, frames are stamped with the current time."
    )
    paced: bool = declare_setting(
        False, "Wait for the calibrator's results, so that no frame is lost."
    )
    skip: str = declare_setting("", "Topics of the bag that are not played, separated by commas.")
    listeners: int = declare_setting(
        0, "Subscribers of calibrated/gain_offset to wait for at start.", limits=(0, 100)
    )


class PlayerNode(BaseNode):
    """Starts when the image topic has a subscriber, and exits after the last frame."""

    def __init__(self) -> None:
        # A recording is read several times, but each of its warnings is logged once.
        super().__init__("tircalib_player", log_repeat_interval_s=math.inf)
        self.log_handler.setFormatter(ParameterAdviceFormatter())
        self._config = config = self.declare_settings(PlayerConfig)
        self._playback_resources = ExitStack()
        try:
            recording = open_recording(
                config.input, config.topic, config.rate or None, config.match or None
            )
        except InputError as error:
            raise InputError(_convert_flags_to_parameters(str(error))) from None
        self._recording = self._playback_resources.enter_context(recording)
        self._image_publisher = self.create_publisher(Image, topics.IMAGE_IN, QOS_DEPTH)
        self._info_publisher = self.create_publisher(CameraInfo, topics.CAMERA_INFO_IN, QOS_DEPTH)
        self._clock_publisher = self.create_publisher(Clock, "/clock", 1) if config.clock else None
        self._other_publishers = {
            topic.name: publisher
            for topic in self._recording.topics
            if (publisher := self._create_other_publisher(topic))
        }
        self._pending_stamps_ns: deque[int] = deque()  # of the frames that have no result yet
        self._pending_lock = threading.Lock()
        if config.paced:
            self.create_subscription(
                Vector3Stamped, outputs.GAIN_OFFSET.topic, self._on_gain_offset, QOS_DEPTH
            )
        thread_pool = self._playback_resources.enter_context(ThreadPoolExecutor(1))
        self._playback_future = thread_pool.submit(self._run_playback)
        self._playback_future.add_done_callback(self._on_playback_end)

    def on_shutdown(self, executor: Executor) -> None:
        self.is_done = True
        self._playback_resources.close()
        with convert_environment_errors():
            self._playback_future.result()

    def _create_other_publisher(self, topic: Topic) -> Any:
        """Return the publisher for one of a bag's other topics, or None if it is not played.

        With `clock`, these topics are played under their own names, for the odometry. Recorded
        calibrator outputs are skipped, because they would be interleaved with the new ones.
        """
        name = topics.convert_to_ros2_name(topic.name)
        reserved_topics = map(
            self.resolve_topic_name,
            (topics.IMAGE_IN, topics.CAMERA_INFO_IN, *(output.topic for output in outputs.ALL)),
        )
        if not self._config.clock or name in (*topics.BUILT_IN, *self._config.skip.split(",")):
            return None
        if self.resolve_topic_name(name) in reserved_topics:  # directly, or through a remapping
            return None
        durability = (
            DurabilityPolicy.TRANSIENT_LOCAL if topic.is_latched else DurabilityPolicy.VOLATILE
        )
        message_class = find_message_class(topic.message_type)
        if message_class is None:
            LOG.warning(f"not playing {topic.name}: {topic.message_type} is not installed")
            return None
        qos = QoSProfile(depth=QOS_DEPTH, durability=durability)
        return self.create_publisher(message_class, name, qos)

    def _on_gain_offset(self, message: Vector3Stamped) -> None:
        """Acknowledge the frame with this stamp, and all earlier ones."""
        stamp_ns, pending = to_nanoseconds(message.header.stamp), self._pending_stamps_ns
        with self._pending_lock:
            while stamp_ns in pending and pending.popleft() != stamp_ns:
                pass

    def _on_playback_end(self, _: object) -> None:
        self.is_done = True

    def _run_playback(self) -> None:
        config = self._config
        LOG.info(f"timestamps are from {self._recording.stamp_source}")
        LOG.info(f"waiting for a subscriber of {self._image_publisher.topic_name}")
        gain_topic = self.resolve_topic_name(outputs.GAIN_OFFSET.topic)
        self._wait_until(
            lambda: (
                self._image_publisher.get_subscription_count() > 0
                and self.count_subscribers(gain_topic) >= config.listeners + config.paced
                and (not config.paced or self.count_publishers(gain_topic) > 0)
            )
        )
        self._wait_for_duration(DISCOVERY_DELAY_S)
        frame_count = self._play_recording()
        while config.loop and not self.is_done:
            frame_count += self._play_recording()
        self._wait_for_results(max_pending_count=0)
        self._wait_for_duration(DISCOVERY_DELAY_S / 2)  # let DDS flush the last frames
        LOG.info(f"played {frame_count} frames of {config.input}")

    def _play_recording(self) -> int:
        """Play the recording once, and return the number of frames published."""
        frame_count, previous_ns, due_time = 0, None, time.monotonic()
        for item in self._iter_items():
            if previous_ns is not None:
                due_time += max(item.recorded_ns - previous_ns, 0) / 1e9 / self._config.speed
            else:
                due_time = time.monotonic()
            previous_ns = item.recorded_ns
            self._wait_for_duration(due_time - time.monotonic())
            if self.is_done:
                break
            if self._clock_publisher is not None:
                self._clock_publisher.publish(Clock(clock=to_stamp(item.recorded_ns)))
            if isinstance(item, Message):
                if item.topic.name in self._other_publishers:
                    self._other_publishers[item.topic.name].publish(item.data)
            else:
                self._wait_for_results(MAX_PENDING_FRAME_COUNT)
                self._publish_frame(item)
                frame_count += 1
        return frame_count

    def _iter_items(self) -> Iterator[RecordedFrame | Message]:
        """Synthetic stamps start at the current time, since SVO drops stamps that go backwards."""
        offset_ns = time.time_ns() if isinstance(self._recording, SyntheticRecording) else 0
        for item in self._recording.iter_items(include_messages=bool(self._other_publishers)):
            if isinstance(item, RecordedFrame):
                yield replace(
                    item,
                    stamp_ns=offset_ns + item.stamp_ns,
                    recorded_ns=offset_ns + item.recorded_ns,
                )
            else:
                yield item

    def _publish_frame(self, frame: RecordedFrame) -> None:
        stamp_ns = frame.stamp_ns if self._config.clock else self.get_clock().now().nanoseconds
        header = Header(stamp=to_stamp(stamp_ns), frame_id=frame.frame_id)
        if frame.camera_info is not None:
            from tircalib_ros.recordings.ros_types import (
                serialise_message,  # only bags need rosbags
            )

            camera_info = deserialize_message(serialise_message(frame.camera_info), CameraInfo)
            camera_info.header = header
            self._info_publisher.publish(camera_info)
        if self._config.paced:
            with self._pending_lock:
                self._pending_stamps_ns.append(stamp_ns)
        self._image_publisher.publish(build_image_message(frame.pixels, header))

    def _wait_for_results(self, max_pending_count: int) -> None:
        pending = self._pending_stamps_ns
        if not self._wait_until(lambda: len(pending) <= max_pending_count, RESPONSE_TIMEOUT_S):
            LOG.warning(
                "the calibrator has not responded for %.0f s",
                RESPONSE_TIMEOUT_S,
                extra=throttle_by("response"),
            )
            with self._pending_lock:
                pending.clear()

    def _wait_for_duration(self, duration_s: float) -> None:
        self._wait_until(lambda: False, duration_s)

    def _wait_until(self, predicate: Callable[[], bool], timeout_s: float = math.inf) -> bool:
        """Return False on timeout, and True once `predicate` holds or the node shuts down."""
        deadline = time.monotonic() + timeout_s
        while not (self.is_done or predicate()):
            if (remaining_s := deadline - time.monotonic()) <= 0:
                return False
            time.sleep(min(remaining_s, POLL_PERIOD_S))
        return True


class ParameterAdviceFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return _convert_flags_to_parameters(super().format(record))


def _convert_flags_to_parameters(message: str) -> str:
    """Rewrite the command-line flags in a reader's `message` as ROS parameters, or remove them."""
    message = message.replace(", unless you give --rate or --stamps", "")
    message = message.replace("--match '", "match:='")
    message = message.replace(" (give --rate or --stamps)", "")
    return re.sub("--(topic|match)", r"\1:=", message)
