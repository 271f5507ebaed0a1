"""The table of the calibrator's outputs, for the node, the recorder and `tircalib run`."""

from __future__ import annotations

from typing import NamedTuple

IMAGE_TYPE = "sensor_msgs/msg/Image"


class Output(NamedTuple):
    topic: str  # relative to the node's namespace
    message_type: str
    file_name: str  # in the output directory of `tircalib run`
    frame_suffix: str = ""  # if set, `file_name` is a directory with one such file for each frame
    is_latched: bool = False
    is_optional: bool = False  # computed only for a subscriber or a flag, and never recorded


IMAGE = Output("calibrated/image", IMAGE_TYPE, "images", frame_suffix=".png")
CAMERA_INFO = Output("calibrated/camera_info", "sensor_msgs/msg/CameraInfo", "camera.txt")
GAIN_OFFSET = Output("calibrated/gain_offset", "geometry_msgs/msg/Vector3Stamped", "gains.csv")
BIAS = Output("calibrated/bias", IMAGE_TYPE, "bias.npz", is_latched=True)
MASK = Output("calibrated/mask", IMAGE_TYPE, "mask.png", is_latched=True)
RADIANCE = Output(
    "calibrated/radiance", IMAGE_TYPE, "radiance", frame_suffix=".tiff", is_optional=True
)

ALL = (IMAGE, CAMERA_INFO, GAIN_OFFSET, BIAS, MASK, RADIANCE)
