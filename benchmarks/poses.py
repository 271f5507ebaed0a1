"""Accuracy metrics for an odometry's poses. All results are in per cent."""

from __future__ import annotations

import numpy as np
from scipy.spatial import procrustes
from scipy.spatial.transform import Rotation

from benchmarks.consumers import TrajectorySegment
from tircalib_ros.core.model import Array

FAILURE_ERROR_PERCENT = 100.0
MIN_POSE_COUNT = 8  # fewer poses would fit any path
WINDOW_S, WINDOW_STRIDE_S = 3.0, 0.5
MIN_WINDOW_COVERAGE_RATIO = 0.9
HEADING_BASELINE_FRAMES = 10
MAX_HEADING_ERROR_DEGREES = 10.0


def compute_path_error(poses: TrajectorySegment, true_positions: Array) -> float:
    """Return the RMS distance from the true path after a similarity fit, over its RMS radius."""
    positions = np.array([pose[:3] for pose in poses.values()])
    if (
        len(positions) < MIN_POSE_COUNT
        or not np.isfinite(positions).all()
        or not positions.std(axis=0).any()
    ):
        return FAILURE_ERROR_PERCENT
    return 100 * float(np.sqrt(procrustes(true_positions[list(poses)], positions)[2]))


def compute_window_error(
    segments: list[TrajectorySegment], true_positions: Array, rate_hz: float
) -> float:
    """Return the median path error over windows of WINDOW_S. An untracked window is a failure."""
    length, stride = round(WINDOW_S * rate_hz), max(round(WINDOW_STRIDE_S * rate_hz), 1)
    errors = []
    for start in range(stride, len(true_positions) - length + 1, stride):
        window = range(start, start + length)
        overlaps = ({i: segment[i] for i in window if i in segment} for segment in segments)
        poses = max(overlaps, key=len)
        is_tracked = len(poses) > MIN_WINDOW_COVERAGE_RATIO * length
        errors.append(
            compute_path_error(poses, true_positions) if is_tracked else FAILURE_ERROR_PERCENT
        )
    return float(np.median(errors)) if errors else np.nan


def compute_heading_accuracy(segments: list[TrajectorySegment], frame_count: int) -> float:
    """Return the percentage of frames with a heading error under MAX_HEADING_ERROR_DEGREES.

    The error is the angle between the optical axis and the translation over the next
    HEADING_BASELINE_FRAMES, so the camera must face its direction of travel.
    """
    correct_count = 0
    for segment in segments:
        for index, pose in segment.items():
            if (later_pose := segment.get(index + HEADING_BASELINE_FRAMES)) is None:
                continue
            if len(pose) < 7:  # the odometry reports no orientation
                return np.nan
            x, y, z = Rotation.from_quat(pose[3:7]).inv().apply(later_pose[:3] - pose[:3])
            error_degrees = np.degrees(np.arctan2(np.hypot(x, y), z))
            correct_count += z > 0 and error_degrees < MAX_HEADING_ERROR_DEGREES
    return 100 * correct_count / (frame_count - HEADING_BASELINE_FRAMES)
