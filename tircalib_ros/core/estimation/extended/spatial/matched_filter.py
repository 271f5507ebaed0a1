"""Measures the amplitude of a known fixed pattern in a single frame.

This needs neither the gain nor any motion. So it can scale a saved pattern on the first frame, and
detect at once how much of the pattern a shutter has removed.
"""

from __future__ import annotations

import numpy as np

from tircalib_ros.core.model import Array
from tircalib_ros.core.robust import MAD_TO_SIGMA, compute_median

# Only about this many rows of the image are used, for speed.
ROWS = 64
# The amplitude is the median over a grid of this many tiles a side, so no single object decides it.
TILES = 8
# A frame confirms a pattern if the amplitude is at least this many standard errors.
CONFIRMATION_SIGMAS = 8.0


class MatchedFilter:
    def __init__(self, pattern: Array) -> None:
        self._probe = _finest(pattern)
        energy = _tile_sums(self._probe * self._probe)
        self._tiles = energy > 0.1 * energy.mean()
        self._energy = energy[self._tiles]

    def strength(self, image: Array) -> float:
        """The factor by which the pattern is contained in `image`."""
        return compute_median(self._votes(image))

    def is_confirmed(self, image: Array) -> bool:
        """Whether the pattern's amplitude in `image` is statistically significant."""
        votes = self._votes(image)
        sigma = (
            MAD_TO_SIGMA
            * compute_median(np.abs(votes - compute_median(votes)))
            / np.sqrt(len(votes))
        )
        return bool(compute_median(votes) > CONFIRMATION_SIGMAS * sigma)

    def _votes(self, image: Array) -> Array:
        if not self._energy.size:
            return np.zeros(1)
        product = _finest(image)
        product *= self._probe
        return _tile_sums(product)[self._tiles] / self._energy


def _tile_sums(image: Array) -> Array:
    rows, columns = (min(TILES, side) for side in image.shape)
    high, wide = image.shape[0] // rows, image.shape[1] // columns
    bands = image[: rows * high, : columns * wide].reshape(rows, high, -1).sum(axis=1)
    return bands.reshape(rows, columns, wide).sum(axis=2, dtype=float)


def _finest(image: Array) -> Array:
    """The second difference along the diagonal.

    It responds to column stripes, row stripes and speckle alike, and a lens leaves little of the
    scene at that frequency.
    """
    if min(image.shape) < 3:
        return np.zeros((1, 1), np.float32)
    step = max(len(image) // ROWS, 1)
    above, centre, below = image[:-2:step, :-2], image[1:-1:step, 1:-1], image[2::step, 2:]
    difference = np.add(above, below, dtype=np.float32)
    difference -= np.float32(2) * centre
    return difference
