"""Detects a frame that the camera has sent again, as it does while its shutter is closed.

A duplicate need not be exact: a codec may alter it, and a burnt-in counter may still change.
"""

from __future__ import annotations

from collections import deque

import numpy as np

from tircalib_ros.core.frame import Frame
from tircalib_ros.core.model import Array
from tircalib_ros.core.robust import EPSILON

# The baseline difference between frames is the minimum over this many recent frames.
HISTORY_FRAME_COUNT = 5
# A burnt-in clock or counter may change up to this fraction of a duplicate's pixels.
MAX_OVERLAY_RATIO = 0.03
# A codec leaves at least this fraction of a duplicate's pixels unchanged. Sensor noise does not.
MIN_UNCHANGED_RATIO = 0.5
# A duplicate differs by less than this fraction of the baseline. No vehicle stops so abruptly.
MAX_DIFFERENCE_RATIO = 0.12
# Near-duplicates that last longer than this are a static scene.
MAX_DURATION_S = 1.5


class DuplicateDetector:
    def __init__(self) -> None:
        self._previous_pixels: Array | None = None
        self._recent_differences: deque[float] = deque(maxlen=HISTORY_FRAME_COUNT)
        self._duration_s = 0.0

    def is_duplicate(self, frame: Frame, elapsed_s: float) -> bool:
        previous, self._previous_pixels = self._previous_pixels, frame.pixels
        if previous is None:
            return False
        changes = np.abs(frame.sample.astype(np.float32) - previous.take(frame.sample_indices))
        changes.sort()
        # Dividing by the contrast keeps a sudden drop in gain from resembling a shutter.
        contrast = frame.contrast + frame.quantisation_step + EPSILON
        scene_changes = changes[: round(len(changes) * (1 - MAX_OVERLAY_RATIO))]
        difference = float(scene_changes.mean()) / contrast
        if not changes[-1] and self._is_identical(frame, previous):
            return True
        self._duration_s += elapsed_s
        baseline = min(self._recent_differences, default=0.0)
        is_sudden_drop = difference < MAX_DIFFERENCE_RATIO * baseline
        is_mostly_unchanged = changes[int(MIN_UNCHANGED_RATIO * len(changes))] == 0
        if is_sudden_drop and is_mostly_unchanged and self._duration_s < MAX_DURATION_S:
            return True
        self._recent_differences.append(difference)
        self._duration_s = 0.0
        return False

    @staticmethod
    def _is_identical(frame: Frame, previous: Array) -> bool:
        differs = frame.pixels != previous
        if frame.excluded_region is not None:
            differs &= frame.excluded_region.inside == 0
        return not differs.any()
