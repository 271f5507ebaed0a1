"""Recognises a lens file's format, and selects one of its cameras."""

from __future__ import annotations

import logging
from dataclasses import replace
from pathlib import Path

from tircalib_ros import topics
from tircalib_ros.errors import InputError, prefix_input_errors
from tircalib_ros.io.camera_model import dso, kalibr, ros, svo
from tircalib_ros.io.camera_model.model import CameraModel
from tircalib_ros.io.camera_model.yaml_fields import Fields, normalise_keys
from tircalib_ros.io.text_files import read_yaml

LOG = logging.getLogger(__name__)

FORMATTERS = {"svo": svo.format_camera, "dso": dso.format_camera, "ros": ros.format_camera}


def read_camera_model(path: Path, name: str | None = None) -> CameraModel:
    """Read the camera `name`, which may be omitted if the file has only one."""
    cameras = _read_cameras(path)
    with prefix_input_errors(path):
        name = _select_name(cameras, name)
        body_from_camera, imu_delay_s = kalibr.parse_imu_relation(cameras[name])
        return replace(
            _parse_lens(cameras[name]),
            name=str(cameras[name].get("camera_name", name)),
            body_from_camera=body_from_camera,
            imu_delay_s=imu_delay_s,
        )


def read_lens_for_topic(path: Path, topic: str | None, name: str | None = None) -> CameraModel:
    """Read the lens alone: of the camera `name`, or else of the one on `topic`, or the first."""
    cameras = _read_cameras(path)
    if not name and topic:
        image_topic = topic.removesuffix(topics.COMPRESSED_SUFFIX).strip("/")
        for candidate, fields in cameras.items():
            if str(fields.get("rostopic")).strip("/") == image_topic:
                name = name or candidate
    if not name and len(cameras) > 1:
        name = min(cameras)
        LOG.warning(
            "none of the cameras in %s is on the input's topic; using %s."
            " Choose another with --camera",
            path,
            name,
        )
    with prefix_input_errors(path):
        return _parse_lens(cameras[_select_name(cameras, name)])


def _read_cameras(path: Path) -> dict[str, Fields]:
    document = normalise_keys(read_yaml(path))
    return svo.find_cameras(document) or kalibr.find_cameras(document) or {"cam0": document}


def _select_name(cameras: dict[str, Fields], name: str | None) -> str:
    if not name and len(cameras) == 1:
        return next(iter(cameras))
    if not name or name.lower() not in cameras:
        raise InputError(f"it describes {', '.join(cameras)}; choose one with --camera")
    return name.lower()


def _parse_lens(fields: Fields) -> CameraModel:
    is_kalibr = fields.keys() & kalibr.LENS_KEYS and not fields.keys() & ros.MATRIX_KEYS
    return kalibr.parse_lens(fields) if is_kalibr else ros.parse_lens(fields)
