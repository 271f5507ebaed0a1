"""A subscription that receives from both reliable and best-effort publishers."""

from __future__ import annotations

import zlib
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from tircalib_ros.ros.common.base_node import BaseNode
from tircalib_ros.ros.common.messages import to_nanoseconds

RELIABILITY_POLICIES = {
    "reliable": ReliabilityPolicy.RELIABLE,
    "best_effort": ReliabilityPolicy.BEST_EFFORT,
}
# The periods of polling the graph for publishers: while no messages arrive, and while they do.
IDLE_POLL_PERIOD_S = 0.05
ACTIVE_POLL_PERIOD_S = 0.5
MAX_FINGERPRINT_COUNT = 64


class AdaptiveQosSubscription:
    """Calls `callback` once for each message: an image, or with `raw` any serialized message.

    A reliable subscription does not match a best-effort publisher, and a best-effort one loses
    large frames. So `reliability="auto"` keeps one subscription for each reliability that is
    offered. Both can be offered at once: a killed driver stays in the graph long after its
    replacement has started.
    """

    def __init__(
        self,
        node: BaseNode,
        message_class: type,
        topic: str,
        depth: int,
        callback: Callable[[Any], object],
        reliability: str = "auto",
        raw: bool = False,
        latched: bool = False,
    ) -> None:
        self.topic: str = node.resolve_topic_name(topic)
        self._node, self._message_class, self._unresolved_topic = node, message_class, topic
        self._depth, self._callback, self._is_raw = depth, callback, raw
        self._durability = DurabilityPolicy["TRANSIENT_LOCAL" if latched else "VOLATILE"]
        self._subscriptions: dict[str, Any] = {}  # by reliability
        self._recent_fingerprints: dict[str, deque[object]] = {
            name: deque(maxlen=MAX_FINGERPRINT_COUNT) for name in RELIABILITY_POLICIES
        }
        self._has_new_message = False  # since the last poll
        if reliability == "auto":
            self._update_subscriptions()
            self._poll_timer = node.create_steady_timer(IDLE_POLL_PERIOD_S, self._poll_publishers)
        else:
            self._add_subscription(reliability)

    def _get_offered_reliabilities(self) -> set[str]:
        best_effort = ReliabilityPolicy.BEST_EFFORT
        return {
            "best_effort" if publisher.qos_profile.reliability == best_effort else "reliable"
            for publisher in self._node.get_publishers_info_by_topic(self.topic)
        }

    def _poll_publishers(self) -> None:
        period_s = ACTIVE_POLL_PERIOD_S if self._has_new_message else IDLE_POLL_PERIOD_S
        self._poll_timer.timer_period_ns = round(1e9 * period_s)
        self._has_new_message = False
        self._update_subscriptions()

    def _update_subscriptions(self) -> None:
        required = self._get_offered_reliabilities() or {"reliable"}
        for reliability in required - set(self._subscriptions):
            self._add_subscription(reliability)
        for reliability in set(self._subscriptions) - required:
            self._node.destroy_subscription(self._subscriptions.pop(reliability))

    def _add_subscription(self, reliability: str) -> None:
        policy = RELIABILITY_POLICIES[reliability]
        qos = QoSProfile(depth=self._depth, reliability=policy, durability=self._durability)
        callback = partial(self._on_message, reliability)
        self._subscriptions[reliability] = self._node.create_quiet_subscription(
            self._message_class, self._unresolved_topic, callback, qos, self._is_raw
        )

    def _on_message(self, reliability: str, message: Any) -> None:
        self._has_new_message = True
        if len(self._subscriptions) > 1:  # a reliable publisher matches both, so deduplicate
            fingerprint = self._compute_fingerprint(message)
            other_reliability = "reliable" if reliability == "best_effort" else "best_effort"
            if fingerprint in self._recent_fingerprints[other_reliability]:
                self._recent_fingerprints[other_reliability].remove(fingerprint)
                return
            self._recent_fingerprints[reliability].append(fingerprint)
        self._callback(message)

    def _compute_fingerprint(self, message: Any) -> object:
        if self._is_raw:
            return zlib.crc32(message)
        return to_nanoseconds(message.header.stamp), zlib.crc32(message.data)
