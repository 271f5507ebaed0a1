"""Publishes the calibrator's outputs, as `tircalib_ros.outputs` lists them."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from geometry_msgs.msg import Vector3, Vector3Stamped
from sensor_msgs.msg import Image
from std_msgs.msg import Header

from tircalib_ros import outputs
from tircalib_ros.core.calibration import Calibration
from tircalib_ros.core.frame import Frame
from tircalib_ros.core.interfaces import BiasModel
from tircalib_ros.core.model import Result
from tircalib_ros.io.publishing import LatchedOutputTracker, build_vector_fields, iter_frame_outputs
from tircalib_ros.outputs import Output
from tircalib_ros.ros.calibrator.camera_info import CameraInfoRelay
from tircalib_ros.ros.calibrator.health import Health
from tircalib_ros.ros.common.base_node import BaseNode
from tircalib_ros.ros.common.messages import LATCHED_QOS, build_image_message, find_message_class

MAX_OPTIONAL_QOS_DEPTH = 100  # limits memory: a radiance image has four bytes per pixel


class OutputPublisher:
    def __init__(self, node: BaseNode, depth: int, frozen_frames: str, health: Health) -> None:
        self._frozen_frames, self._health = frozen_frames, health
        self.camera_info = CameraInfoRelay(node, depth, health)
        self._publishers = {
            output: _create_publisher(node, output, depth)
            for output in outputs.ALL
            if output is not outputs.CAMERA_INFO
        }
        self.image_topic: str = self._publishers[outputs.IMAGE].topic_name
        self._latched_outputs = LatchedOutputTracker()
        self._latest_frame: tuple[Frame, Header] | None = None

    def publish_frame(self, header: Header, calibration: Calibration, result: Result) -> None:
        """Publish the outputs that every frame has. Thread-safe."""
        include_radiance = self._publishers[outputs.RADIANCE].get_subscription_count() > 0
        for output, payload in iter_frame_outputs(
            result, calibration, self._frozen_frames, include_radiance
        ):
            if output is outputs.CAMERA_INFO:
                self.camera_info.publish_info(header, result.image.shape)
            elif output is outputs.GAIN_OFFSET:
                vector = Vector3(**build_vector_fields(result))
                self._publishers[output].publish(Vector3Stamped(header=header, vector=vector))
            else:
                self._publishers[output].publish(build_image_message(payload, header))
        self._latest_frame = calibration.frame, header

    def publish_latched(self, model: BiasModel | None) -> None:
        """Publish the mask and the bias if they have changed. It never waits for a frame."""
        if self._latest_frame is None:
            return
        frame, header = self._latest_frame
        for output, pixels in self._latched_outputs.iter_changes(frame, model, time.monotonic()):
            self._publishers[output].publish(build_image_message(pixels, header))
            if output is outputs.MASK:
                self._health.set_masked_ratio(1 - np.count_nonzero(pixels) / pixels.size)
            else:
                has_estimate = model is not None and model.version is not None
                self._health.record_bias_change(has_estimate)


def _create_publisher(node: BaseNode, output: Output, depth: int) -> Any:
    if output is outputs.IMAGE:
        return node.create_overridable_publisher(Image, output.topic, depth)
    if output.is_optional:
        depth = min(depth, MAX_OPTIONAL_QOS_DEPTH)
    message_class = find_message_class(output.message_type)
    assert message_class is not None
    qos = LATCHED_QOS if output.is_latched else depth
    return node.create_quiet_publisher(message_class, output.topic, qos)
