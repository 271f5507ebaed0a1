"""Converts serialised messages between ROS 2 and ROS 1 Noetic, for bags and for the relay."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from rosbags.convert.converter import is_same_wireformat, migrate_bytes
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from tircalib_ros.errors import InputError, convert_parser_errors

NOETIC = get_typestore(Stores.ROS1_NOETIC)
TF = "tf2_msgs/msg/TFMessage"  # standard in ROS 1 too, but not in rosbags' type store
if TF not in NOETIC.types:
    NOETIC.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TF))
# The only field of an empty message. ROS 1 does not serialise it.
PLACEHOLDER_FIELD = "structure_needs_at_least_one_member"


def build_converter(
    source: Any, target: Any, source_type: str, target_type: str, to_ros2: bool
) -> Callable[[bytes], Any]:
    """Return a function from one ROS version's serialisation to the other's.

    `source` and `target` are type stores. The function raises any exception on corrupt data.
    """
    if not is_same_wireformat(source, target, source_type, target_type):
        arguments = source, target, source_type, target_type
        return partial(migrate_bytes, *arguments, {}, src_is2=not to_ros2, dst_is2=to_ros2)
    convert = target.ros1_to_cdr if to_ros2 else source.cdr_to_ros1
    return partial(convert, typename=target_type)


def build_converter_to_ros1(ros2_store: Any, message_type: str) -> Callable[[bytes], Any] | None:
    """Return a converter from CDR, or None if Noetic or `ros2_store` lacks the type."""
    if message_type not in NOETIC.types or message_type not in ros2_store.types:
        return None
    return build_converter(ros2_store, NOETIC, message_type, message_type, to_ros2=False)


def build_converter_to_ros2(ros2_store: Any, message_type: str) -> Callable[[bytes], bytes] | None:
    """Return a converter to CDR, or None if Noetic or `ros2_store` lacks the type.

    The converter raises InputError if its data is not a valid message of that type.
    """
    if message_type not in NOETIC.types or message_type not in ros2_store.types:
        return None
    convert = build_converter(NOETIC, ros2_store, message_type, message_type, to_ros2=True)

    def validate_and_convert(data: bytes) -> bytes:
        # rosbags does not validate counts and lengths, and a wrong one can cause an infinite loop.
        if _find_field_end((Nodetype.NAME, message_type), data, 0) != len(data):
            raise InputError(f"its {len(data)} bytes are not a {message_type}")
        try:
            return bytes(convert(data))
        except Exception as error:  # such as a number that overflows the ROS 2 field
            raise InputError(f"it cannot be converted to ROS 2: {error!r}") from None

    return validate_and_convert


def has_header(message_type: str) -> bool:
    return NOETIC.fielddefs[message_type][1][0][1] == (Nodetype.NAME, "std_msgs/msg/Header")


def _find_field_end(field: Any, data: bytes, start: int) -> int:
    """Return the end offset of the field at `start`. It may exceed the length of `data`."""
    node_type, details = field
    if node_type == Nodetype.NAME:
        for name, member in NOETIC.fielddefs[details][1]:
            start = start if name == PLACEHOLDER_FIELD else _find_field_end(member, data, start)
        return start
    if size := _get_scalar_size(field):
        return start + size
    if node_type == Nodetype.ARRAY:
        count = details[1]
    else:
        count, start = int.from_bytes(data[start : start + 4], "little"), start + 4
    if start + count > len(data):
        raise InputError("it is shorter than its fields say")
    if node_type == Nodetype.BASE:  # a string
        with convert_parser_errors("a string is not UTF-8"):  # it would crash a Python subscriber
            data[start : start + count].decode()
        return start + count
    if size := _get_scalar_size(details[0]):
        return start + count * size
    for _ in range(count):
        start = _find_field_end(details[0], data, start)
    return start


def _get_scalar_size(field: Any) -> int:
    """Return the size in bytes of a numeric field, and 0 for any other field."""
    node_type, details = field
    if node_type != Nodetype.BASE or details[0] == "string":
        return 0
    return 1 if details[0] == "char" else np.dtype(details[0]).itemsize
