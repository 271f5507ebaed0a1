"""The tracker that the methods are scored with: OpenCV's KLT, without any preprocessing."""

from __future__ import annotations

from typing import Any

import cv2
import numpy as np

from tircalib_ros.core.model import Array

MAX_FEATURE_COUNT = 300
MIN_FEATURE_DISTANCE_PX = 10
MAX_ROUND_TRIP_ERROR_PX = 1.0
REDETECTION_RATIO = 0.9  # new corners are detected below this fraction of MAX_FEATURE_COUNT
KLT_OPTIONS: dict[str, Any] = {"winSize": (21, 21), "maxLevel": 3}


def is_outside_mask(points: Array, exclusion_mask: Array | None) -> Array:
    """Return, for each point, whether `exclusion_mask` is zero at its position."""
    if exclusion_mask is None:
        return np.ones(len(points), bool)
    x, y = np.clip(points, 0, np.array(exclusion_mask.shape[::-1]) - 1).astype(int).T
    return exclusion_mask[y, x] == 0


def detect_corners(
    image: Array,
    max_count: int,
    exclusion_mask: Array | None,
    existing_points: Array,
    min_distance_px: int = MIN_FEATURE_DISTANCE_PX,
) -> Array:
    """Return corners outside `exclusion_mask`, beyond `min_distance_px` from `existing_points`."""
    mask = np.full(image.shape, 255, np.uint8) if exclusion_mask is None else ~exclusion_mask
    for x, y in existing_points.astype(int).tolist():
        cv2.circle(mask, (x, y), min_distance_px, (0,), cv2.FILLED)
    corners = cv2.goodFeaturesToTrack(image, max_count, 0.01, MIN_FEATURE_DISTANCE_PX, mask=mask)
    return np.empty((0, 2), np.float32) if corners is None else corners.reshape(-1, 2)


def track_points(previous_image: Array, image: Array, points: Array) -> tuple[Array, Array]:
    """Return the points' positions in `image`, and whether each passes a forward-backward check."""
    if not len(points):
        return points, np.zeros(0, bool)
    compute_flow: Any = cv2.calcOpticalFlowPyrLK
    forward, forward_status, _ = compute_flow(previous_image, image, points, None, **KLT_OPTIONS)
    backward, backward_status, _ = compute_flow(image, previous_image, forward, None, **KLT_OPTIONS)
    is_found = (forward_status & backward_status).ravel().astype(bool)
    is_inside = ((forward >= 0) & (forward <= np.array(image.shape[::-1]) - 1)).all(axis=1)
    is_consistent = np.hypot(*(backward - points).T) < MAX_ROUND_TRIP_ERROR_PX
    return forward, is_found & is_inside & is_consistent


class PlainKlt:
    """Maintains about MAX_FEATURE_COUNT tracks, and counts how many survive each step."""

    def __init__(self) -> None:
        self.input_counts: list[int] = []  # the number of features before each step
        self.survivor_counts: list[int] = []
        self._detected_count = 0
        self._previous_image: Array | None = None
        self._points: Array = np.empty((0, 2), np.float32)

    def track_frame(self, image: Array, exclusion_mask: Array | None) -> None:
        if self._previous_image is not None:
            points = self._points[is_outside_mask(self._points, exclusion_mask)]
            if len(points) < REDETECTION_RATIO * MAX_FEATURE_COUNT:
                max_count = MAX_FEATURE_COUNT - len(points)
                corners = detect_corners(self._previous_image, max_count, exclusion_mask, points)
                points = np.vstack([points, corners])
                self._detected_count += len(corners)
            points, is_tracked = track_points(self._previous_image, image, points)
            self.input_counts.append(len(is_tracked))
            self.survivor_counts.append(int(is_tracked.sum()))
            self._points = points[is_tracked]
        self._previous_image = image

    @property
    def mean_track_length(self) -> float:
        """The mean number of steps that a feature survived."""
        return sum(self.survivor_counts) / max(self._detected_count, 1)
