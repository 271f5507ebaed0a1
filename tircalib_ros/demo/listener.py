"""Starts `tircalib_player` and `tircalib_node`, and subscribes to them as an odometry would."""

from __future__ import annotations

import argparse
import json
import os
import time
from contextlib import ExitStack
from typing import Any

import rclpy
from geometry_msgs.msg import Vector3Stamped
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import Image

from tircalib_ros import outputs, topics
from tircalib_ros.demo.frame_pair import FramePair
from tircalib_ros.errors import InputError
from tircalib_ros.io.decoding import view_message
from tircalib_ros.ros.common.dds_profile import get_transport_environment
from tircalib_ros.ros.common.messages import to_nanoseconds
from tircalib_ros.ros.common.processes import (
    PLAYER_MODULE,
    restrict_dds_to_localhost,
    start_node_process,
)

QUEUE_DEPTH = 100
POLL_PERIOD_S = 0.05
INPUT_TIMEOUT_S = 60.0


class Listener(Node):
    """Collects the raw and the calibrated messages, by their stamps."""

    def __init__(self, namespace: str) -> None:
        super().__init__("listener", namespace=namespace)
        self.last_input_time = time.monotonic()
        self.raw_images: dict[int, Any] = {}
        self.gains: dict[int, Any] = {}
        self._calibrated_images: dict[int, tuple[Any, float]] = {}  # with the latency in seconds
        self.create_subscription(Image, topics.IMAGE_IN, self._on_raw_image, QUEUE_DEPTH)
        self.create_subscription(Image, outputs.IMAGE.topic, self._on_calibrated_image, QUEUE_DEPTH)
        self.create_subscription(
            Vector3Stamped, outputs.GAIN_OFFSET.topic, self._on_gain, QUEUE_DEPTH
        )

    def match_frames(self, max_frame_count: int) -> list[FramePair]:
        """Return those of the first `max_frame_count` inputs that have an image and a gain."""
        pairs = []
        for index, (stamp_ns, raw) in enumerate(list(self.raw_images.items())[:max_frame_count]):
            if stamp_ns in self._calibrated_images and stamp_ns in self.gains:
                (image, latency_s), vector = self._calibrated_images[stamp_ns], self.gains[stamp_ns]
                pixels = view_message(raw), view_message(image)
                pairs.append(FramePair(index, *pixels, vector.x, vector.y, latency_s))
        return pairs

    def _on_raw_image(self, message: Image) -> None:
        self.raw_images[to_nanoseconds(message.header.stamp)] = message
        self.last_input_time = time.monotonic()

    def _on_calibrated_image(self, message: Image) -> None:
        stamp_ns = to_nanoseconds(message.header.stamp)  # the time of publishing the raw image
        latency_s = (self.get_clock().now().nanoseconds - stamp_ns) / 1e9
        self._calibrated_images[stamp_ns] = message, latency_s

    def _on_gain(self, message: Vector3Stamped) -> None:
        self.gains[to_nanoseconds(message.header.stamp)] = message.vector


def play_through_node(
    options: argparse.Namespace, max_frame_count: int
) -> tuple[int, list[FramePair]]:
    """Play the input at its true rate. Return the input frame count, and the calibrated frames."""
    restrict_dds_to_localhost()
    os.environ.update(get_transport_environment())
    namespace = f"/tircalib_demo_{os.getpid()}"
    parameters = {
        "input": options.input,
        "topic": options.topic or "",
        "match": options.match or "",
        "rate": options.rate or 0.0,
        "paced": True,
        "listeners": 1,
    }
    player_arguments = ["--log-level", "error"]  # the demo has already logged the input's warnings
    for name, value in parameters.items():  # JSON is YAML in which every string is quoted
        player_arguments += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
    with ExitStack() as cleanup:
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        cleanup.callback(rclpy.shutdown)
        listener, executor = Listener(namespace), SingleThreadedExecutor()
        executor.add_node(listener)
        player = cleanup.enter_context(
            start_node_process(namespace, *player_arguments, module=PLAYER_MODULE)
        )
        calibrator = None
        while player.poll() is None and len(listener.gains) <= max_frame_count:
            # A calibrator that started before the player would warn that it has no publisher.
            if calibrator is None and listener.count_publishers(f"{namespace}/{topics.IMAGE_IN}"):
                calibrator = cleanup.enter_context(start_node_process(namespace))
            if calibrator is not None and calibrator.poll() is not None:
                raise InputError("tircalib_node has exited; its message is above")
            if time.monotonic() - listener.last_input_time > INPUT_TIMEOUT_S:
                raise InputError(
                    f"no frame for {INPUT_TIMEOUT_S:g} s; check that DDS can use the loopback"
                    " interface, and that the input's stamps have no such gap"
                )
            executor.spin_once(timeout_sec=POLL_PERIOD_S)
        if player.returncode:
            raise InputError("tircalib_player has failed; its message is above")
    return min(len(listener.raw_images), max_frame_count), listener.match_frames(max_frame_count)
