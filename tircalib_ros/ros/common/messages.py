"""Helpers for image messages, message types, timestamps and latched QoS."""

from __future__ import annotations

import array
from collections.abc import Iterable
from importlib import import_module
from typing import Any

from builtin_interfaces.msg import Time
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import Image
from std_msgs.msg import Header

from tircalib_ros.core.model import Array
from tircalib_ros.io.decoding import build_image_fields

LATCHED_QOS = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def are_latched(publishers: Iterable[Any]) -> bool:
    """Whether all of a topic's publishers are transient local, and so serve late subscribers."""
    return all(
        publisher.qos_profile.durability == LATCHED_QOS.durability for publisher in publishers
    )


def build_image_message(pixels: Array, header: Header) -> Image:
    fields = build_image_fields(pixels)
    data = array.array("B")  # older rclpy checks any other sequence element by element
    data.frombytes(fields.pop("data"))
    return Image(header=header, data=data, **fields)


def find_message_class(type_name: str) -> type | None:
    """Import a type such as `sensor_msgs/msg/Imu`. Return None if it is not installed."""
    package, _, name = type_name.rpartition("/")
    try:
        return getattr(import_module(package.replace("/", ".")), name)
    except (ImportError, AttributeError):
        return None


def to_nanoseconds(stamp: Time) -> int:
    return int(stamp.sec * 10**9 + stamp.nanosec)


def to_stamp(nanoseconds: int) -> Time:
    return Time(sec=nanoseconds // 10**9, nanosec=nanoseconds % 10**9)
