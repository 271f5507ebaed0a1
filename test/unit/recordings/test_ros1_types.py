"""Conversion of serialised ROS 1 messages to ROS 2 and back, including corrupt ones."""

import struct
from functools import cache

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tircalib_ros.errors import InputError

from support import bags

pytestmark = bags.requires_rosbags


def pack_string(value):
    return struct.pack("<I", len(value.encode())) + value.encode()


HEADER = struct.pack("<III", 0, 12, 34) + pack_string("map")
POSE = HEADER + struct.pack("<7d", 1, 2, 3, 0, 0, 0, 1)
ROS1_MESSAGES = {
    "geometry_msgs/msg/PoseStamped": POSE,
    "nav_msgs/msg/Path": HEADER + struct.pack("<I", 2) + 2 * POSE,
    "sensor_msgs/msg/JointState": HEADER + struct.pack("<I", 2) + 2 * pack_string("é") + bytes(12),
    "sensor_msgs/msg/CameraInfo": (
        HEADER + bytes(8) + pack_string("none") + bytes(4 + 30 * 8 + 8 + 17)
    ),
    "std_msgs/msg/Empty": b"",
}


@cache
def build_converters(type_name):
    """Return the converters to ROS 2 and to ROS 1. The imports need rosbags."""
    from tircalib_ros.recordings.ros1_types import build_converter_to_ros1, build_converter_to_ros2
    from tircalib_ros.recordings.ros_types import HUMBLE

    return (
        build_converter_to_ros2(HUMBLE, type_name),
        build_converter_to_ros1(HUMBLE, type_name),
    )


@pytest.mark.parametrize("type_name", ROS1_MESSAGES)
def test_valid_message_survives_round_trip(type_name):
    to_ros2, to_ros1 = build_converters(type_name)
    assert bytes(to_ros1(to_ros2(ROS1_MESSAGES[type_name]))) == ROS1_MESSAGES[type_name]


@given(
    type_name=st.sampled_from(list(ROS1_MESSAGES)),
    offset=st.integers(0, 300),
    inserted=st.binary(max_size=8) | st.sampled_from([b"\xff\xff\xff\x7f", b"\xfc\xff\xff\xff"]),
    deleted_count=st.integers(0, 8),
)
def test_corrupt_message_is_rejected_or_valid_in_ros2(type_name, offset, inserted, deleted_count):
    original = ROS1_MESSAGES[type_name]
    to_ros2, to_ros1 = build_converters(type_name)
    assert bytes(to_ros1(to_ros2(original))) == original
    offset %= len(original) + 1
    corrupt = original[:offset] + inserted + original[offset + deleted_count :]
    try:
        converted = to_ros2(corrupt)
    except InputError:
        return
    assert len(to_ros1(converted)) == len(corrupt)


def test_negative_string_length_is_rejected():
    """Read as a signed integer, this length would make the parser reread the same four bytes."""
    to_ros2, _ = build_converters("sensor_msgs/msg/JointState")
    with pytest.raises(InputError, match="shorter than its fields say"):
        to_ros2(HEADER + struct.pack("<Ii", 2**31 - 1, -4))
