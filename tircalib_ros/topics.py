"""Topic names other than the calibrator's outputs, which are in `outputs`."""

import re

IMAGE_IN = "image_raw"
CAMERA_INFO_IN = "camera_info"
MONITOR = "monitor/image"
COMPRESSED_SUFFIX = "/compressed"
# ROS publishes these itself, so they are neither played from a bag nor recorded into one.
BUILT_IN = ("/clock", "/rosout", "/parameter_events")


def convert_to_ros2_name(topic: str) -> str:
    """Make a ROS 1 topic name valid in ROS 2, where no token may start with a digit."""
    return re.sub(r"(?<=.)/(?=\d)", "_", topic)
