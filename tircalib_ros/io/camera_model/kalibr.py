"""The lens format of Kalibr: `camchain.yaml`."""

from __future__ import annotations

import re

import numpy as np

from tircalib_ros.core.model import Array
from tircalib_ros.errors import InputError
from tircalib_ros.io.camera_model import ros
from tircalib_ros.io.camera_model.model import CameraModel
from tircalib_ros.io.camera_model.yaml_fields import (
    Fields,
    normalise_keys,
    parse_numbers,
    parse_transform,
)

LENS_KEYS = ("camera_model", "intrinsics")
# The name in ROS of each distortion model that Kalibr and SVO have.
ROS_MODELS = {
    **dict.fromkeys(("radtan", "radial-tangential", "none"), "plumb_bob"),
    **dict.fromkeys(("equidistant", "equi"), "equidistant"),
}
PLUMB_BOB_COEFFICIENT_COUNT = 5


def find_cameras(document: Fields) -> dict[str, Fields]:
    """Return the fields of cam0, cam1 and so on. There are none in another format."""
    return {
        name: normalise_keys(entry)
        for name, entry in document.items()
        if re.fullmatch(r"cam\d+", name) and isinstance(entry, dict)
    }


def parse_lens(fields: Fields) -> CameraModel:
    projection = str(fields.get("camera_model", "pinhole")).lower()
    distortion = str(fields.get("distortion_model", "none")).lower()
    if projection != "pinhole" or distortion not in ROS_MODELS:
        raise InputError(
            f"ROS and DSO have no {projection}-{distortion} lens;"
            " calibrate with pinhole-radtan or pinhole-equi"
        )
    fx, fy, cx, cy = parse_numbers(fields, "intrinsics", count=4)
    width, height = parse_numbers(fields, "resolution", count=2)
    coefficients = []
    if fields.get("distortion_coeffs"):
        coefficients = list(parse_numbers(fields, "distortion_coeffs"))
    if ROS_MODELS[distortion] == "plumb_bob":
        coefficients += [0] * (PLUMB_BOB_COEFFICIENT_COUNT - len(coefficients))
    return ros.parse_lens(
        {
            "width": width,
            "height": height,
            "camera_matrix": [fx, 0, cx, 0, fy, cy, 0, 0, 1],
            "distortion_model": ROS_MODELS[distortion],
            "distortion_coefficients": coefficients,
        }
    )


def parse_imu_relation(fields: Fields) -> tuple[Array | None, float | None]:
    """Return `body_from_camera` and `imu_delay_s`, from the keys of Kalibr or SVO."""
    body_from_camera, delay_s = None, None
    if "t_cam_imu" in fields:
        body_from_camera = np.linalg.inv(parse_transform(fields, "t_cam_imu"))
    for key in ("t_imu_cam", "t_b_c"):
        if key in fields:
            body_from_camera = parse_transform(fields, key)
    if "delay_imu_cam" in fields:
        delay_s = parse_numbers(fields, "delay_imu_cam", count=1).item()
    elif body_from_camera is not None and "t_b_c" not in fields:
        # Kalibr adds its shift to the camera's stamps, and SVO subtracts its delay from them.
        shift_s = parse_numbers(fields, "timeshift_cam_imu", count=1, default=np.zeros(1))
        delay_s = 0.0 - shift_s.item()
    return body_from_camera, delay_s
