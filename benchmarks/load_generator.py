"""Publishes frames to the node at a fixed rate, and measures its output and latency."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import rclpy
from geometry_msgs.msg import Vector3Stamped
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import Image
from std_msgs.msg import Header

from tircalib_ros import outputs, topics
from tircalib_ros.core.model import Array
from tircalib_ros.io.decoding import view_message
from tircalib_ros.ros.common.messages import build_image_message, to_stamp
from tircalib_ros.ros.common.processes import start_node_process

NAMESPACE = "/tircalib_benchmark"
CAMERA_DEPTH, SUBSCRIBER_DEPTH = 10, 100
START_TIMEOUT_S = 60.0
DISCOVERY_DELAY_S = 1.0  # after a much longer delay, the node reports missing input

start_quiet_node = partial(start_node_process, NAMESPACE, "--log-level", "error")


@dataclass
class StreamResult:
    """What the node published for a stream of frames. The keys are the frames' indices."""

    sent_count: int
    images: dict[int, Array] = field(default_factory=dict)
    gains: dict[int, float] = field(default_factory=dict)
    latencies_s: dict[int, float] = field(default_factory=dict)

    @property
    def complete_indices(self) -> list[int]:
        """The frames that have both an image and a gain."""
        return sorted(self.latencies_s.keys() & self.gains.keys())

    @property
    def output_percent(self) -> float:
        return 100 * len(self.complete_indices) / self.sent_count

    def compute_latency_ms(self, percentile: float = 50) -> float:
        latencies = [self.latencies_s[index] for index in self.complete_indices]
        return 1000 * float(np.percentile(latencies or [np.nan], percentile))


class LoadGenerator:
    """A camera that, unlike the player, has no end and no flow control.

    Each image's `frame_id` is its sequence number.
    """

    def __init__(
        self, images: Iterator[Array], reliability: str = "reliable", keep_images: bool = False
    ) -> None:
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        self._node = node = rclpy.create_node("load_generator", namespace=NAMESPACE)
        qos = QoSProfile(depth=CAMERA_DEPTH, reliability=ReliabilityPolicy[reliability.upper()])
        self._publisher = node.create_publisher(Image, topics.IMAGE_IN, qos)
        node.create_subscription(Image, outputs.IMAGE.topic, self._on_image, SUBSCRIBER_DEPTH)
        node.create_subscription(
            Vector3Stamped, outputs.GAIN_OFFSET.topic, self._on_gain, SUBSCRIBER_DEPTH
        )
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        self._images, self._keep_images = images, keep_images
        self._send_times: list[float] = []
        self._first_number, self._result = 0, StreamResult(0)  # of the current stream
        self._spin_for(START_TIMEOUT_S, until=self._publisher.get_subscription_count)
        if not self._publisher.get_subscription_count():
            raise TimeoutError("the node did not start, or DDS cannot use the loopback interface")
        self._spin_for(DISCOVERY_DELAY_S)

    def send_stream(
        self, duration_s: float, rate_hz: float = 30.0, drain_timeout_s: float = 0.5
    ) -> StreamResult:
        count, start_time = round(duration_s * rate_hz), time.monotonic()
        self._first_number, self._result = len(self._send_times), (result := StreamResult(count))
        for index in range(count):
            due_time = start_time + index / rate_hz
            stamp, number = to_stamp(round(1e9 * due_time)), len(self._send_times)
            header = Header(stamp=stamp, frame_id=str(number))
            message = build_image_message(next(self._images), header)
            self._spin_for(due_time - time.monotonic())
            self._send_times.append(time.monotonic())
            self._publisher.publish(message)
        self._spin_for(drain_timeout_s, until=lambda: len(result.complete_indices) == count)
        return result

    def _spin_for(self, timeout_s: float, until: Callable[[], object] = lambda: False) -> None:
        deadline = time.monotonic() + timeout_s
        self._executor.spin_once(timeout_sec=0)  # receive even when publishing is behind schedule
        while (remaining_s := deadline - time.monotonic()) > 0 and not until():
            self._executor.spin_once(timeout_sec=min(remaining_s, 0.05))

    def _on_image(self, message: Image) -> None:
        number = int(message.header.frame_id)
        if (index := number - self._first_number) >= 0:
            self._result.latencies_s[index] = time.monotonic() - self._send_times[number]
            if self._keep_images:
                self._result.images[index] = view_message(message)

    def _on_gain(self, message: Vector3Stamped) -> None:
        if (index := int(message.header.frame_id) - self._first_number) >= 0:
            self._result.gains[index] = message.vector.x
