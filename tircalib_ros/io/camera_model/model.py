"""The camera model that every lens format is read into and written from."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np

from tircalib_ros.core.model import Array
from tircalib_ros.errors import InputError

LOG = logging.getLogger(__name__)

CAMERA_INFO_FIELDS = ("height", "width", "distortion_model", "d", "k", "r", "p")
RADIAL_TANGENTIAL_MODELS = ("plumb_bob", "rational_polynomial", "radtan", "")
FISHEYE_MODELS = ("equidistant", "fisheye")


@dataclass(frozen=True, eq=False)
class CameraModel:
    """A pinhole lens in the terms of `CameraInfo`, and its relation to the IMU if that is known."""

    height: int
    width: int
    distortion_model: str
    d: Array
    k: Array
    r: Array
    p: Array
    name: str = "cam0"
    body_from_camera: Array | None = None  # 4 x 4
    imu_delay_s: float | None = None  # the camera's stamp minus the IMU's, for the same instant

    @classmethod
    def from_camera_info(cls, message: Any) -> CameraModel | None:
        """Return None if there is no `message`, or it is that of an uncalibrated camera."""
        if message is None or message.k[0] <= 0:
            return None
        return cls(**{name: getattr(message, name) for name in CAMERA_INFO_FIELDS})

    @property
    def intrinsics(self) -> Array:
        """fx, fy, cx and cy."""
        return self.k[[0, 4, 2, 5]]

    @property
    def is_fisheye(self) -> bool:
        return self.distortion_model in FISHEYE_MODELS

    def check_shape(self, shape: tuple[int, ...]) -> None:
        """Raise InputError unless the model is for images of this `shape`, or states no size."""
        if self.width and self.height and shape[:2] != (self.height, self.width):
            raise InputError(
                f"the camera info is for {self.width}x{self.height}, but the frames are"
                f" {shape[1]}x{shape[0]}; calibrate the camera at the size of its frames"
            )

    def get_four_coefficients(self, consumer: str) -> Array:
        """Return the distortion coefficients for a `consumer` that takes exactly four."""
        coefficients = np.pad(self.d, (0, 4))
        is_known = self.is_fisheye or self.distortion_model in RADIAL_TANGENTIAL_MODELS
        if coefficients.any() and not is_known:
            raise InputError(
                f"{consumer} has no distortion model {self.distortion_model};"
                " calibrate the camera with plumb_bob or equidistant"
            )
        if coefficients[4:].any():
            LOG.warning(
                "%s takes four distortion coefficients, so its file omits k3 and higher terms",
                consumer,
            )
        return coefficients[:4]
