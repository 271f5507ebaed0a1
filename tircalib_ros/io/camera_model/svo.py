"""The lens format of SVO 2.0: its `calib_file`."""

from __future__ import annotations

import logging
from typing import Any

import numpy as np

from tircalib_ros.io.camera_model.model import CameraModel
from tircalib_ros.io.camera_model.yaml_fields import (
    Fields,
    format_matrix,
    format_yaml,
    normalise_keys,
)

LOG = logging.getLogger(__name__)

# With an IMU, SVO aborts unless its lens file has these entries. A Kalibr camchain lacks them, so
# they are typical values for a consumer MEMS IMU, in SI units.
TYPICAL_IMU_PARAMETERS = {
    "max_imu_delta_t": 0.01,
    "acc_max": 156.9,
    "omega_max": 34.9,
    "sigma_omega_c": 0.002,
    "sigma_acc_c": 0.02,
    "sigma_omega_bias_c": 0.02,
    "sigma_acc_bias_c": 0.1,
    "g": 9.81,
    "imu_rate": 200,
}
IMU_STATE_AT_REST = {
    "velocity": [0, 0, 0],
    "omega_bias": [0, 0, 0],
    "acc_bias": [0, 0, 0],
    "velocity_sigma": 1.0,
    "omega_bias_sigma": 0.02,
    "acc_bias_sigma": 0.2,
}


def find_cameras(document: Fields) -> dict[str, Fields]:
    """Return each camera under Kalibr's names and keys. There are none in another format."""
    if not isinstance(entries := document.get("cameras"), list):
        return {}
    imu = normalise_keys(document.get("imu_params"))
    return {f"cam{index}": imu | _convert_to_kalibr(entry) for index, entry in enumerate(entries)}


def format_camera(camera: CameraModel) -> str:
    transform = np.eye(4) if camera.body_from_camera is None else camera.body_from_camera
    lens = {
        "label": "cam0",
        "type": "pinhole",
        "image_width": camera.width,
        "image_height": camera.height,
        "intrinsics": format_matrix(camera.intrinsics, row_count=4),
        "distortion": {
            "type": "equidistant" if camera.is_fisheye else "radial-tangential",
            "parameters": format_matrix(camera.get_four_coefficients("SVO"), row_count=4),
        },
    }
    document: dict[str, Any] = {
        "label": "thermal",
        "cameras": [{"camera": lens, "T_B_C": format_matrix(transform, row_count=4)}],
    }
    if camera.imu_delay_s is not None:
        document["imu_params"] = {"delay_imu_cam": camera.imu_delay_s, **TYPICAL_IMU_PARAMETERS}
        document["imu_initialization"] = IMU_STATE_AT_REST
        LOG.warning(
            "the noise, limits and rate under imu_params are typical values;"
            " before SVO uses an IMU, replace them with those of yours"
        )
    return format_yaml(document)


def _convert_to_kalibr(entry: Any) -> Fields:
    fields = normalise_keys(entry)
    lens = normalise_keys(fields.get("camera"))
    distortion = normalise_keys(lens.get("distortion"))
    return fields | {
        "camera_model": lens.get("type"),
        "intrinsics": lens.get("intrinsics"),
        "resolution": [lens.get("image_width"), lens.get("image_height")],
        "distortion_model": distortion.get("type", "none"),
        "distortion_coeffs": distortion.get("parameters", []),
    }
