"""The monitor node: visualises the calibrator's outputs, and is an example of how to consume them.

All of a frame's outputs carry the raw image's header, so an exact-time filter pairs them.
"""

from __future__ import annotations

import logging
from collections import deque
from typing import Any

import message_filters
from geometry_msgs.msg import Vector3Stamped
from sensor_msgs.msg import Image

from tircalib_ros import outputs, topics
from tircalib_ros.core.model import Array
from tircalib_ros.errors import InputError
from tircalib_ros.io import decoding
from tircalib_ros.io.decoding import Decoder, view_message
from tircalib_ros.logs import throttle_by
from tircalib_ros.node_config import InputConfig
from tircalib_ros.ros.common.base_node import BaseNode
from tircalib_ros.ros.common.camera_input import CameraInput
from tircalib_ros.ros.common.messages import LATCHED_QOS, build_image_message
from tircalib_ros.visualization import pictures

LOG = logging.getLogger(__name__)

CHART_FRAME_COUNT = 300
SYNC_QUEUE_SIZE = 30


class MonitorNode(BaseNode):
    """Publishes the masked raw and the calibrated image above a chart of gain and offset."""

    def __init__(self) -> None:
        super().__init__("tircalib_monitor")
        self._gains: deque[float] = deque(maxlen=CHART_FRAME_COUNT)
        self._offsets: deque[float] = deque(maxlen=CHART_FRAME_COUNT)
        self._picture_publisher = self.create_publisher(Image, topics.MONITOR, 2)
        self._decoder = Decoder()
        logging.getLogger(decoding.__name__).setLevel(logging.ERROR)  # the calibrator logs these
        self._mask: Array | None = None
        self.create_subscription(Image, outputs.MASK.topic, self._on_mask, LATCHED_QOS)

        raw = message_filters.SimpleFilter()  # fed by CameraInput, which adapts its QoS
        CameraInput(self, self.declare_settings(InputConfig), SYNC_QUEUE_SIZE, raw.signalMessage)
        calibrated = message_filters.Subscriber(self, Image, outputs.IMAGE.topic)
        gain_offset = message_filters.Subscriber(self, Vector3Stamped, outputs.GAIN_OFFSET.topic)
        self._synchronizer = message_filters.TimeSynchronizer(
            [raw, calibrated, gain_offset], SYNC_QUEUE_SIZE
        )
        self._synchronizer.registerCallback(self._on_frame)

    def _on_mask(self, mask: Image) -> None:
        self._mask = view_message(mask)

    def _on_frame(self, raw: Any, calibrated: Image, gain_offset: Vector3Stamped) -> None:
        self._gains.append(gain_offset.vector.x)
        self._offsets.append(gain_offset.vector.y)
        if self._picture_publisher.get_subscription_count() == 0:
            return
        try:
            pixels = self._decoder.decode_message(raw).pixels
            side_by_side = pictures.draw_side_by_side(pixels, view_message(calibrated), self._mask)
        except InputError as error:  # a repeated stamp can pair a frame that was skipped
            LOG.error("cannot draw a frame: %s", error, extra=throttle_by("image"))
            return
        picture = pictures.append_chart(side_by_side, self._gains, self._offsets)
        self._picture_publisher.publish(build_image_message(picture, calibrated.header))
