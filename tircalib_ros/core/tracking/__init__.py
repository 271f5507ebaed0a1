"""Tracks points of the scene from frame to frame, for both methods.

`Tracker` keeps the keyframes and fits the motion. It gets the positions from a `TrackSource`.
"""

from tircalib_ros.core.tracking.motion import MIN_POINT_COUNT, Flow
from tircalib_ros.core.tracking.tracker import Tracker
from tircalib_ros.core.tracking.tracks import Tracks
from tircalib_ros.core.tracking.working_image import (
    WorkingImage,
    compute_valid_mask,
    compute_working_shape,
    to_working_size,
)

__all__ = [
    "MIN_POINT_COUNT",
    "Flow",
    "Tracker",
    "Tracks",
    "WorkingImage",
    "compute_valid_mask",
    "compute_working_shape",
    "to_working_size",
]
