"""The lens format of ROS: the file of `camera_calibration`, or an echoed `CameraInfo`."""

from __future__ import annotations

import numpy as np

from tircalib_ros.errors import InputError
from tircalib_ros.io.camera_model.model import CameraModel
from tircalib_ros.io.camera_model.yaml_fields import (
    Fields,
    format_matrix,
    format_yaml,
    parse_numbers,
)

MATRIX_KEYS = ("camera_matrix", "k")


def parse_lens(fields: Fields) -> CameraModel:
    width = parse_numbers(fields, "image_width", "width", count=1).item()
    height = parse_numbers(fields, "image_height", "height", count=1).item()
    k = parse_numbers(fields, *MATRIX_KEYS, count=9)
    if not all(side.is_integer() and 0 < side < 2**16 for side in (width, height)) or k[0] <= 0:
        raise InputError("it has no size or no focal length; calibrate the camera first")
    projection = np.column_stack([k.reshape(3, 3), np.zeros(3)]).ravel()
    return CameraModel(
        height=int(height),
        width=int(width),
        distortion_model=str(fields.get("distortion_model", "plumb_bob")).lower(),
        d=parse_numbers(fields, "distortion_coefficients", "d"),
        k=k,
        r=parse_numbers(fields, "rectification_matrix", "r", count=9, default=np.eye(3).ravel()),
        p=parse_numbers(fields, "projection_matrix", "p", count=12, default=projection),
    )


def format_camera(camera: CameraModel) -> str:
    """Return the file that a driver's `camera_info_url` names."""
    return format_yaml(
        {
            "image_width": camera.width,
            "image_height": camera.height,
            "camera_name": camera.name,
            "camera_matrix": format_matrix(camera.k, row_count=3),
            "distortion_model": camera.distortion_model,
            "distortion_coefficients": format_matrix(camera.d, row_count=1),
            "rectification_matrix": format_matrix(camera.r, row_count=3),
            "projection_matrix": format_matrix(camera.p, row_count=3),
        }
    )
