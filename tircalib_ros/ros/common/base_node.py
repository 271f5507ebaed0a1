"""The base class of the nodes: typed parameters, steady-clock timers and throttled logging."""

from __future__ import annotations

import logging
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, TypeVar

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import ParameterException
from rclpy.executors import Executor
from rclpy.node import Node
from rclpy.qos import QoSPolicyKind, QoSProfile
from rclpy.qos_overriding_options import QoSOverridingOptions
from rclpy.timer import Timer

from tircalib_ros.config import Setting, Settings, get_setting_definitions
from tircalib_ros.errors import InputError
from tircalib_ros.logs import PACKAGE_LOGGER, attach_handler
from tircalib_ros.ros.common.ros_logging import RosLogHandler

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks

SettingsT = TypeVar("SettingsT", bound=Settings)
OVERRIDABLE_QOS_POLICIES = [
    QoSPolicyKind[name] for name in ("HISTORY", "DEPTH", "RELIABILITY", "DURABILITY")
]


class BaseNode(Node):
    """A node that `run_node` can run."""

    def __init__(self, name: str, log_repeat_interval_s: float = 0.0) -> None:
        super().__init__(name)
        self.resources = ExitStack()  # closed when the node is destroyed
        self.log_handler = RosLogHandler(self.get_logger())
        self.resources.enter_context(attach_handler(self.log_handler, log_repeat_interval_s))
        logging.getLogger(PACKAGE_LOGGER).setLevel(logging.INFO)  # ROS applies the user's level
        self.is_done = False  # set it to end the spin loop
        self.exit_status = 0
        self._steady_clock = Clock(clock_type=ClockType.STEADY_TIME)

    def destroy_node(self) -> None:
        self.resources.close()
        super().destroy_node()

    def on_shutdown(self, executor: Executor) -> None:
        """Called once, after the spin loop and before the ROS context is shut down."""

    def create_steady_timer(self, period_s: float, callback: Callable[[], object]) -> Timer:
        """Create a timer that keeps firing while simulated time is paused."""
        return self.create_timer(period_s, callback, clock=self._steady_clock)

    def create_quiet_subscription(
        self,
        message_class: type,
        topic: str,
        callback: Callable[[Any], object],
        qos: QoSProfile,
        raw: bool = False,
    ) -> Any:
        """Omit rclpy's incompatible-QoS warning, for topics with one subscription for each QoS."""
        events = SubscriptionEventCallbacks(use_default_callbacks=False)
        return self.create_subscription(
            message_class, topic, callback, qos, event_callbacks=events, raw=raw
        )

    def create_quiet_publisher(self, message_class: type, topic: str, qos: QoSProfile | int) -> Any:
        """Omit rclpy's default event handlers, which cost executor time on each spin."""
        events = PublisherEventCallbacks(use_default_callbacks=False)
        return self.create_publisher(message_class, topic, qos, event_callbacks=events)

    def create_overridable_publisher(self, message_class: type, topic: str, depth: int) -> Any:
        """Create a publisher that accepts the parameters `qos_overrides.TOPIC.publisher.POLICY`."""
        options = QoSOverridingOptions(OVERRIDABLE_QOS_POLICIES)
        try:
            return self.create_publisher(
                message_class, topic, depth, qos_overriding_options=options
            )
        except (RuntimeError, ParameterException) as error:
            raise InputError(f"parameter qos_overrides: {error}") from None

    def declare_settings(self, settings_class: type[SettingsT], **defaults: Any) -> SettingsT:
        """Declare each field of `settings_class` as a parameter, and return validated values."""
        values: dict[str, Any] = {}
        definitions = get_setting_definitions(settings_class)
        # Declare the read-only settings first, because other defaults may depend on them.
        for name, definition in sorted(definitions.items(), key=lambda entry: entry[1].is_dynamic):
            if not definition.is_node_parameter:
                continue
            default = defaults.get(name, settings_class.get_default(name, values))
            descriptor = _build_descriptor(definition)
            try:
                values[name] = self.declare_parameter(name, default, descriptor).value
            except ParameterException as error:
                raise InputError(f"parameter {name}: {error}") from None
        return settings_class(**values)


def _build_descriptor(definition: Setting) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(
        description=definition.description,
        read_only=not definition.is_dynamic,
        # The definition validates numbers. Unlike rclpy, it accepts an integer for a float.
        dynamic_typing=definition.limits is not None,
    )
    if definition.choices:
        descriptor.additional_constraints = f"One of {', '.join(definition.choices)}"
    if definition.limits:
        low, high = definition.limits
        if isinstance(definition.default, int):
            descriptor.integer_range = [IntegerRange(from_value=low, to_value=high, step=1)]
        else:
            descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    return descriptor
