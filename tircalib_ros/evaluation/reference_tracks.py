"""The tracks along which errors are measured. They share no code or corner with the calibrator."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from tircalib_ros.core.model import Array
from tircalib_ros.evaluation import plain_klt

SPAN_DURATION_S = 0.5  # long enough for a point to cross a cell of the bias grid
MIN_CALIBRATOR_POINT_DISTANCE_PX = 6
MIN_POINT_COUNT = 15
CONTRAST_DISTANCE_PX = 16  # contrast is the mean absolute difference of pixels this far apart
BLUR_SIGMA_PX = 2.0


@dataclass(frozen=True, eq=False)
class PointIntensities:
    """An image's values at the reference points, and its contrast."""

    values: Array
    contrast: float

    @classmethod
    def from_image(
        cls, image: Array, points: Array, exclusion_mask: Array | None
    ) -> PointIntensities:
        pixels = image.astype(np.float32)
        shift = min(CONTRAST_DISTANCE_PX, pixels.shape[1] - 1)
        valid_mask: Any = None
        if exclusion_mask is not None:
            valid_mask = ~(exclusion_mask[:, shift:] | exclusion_mask[:, :-shift])
        contrast = cv2.mean(cv2.absdiff(pixels[:, shift:], pixels[:, :-shift]), valid_mask)[0]
        if not len(points):
            return cls(np.empty(0), contrast)
        x, y = points.T[:, None].copy()
        blurred = cv2.GaussianBlur(pixels, (0, 0), BLUR_SIGMA_PX)
        return cls(cv2.remap(blurred, x, y, cv2.INTER_LINEAR)[0], contrast)

    def compute_errors(self, later: PointIntensities, is_selected: Array) -> Array:
        """Return the absolute change of each selected point.

        It is in % of the contrast, so that a method cannot improve its score by reducing contrast.
        """
        contrast = (self.contrast + later.contrast) / 2
        changes = np.abs(later.values - self.values)[is_selected]
        return 100 * changes / contrast if contrast else np.full(len(changes), np.inf)


class ReferenceTracks:
    """Tracks one set of corners for SPAN_DURATION_S, on images with normalised local contrast."""

    def __init__(self) -> None:
        self.start_points: Array = np.empty((0, 2), np.float32)
        self.points = self.start_points
        self.is_tracked: Array = np.zeros(0, bool)
        self._texture: Array | None = None
        self._start_time_s = 0.0

    def track_frame(self, image: Array, exclusion_mask: Array | None) -> None:
        """Track into the next 8-bit image. A lost point keeps its index; see `is_tracked`."""
        blurred = cv2.GaussianBlur(image.astype(np.float32), (0, 0), 1.2)
        detail = blurred - cv2.blur(blurred, (25, 25))
        local_rms = np.sqrt(np.maximum(cv2.blur(detail * detail, (25, 25)), 0))
        texture = np.clip(
            128 + 50 * detail / (local_rms + 0.3 * np.median(local_rms[::8, ::8]) + 1e-3), 0, 255
        )
        previous_texture, self._texture = self._texture, texture.astype(np.uint8)
        if previous_texture is not None:
            indices = np.flatnonzero(self.is_tracked)
            new_points, is_found = plain_klt.track_points(
                previous_texture, self._texture, self.points[indices]
            )
            self.points = self.points.copy()
            self.points[indices[is_found]] = new_points[is_found]
            self.is_tracked[indices[~is_found]] = False
            self.is_tracked &= plain_klt.is_outside_mask(self.points, exclusion_mask)

    @property
    def has_enough_points(self) -> bool:
        return int(self.is_tracked.sum()) >= MIN_POINT_COUNT

    def is_span_finished(self, time_s: float) -> bool:
        elapsed_s = abs(time_s - self._start_time_s)
        return not self.has_enough_points or elapsed_s >= SPAN_DURATION_S - 1e-6

    def start_span(
        self, time_s: float, calibrator_points: Array, exclusion_mask: Array | None
    ) -> None:
        if self._texture is not None:
            self.start_points = self.points = plain_klt.detect_corners(
                self._texture,
                plain_klt.MAX_FEATURE_COUNT,
                exclusion_mask,
                calibrator_points,
                MIN_CALIBRATOR_POINT_DISTANCE_PX,
            )
            self.is_tracked, self._start_time_s = np.ones(len(self.points), bool), time_s
