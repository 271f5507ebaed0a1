"""The sensor's stripes along one axis: each column, or each row, has an offset of its own.

A stripe is the same in both halves of the image, but the scene is not. So the halves are measured
separately. Their mean estimates the stripes, and their difference estimates the error.
"""

from __future__ import annotations

import cv2
import numpy as np
from scipy import fft, ndimage

from tircalib_ros.core.model import Array
from tircalib_ros.core.robust import EPSILON, MAD_TO_SIGMA, compute_median

# Stripes are accepted if their variance is at least this many times that of their error.
MIN_SIGNAL_TO_ERROR = 1.5
# A step or a frequency beyond this many standard deviations is scene: a pole, a horizon or a fence.
OUTLIER = 4.0
# The power spectrum is smoothed over this many neighbouring frequencies.
WAVES = 15
# Wavelengths above this share of the image are left to the smooth field.
LONGEST_WAVE = 0.125


class Stripes:
    """Written for columns. For rows, give it everything transposed."""

    def __init__(self, width: int) -> None:
        self.offsets: Array = np.zeros(width, np.float32)
        # For each half of the image: the mean step from each column to the next, and its weight.
        self._steps, self._weights = np.zeros((2, 2, width - 1))

    def start_from(self, offsets: Array, weight: float) -> None:
        self.offsets, self._steps[:], self._weights[:] = offsets, np.diff(offsets), weight

    def rescale(self, factor: float) -> None:
        """Scale the stripes. Their error shrinks too, so their weight grows. 0 resets them."""
        self.offsets = self.offsets * np.float32(factor)
        self._steps *= factor
        self._weights *= factor**-2 if factor else 0

    def learn(self, bands: Array, cell_weights: Array, kept: float) -> None:
        """Add a frame that is averaged into bands. The old weights shrink to `kept`."""
        steps = np.diff(bands)
        weights = cv2.resize(np.ascontiguousarray(cell_weights), steps.shape[::-1])
        halves = np.array([0, len(bands) // 2])
        weight = np.add.reduceat(weights, halves) / len(bands)
        total = np.add.reduceat(weights * steps, halves) / len(bands)
        self._weights = kept * self._weights + weight
        self._steps += (total - weight * self._steps) / (self._weights + 1e-3)
        self.offsets = _wiener_filtered(*self._steps).astype(np.float32)


def _wiener_filtered(first: Array, second: Array) -> Array:
    """The offsets that the two halves' steps agree on, by a Wiener filter."""
    shared, error = (first + second) / 2, (first - second) / 2
    # Stripes are tested for at the highest frequencies, where a lens leaves little of the scene.
    shortest = np.s_[-max(len(shared) // 4, 1) :]
    sigma, error_sigma = (
        MAD_TO_SIGMA * compute_median(np.abs(_waves(steps)[shortest])) for steps in (shared, error)
    )
    if sigma**2 <= (1 + MIN_SIGNAL_TO_ERROR) * error_sigma**2:
        return np.zeros(len(shared) + 1)

    scene = ndimage.binary_dilation(
        np.abs(shared - compute_median(shared)) > OUTLIER * np.sqrt(2) * sigma
    )
    waves, error_waves = (_waves(np.where(scene, 0, steps)) for steps in (shared, error))
    waves[np.abs(waves) > OUTLIER * sigma] = 0  # a fence
    power, error_power = (ndimage.uniform_filter1d(w**2, WAVES) for w in (waves, error_waves))
    gain = np.clip(1 - error_power / (power + EPSILON), 0, 1)
    gain[: round(2 / LONGEST_WAVE)] = 0
    return fft.idct(gain * waves, norm="ortho")


def _waves(steps: Array) -> Array:
    """The spectrum of the offsets that these steps add up to."""
    return fft.dct(np.cumsum(np.append(0, steps)), norm="ortho")
