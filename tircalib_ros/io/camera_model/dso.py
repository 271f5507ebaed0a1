"""The lens format of DSO: the four lines of `camera.txt`."""

from __future__ import annotations

from tircalib_ros.io.camera_model.model import CameraModel


def format_camera(camera: CameraModel) -> str:
    coefficients = camera.get_four_coefficients("DSO")
    if camera.is_fisheye:
        model, distortion, rectification = "EquiDistant", list(coefficients), "crop"
    elif coefficients.any():
        model, distortion, rectification = "RadTan", list(coefficients), "crop"
    else:
        model, distortion, rectification = "Pinhole", [0], "none"
    numbers = " ".join(f"{value:.12g}" for value in [*camera.intrinsics, *distortion])
    size = f"{camera.width} {camera.height}"
    return f"{model} {numbers}\n{size}\n{rectification}\n{size}\n"
