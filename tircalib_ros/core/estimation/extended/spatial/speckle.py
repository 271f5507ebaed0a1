"""The sensor's speckle: each pixel has an offset of its own."""

from __future__ import annotations

import cv2
import numpy as np

from tircalib_ros.core.estimation.extended.spatial.matched_filter import MatchedFilter
from tircalib_ros.core.imaging import downsample_image, downsample_to_size, resize_like
from tircalib_ros.core.model import Array
from tircalib_ros.core.region import Region
from tircalib_ros.core.robust import compute_median

# The prior of no speckle has the weight of this many frames, in the highest octave and in the next.
# A lens leaves little of the scene in the highest octave, so that one is learnt much sooner.
FINE_PRIOR = 0.01
COARSE_PRIOR = 4.0
# Speckle is about equally strong all over the sensor. Any excess over this many times the median
# strength comes from the scene, and is removed.
STRONGEST_CELL = 1.5
# The mean is applied if new frames confirm this share of it. While the median cell's weight is
# below EARLY_WEIGHT, the mean still holds some scene, and CONFIRMED_EARLY is required.
CONFIRMED = 0.4
CONFIRMED_EARLY = 0.8
EARLY_WEIGHT = 2.5
# An occluder's outline lies within this many pixels of its mask.
OUTLINE = 8


class Speckle:
    """The running mean of the frames' detail, with a weight for each cell."""

    def __init__(self, shape: tuple[int, ...], cells: tuple[int, ...]) -> None:
        self.mean, self._scratch = np.zeros((2, *shape), np.float32)
        self._weights = np.zeros(cells, np.float32)
        self._confirmed = 0.0

    @property
    def share(self) -> float:
        """How much of the mean to apply."""
        needed = CONFIRMED_EARLY if compute_median(self._weights) < EARLY_WEIGHT else CONFIRMED
        return self._confirmed if self._confirmed > needed else 0.0

    def start_from(self, speckle: Array, weight: float) -> None:
        self.mean[:], self._weights[:], self._confirmed = speckle, weight, 1.0

    def rescale(self, factor: float) -> None:
        """Scale the mean. Its error shrinks too, so its weight grows. A factor of 0 resets it."""
        self.mean *= np.float32(factor)
        self._weights *= np.float32(factor**-2 if factor else 0)
        if not factor:
            self._confirmed = 0.0

    def learn(self, fine: Array, coarse: Array, weights: Array, kept: float) -> None:
        """Add a frame's residual detail in two octaves. The old weights shrink to `kept`."""
        mean, scratch = self.mean, self._scratch
        self._confirm(fine)
        self._weights = kept * self._weights + weights
        rate = resize_like(weights / (self._weights + FINE_PRIOR), mean, scratch)
        cv2.accumulateProduct(fine, rate, mean)
        rate = resize_like(weights / (self._weights + COARSE_PRIOR), coarse)
        mean += resize_like(rate * coarse, mean, scratch)

        amount = cv2.blur(
            downsample_to_size(np.abs(downsample_image(mean)), max(weights.shape)), (3, 3)
        )
        limit = np.minimum(STRONGEST_CELL * compute_median(amount) / (amount + 1e-20), 1)
        mean *= resize_like(limit, mean, scratch)

    def clear(self, region: Region) -> None:
        """Reset the mean in a masked `region`, where it shows the occluder and not the sensor."""
        self.mean[region.resize_to_cells(self.mean.shape, OUTLINE) > 0] = 0
        self._weights[region.resize_to_cells(self._weights.shape) > 0] = 0

    def _confirm(self, residual: Array) -> None:
        """Measure how much of the mean is present in a frame that it does not include yet."""
        if self._weights.any():
            share = 1 + MatchedFilter(self.mean).strength(residual)
            self._confirmed += 0.7 * (min(max(share, 0), 1) - self._confirmed)
