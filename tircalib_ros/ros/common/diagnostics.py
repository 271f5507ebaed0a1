"""Publishes a node's status on /diagnostics."""

from __future__ import annotations

from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from std_msgs.msg import Header

from tircalib_ros.ros.common.base_node import BaseNode
from tircalib_ros.ros.common.diagnostic_level import Level

QOS_DEPTH = 10


class DiagnosticsPublisher:
    def __init__(self, node: BaseNode, task_name: str, hardware_id: str) -> None:
        self._node, self._hardware_id = node, hardware_id
        self._status_name = f"{node.get_fully_qualified_name()}: {task_name}"
        self._publisher = node.create_quiet_publisher(DiagnosticArray, "/diagnostics", QOS_DEPTH)

    def publish(self, level: Level, message: str, values: Mapping[str, str]) -> None:
        status = DiagnosticStatus(
            level=bytes([level]),
            name=self._status_name,
            message=message,
            hardware_id=self._hardware_id,
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
        header = Header(stamp=self._node.get_clock().now().to_msg())
        self._publisher.publish(DiagnosticArray(header=header, status=[status]))
