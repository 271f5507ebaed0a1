"""A camera's lens calibration: one `CameraModel`, and one module for each file format."""

from tircalib_ros.io.camera_model.files import FORMATTERS, read_camera_model, read_lens_for_topic
from tircalib_ros.io.camera_model.model import CameraModel

__all__ = ["FORMATTERS", "CameraModel", "read_camera_model", "read_lens_for_topic"]
