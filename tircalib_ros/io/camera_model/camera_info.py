"""Checks on `CameraInfo` messages, for the node and the bag reader."""

from __future__ import annotations

from typing import Any

import numpy as np


def describe_mismatch(info: Any, shape: tuple[int, ...], frame_id: str) -> str:
    """Return why `info` does not belong to an image, or an empty string if it does.

    A size of zero and an empty `frame_id` count as unknown.
    """
    width = (info.roi.width or info.width) // (info.binning_x or 1)
    height = (info.roi.height or info.height) // (info.binning_y or 1)
    # Some drivers give the binned size and the binning too, so the plain size is accepted as well.
    if width and height and shape[:2] not in ((height, width), (info.height, info.width)):
        return f"the camera info is for {width}x{height}, but the frames are {shape[1]}x{shape[0]}"
    info_frame_id = info.header.frame_id
    if info_frame_id and frame_id and info_frame_id.lstrip("/") != frame_id.lstrip("/"):
        return (
            f"the camera info has the frame_id {info_frame_id!r}, but the images have {frame_id!r}"
        )
    return ""


def is_same_lens(first: Any, second: Any) -> bool:
    return np.array_equal(first.k, second.k) and np.array_equal(first.d, second.d)
