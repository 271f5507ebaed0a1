"""Measures an image's noise as the detail that does not move with the scene.

Comparing neighbouring pixels would find only white noise. This also finds compression artefacts
and what is left of the fixed pattern, and it does not mistake fine texture for noise.
"""

from __future__ import annotations

import math
import statistics
from collections import deque
from typing import Any

import cv2
import numpy as np

from tircalib_ros.core.imaging import compute_cell_centres, sample_bilinear
from tircalib_ros.core.model import Array
from tircalib_ros.core.robust import EPSILON, compute_decay_ratio, compute_median
from tircalib_ros.core.tracking import MIN_POINT_COUNT, Flow, Tracks
from tircalib_ros.core.tracking.klt import KLT_OPTIONS

# Two consecutive frames are compared once in this many frames. Frames that are further apart would
# also differ by their perspective.
PERIOD = 5
# The windows that are compared lie on a grid of this many rows and columns.
PROBES = (8, 10)
# The result is the median of this many comparisons, so that a sudden change is ignored.
MEMORY = 9
# The model follows the measurements at this rate in 1/s, so that no tracker sees a step.
ADAPTATION_RATE = 4.0
# A camera's own noise is white, or else fixed on the sensor. The structured noise is put down to a
# codec, in full, if what is neither has this share of the power over about CODEC_MEMORY_S seconds.
CODEC_SHARE = 0.5
CODEC_MEMORY_S = 10.0


class NoiseModel:
    """The measured noise by its kinds, as amplitudes in the band that it was measured in."""

    def __init__(self) -> None:
        self.white = 0.0
        self.structured = 0.0  # all the rest, such as a codec's blocks and faint stripes
        self._codec_power = self._total_power = 0.0  # running means

    @property
    def from_codec(self) -> float:
        """The part of the structured noise that seems to come from lossy compression."""
        share = max(self._codec_power, 0) / (self._total_power + EPSILON)
        return self.structured * min(share / CODEC_SHARE, 1)

    def update(self, total: float, white: float, fixed: float, seconds: float) -> None:
        """Take the `total` noise, its `white` part, and its part that is `fixed` on the sensor."""
        white = min(white, total)  # neighbouring pixels also differ by the finest texture
        power = total**2 - white**2
        quick, slow = (
            compute_decay_ratio(seconds, ADAPTATION_RATE),
            compute_decay_ratio(seconds, 1 / CODEC_MEMORY_S),
        )
        self.white += (white - self.white) * quick
        self.structured += (math.sqrt(power) - self.structured) * quick
        self._codec_power += (power - fixed**2 - self._codec_power) * slow
        self._total_power += (total**2 - self._total_power) * slow


class NoiseMeter:
    """Works on one frequency band of the output, as `uint8` around 128 at the working size."""

    def __init__(self) -> None:
        self.level = 0.0  # the noise's mean absolute value in that band, in grey levels
        self.fixed_level = 0.0  # the same for the part of it that stays on the sensor's pixels
        self._previous: tuple[Array, Tracks] | None = None
        self._last_compared: Array | None = None
        self._recent: deque[float] = deque(maxlen=MEMORY)
        self._recent_fixed: deque[float] = deque(maxlen=MEMORY)
        self._frames = 0

    def add(self, band: Array, amplitude: Array, tracks: Tracks) -> None:
        """Take a tracked frame. `amplitude` is the local mean absolute value of its band."""
        if self._previous is not None and self._frames % PERIOD == 1:
            previous_band, previous_tracks = self._previous
            if flow := tracks.compute_flow_since(previous_tracks):
                self._compare(previous_band, band, _plain_places(amplitude, tracks), flow)
        self._previous = band, tracks
        self._frames += 1

    def _compare(self, before: Array, now: Array, places: Array, flow: Flow) -> None:
        """Align a window at each place, and take what still differs as the noise of two images."""
        if len(places) < MIN_POINT_COUNT:
            return
        # The homography removes most of the motion, and KLT then removes each window's parallax.
        aligned = cv2.warpPerspective(before, flow.homography, flow.size, borderValue=(128,))
        track: Any = cv2.calcOpticalFlowPyrLK
        _, found, errors = track(now, aligned, places, places.copy(), maxLevel=1, **KLT_OPTIONS)
        if np.count_nonzero(found) >= MIN_POINT_COUNT:
            self._recent.append(compute_median(errors[found > 0]) / np.sqrt(2))
            self.level = statistics.median_low(self._recent)
        if self._last_compared is not None:
            self._recent_fixed.append(_fixed_level(now, aligned, self._last_compared, places))
            self.fixed_level = statistics.median(self._recent_fixed)
        self._last_compared = before


def _fixed_level(now: Array, aligned: Array, older: Array, places: Array) -> float:
    """The mean absolute value of the noise that stays on the sensor's pixels.

    The scene cancels in the difference of two aligned frames. Of what is left, only the fixed
    pattern is also in an `older` frame, so the covariance of the two is that pattern's variance.
    """
    products = (now.astype(np.float32) - aligned) * (older.astype(np.float32) - 128)
    variance = compute_median(sample_bilinear(cv2.blur(products, KLT_OPTIONS["winSize"]), places))
    return math.sqrt(max(variance, 0) * 2 / math.pi)


def _plain_places(amplitude: Array, tracks: Tracks) -> Array:
    """The plainer half of the probes. On strong texture, misalignment would dominate the noise."""
    places = compute_cell_centres(PROBES, amplitude.shape).reshape(-1, 2)
    places = places[tracks.image.can_measure(places)]
    return places[np.argsort(sample_bilinear(amplitude, places), kind="stable")[: len(places) // 2]]
