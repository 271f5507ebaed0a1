"""Standard message types, without ROS. Those used here are the same in every ROS 2 release."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from rosbags.interfaces import (
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from tircalib_ros.errors import InputError, convert_parser_errors
from tircalib_ros.io.camera_model.model import CAMERA_INFO_FIELDS, CameraModel
from tircalib_ros.recordings.items import Topic

HUMBLE = get_typestore(Stores.ROS2_HUMBLE)
IMAGE = "sensor_msgs/msg/Image"
COMPRESSED_IMAGE = "sensor_msgs/msg/CompressedImage"
CAMERA_INFO = "sensor_msgs/msg/CameraInfo"

_UNSET_DURATION = QosTime(0, 0)
LATCHED = Qos(
    QosHistory.KEEP_LAST,
    1,
    QosReliability.RELIABLE,
    QosDurability.TRANSIENT_LOCAL,
    _UNSET_DURATION,
    _UNSET_DURATION,
    QosLiveliness.AUTOMATIC,
    _UNSET_DURATION,
    avoid_ros_namespace_conventions=False,
)


def build_message(message_type: str, **fields: Any) -> Any:
    return HUMBLE.types[message_type](**fields)


def build_header(stamp_ns: int, frame_id: str) -> Any:
    if not -(2**31) <= stamp_ns // 10**9 < 2**31:
        raise InputError(
            f"the stamp {stamp_ns} ns is outside the range of ROS time (up to 2038),"
            " so a bag cannot hold it"
        )
    time = build_message(
        "builtin_interfaces/msg/Time", sec=stamp_ns // 10**9, nanosec=stamp_ns % 10**9
    )
    return build_message("std_msgs/msg/Header", stamp=time, frame_id=frame_id)


def build_camera_info(camera: CameraModel) -> Any:
    lens_fields = {name: getattr(camera, name) for name in CAMERA_INFO_FIELDS}
    roi_fields = dict.fromkeys(("x_offset", "y_offset", "height", "width"), 0)
    roi = build_message("sensor_msgs/msg/RegionOfInterest", **roi_fields, do_rectify=False)
    return build_message(
        CAMERA_INFO, header=build_header(0, ""), **lens_fields, binning_x=0, binning_y=0, roi=roi
    )


def get_type_store(topic: Topic) -> Any:
    """Return a store with the topic's own definition, or Humble's store if it has none."""
    with suppress(Exception):  # a definition that cannot be parsed
        if topic.definition:
            store = get_typestore(Stores.EMPTY)
            store.register(get_types_from_msg(topic.definition, topic.message_type))
            return store
    return HUMBLE


def serialise_message(message: Any) -> bytes:
    return bytes(HUMBLE.serialize_cdr(message, message.__msgtype__))


def deserialise_message(data: bytes, message_type: str) -> Any:
    with convert_parser_errors("the message is corrupt"):
        return HUMBLE.deserialize_cdr(data, message_type)
