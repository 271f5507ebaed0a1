"""`tircalib lens`: converts a lens calibration between file formats."""

from __future__ import annotations

import argparse
from contextlib import closing
from pathlib import Path

from tircalib_ros.errors import InputError, prefix_input_errors
from tircalib_ros.io.atomic_write import write_atomically
from tircalib_ros.io.camera_model import FORMATTERS, CameraModel, read_camera_model
from tircalib_ros.recordings.opening import BAG_SUFFIXES, open_recording


def convert_lens(options: argparse.Namespace) -> tuple[int, list[str]]:
    """Return the exit status and a summary."""
    input_path, output_path = options.input, options.output
    if output_path.exists() and (
        not options.force or output_path.is_dir() or output_path.samefile(input_path)
    ):
        advice = "set -o to another file" + ("" if options.force else ", or add --force")
        raise InputError(f"{output_path} already exists; {advice}")
    is_bag = input_path.is_dir() or input_path.suffix.lower() in BAG_SUFFIXES
    if options.camera if is_bag else options.topic:
        raise InputError("use --topic to select the camera of a bag, and --camera for a lens file")
    if is_bag:
        camera = _read_camera_from_bag(input_path, options.topic)
    else:
        camera = read_camera_model(input_path, options.camera)
    write_atomically(output_path, FORMATTERS[options.to](camera).encode())
    size = f"{camera.width}x{camera.height}"
    summary = f"Wrote {output_path}: {size}, with a focal length of {camera.k[0]:g} px."
    if options.to == "svo" and camera.body_from_camera is None:
        summary += " The input has no camera-to-IMU transform, so T_B_C is the identity."
    return 0, [summary]


def _read_camera_from_bag(path: Path, topic: str | None) -> CameraModel:
    with open_recording(str(path), topic) as recording, closing(recording.iter_frames()) as frames:
        first_frame = next(frames)
    camera = CameraModel.from_camera_info(first_frame.camera_info)
    if camera is None:
        raise InputError(
            f"{path} has no calibrated camera_info for its images; use a lens file as INPUT"
        )
    with prefix_input_errors(path):
        camera.check_shape(first_frame.pixels.shape)
    return camera
