"""The subscription to the camera's images, which adapts to the QoS of their publishers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from sensor_msgs.msg import CompressedImage, Image

from tircalib_ros import topics
from tircalib_ros.node_config import InputConfig
from tircalib_ros.ros.common.adaptive_subscription import AdaptiveQosSubscription
from tircalib_ros.ros.common.base_node import BaseNode


class CameraInput(AdaptiveQosSubscription):
    """Subscribes to the images, and diagnoses why they are missing."""

    def __init__(
        self, node: BaseNode, config: InputConfig, depth: int, callback: Callable[[Any], object]
    ) -> None:
        message_class, topic = Image, topics.IMAGE_IN
        if config.input_transport == "compressed":
            message_class = CompressedImage
            topic = node.resolve_topic_name(topic) + topics.COMPRESSED_SUFFIX
        super().__init__(node, message_class, topic, depth, callback, config.input_reliability)

    @property
    def reliability(self) -> str:
        return " and ".join(self._subscriptions)

    @property
    def publisher_count(self) -> int:
        return self._node.count_publishers(self.topic)

    def describe_timeout_cause(self) -> str:
        """Return the likely reason why no image arrives, and how to fix it."""
        publishers = self._node.get_publishers_info_by_topic(self.topic)
        type_names = {publisher.topic_type.rsplit("/", 1)[-1] for publisher in publishers}
        if not publishers:
            return (
                "it has no publisher; start the driver, remap image_raw to its topic,"
                " and check ROS_DOMAIN_ID and input_transport"
            )
        if self._message_class.__name__ not in type_names:
            return (
                f"its type is {', '.join(sorted(type_names))};"
                " check the remapping and input_transport"
            )
        if "best_effort" in self._subscriptions:
            return f"the driver is idle, or {self.describe_loss_cause()}"
        if self._get_offered_reliabilities() == {"best_effort"}:
            return "its publisher is best effort; set input_reliability to auto or best_effort"
        return "its publisher sends nothing; check the camera, or whether the bag is paused"

    def describe_loss_cause(self) -> str:
        """Return the likely reason why only some images arrive, and how to fix it."""
        if "best_effort" in self._subscriptions:
            return (
                "best-effort frames overflow the sender's buffer; start the driver with the"
                " Fast DDS profile config/fastdds.xml, or make it reliable"
            )
        return "the driver skips frames or the link is too slow; lower the rate, or use mono8"
