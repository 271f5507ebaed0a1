"""Detects dead and stuck pixels, which are sharper than any lens allows, and fills them."""

from __future__ import annotations

import cv2
import numpy as np

from tircalib_ros.core.imaging import compute_local_range
from tircalib_ros.core.model import Array
from tircalib_ros.core.robust import compute_median

# A pixel is a candidate if it differs from its local median by more than MIN_ISOLATION_RATIO times
# the local range, plus MIN_STEP_RATIO times the frame's median of that difference.
MIN_ISOLATION_RATIO = 3.0
MIN_STEP_RATIO = 10.0
# A lens blurs a point of the scene, which raises the four adjacent pixels by at least this fraction
# of the point's amplitude.
MIN_LENS_SPREAD_RATIO = 0.06
# A pixel's score increases by 1 for each failed inspection, up to this limit, and decreases by 1
# for each passed one. The pixel is filled until its score is 0.
MAX_SCORE = 4
ADJACENT_OFFSETS = [(0, 1), (0, -1), (1, 0), (-1, 0)]
DIAGONAL_OFFSETS = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
NEIGHBOUR_OFFSETS = np.transpose(ADJACENT_OFFSETS + DIAGONAL_OFFSETS)[:, None]


class DeadPixelFilter:
    """Keeps a score for each candidate, because a stuck pixel may match the scene by chance."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._shape = shape
        self._indices = self._scores = np.zeros(0, int)
        self._neighbour_indices = self._find_neighbours(self._indices)

    def inspect_frame(self, image: Array) -> None:
        """Update the scores from an 8-bit frame."""
        local_median = cv2.medianBlur(image, 3)
        deviation = cv2.absdiff(image, local_median)
        min_deviation = MIN_STEP_RATIO * max(compute_median(deviation[::7, ::7]), 1)
        threshold = cv2.convertScaleAbs(
            compute_local_range(local_median, 5), alpha=MIN_ISOLATION_RATIO, beta=min_deviation
        )
        candidates = np.flatnonzero(deviation > threshold)
        neighbours = image.take(self._find_neighbours(candidates)).astype(float)
        spread = neighbours[:, :4].mean(axis=1) - neighbours[:, 4:].mean(axis=1)
        amplitude = image.take(candidates).astype(float) - local_median.take(candidates)
        failed = candidates[spread / amplitude < MIN_LENS_SPREAD_RATIO]

        indices = np.union1d(self._indices, failed)
        scores = np.zeros(len(indices), int)
        pass_threshold = np.maximum(threshold.take(self._indices) / MIN_ISOLATION_RATIO, 1)
        passed = deviation.take(self._indices) < pass_threshold
        scores[np.searchsorted(indices, self._indices)] = self._scores - passed
        scores[np.searchsorted(indices, failed)] += 1
        self._indices = indices[scores > 0]
        self._scores = np.minimum(scores[scores > 0], MAX_SCORE)
        self._neighbour_indices = self._find_neighbours(self._indices)

    def fill_pixels(self, pixels: Array) -> Array:
        """Return `pixels` with each dead one replaced by the median of its neighbours."""
        if len(self._indices):
            pixels = pixels.copy()
            pixels.put(self._indices, np.sort(pixels.take(self._neighbour_indices))[:, 4])
        return pixels

    def _find_neighbours(self, indices: Array) -> Array:
        """Return the flat indices of each pixel's eight neighbours, mirrored at the border."""
        neighbours = np.array(np.unravel_index(indices, self._shape))[..., None] + NEIGHBOUR_OFFSETS
        max_coordinates = np.array(self._shape)[:, None, None] - 1
        mirrored = max_coordinates - np.abs(max_coordinates - np.abs(neighbours))
        return np.ravel_multi_index(tuple(mirrored), self._shape, mode="clip")
