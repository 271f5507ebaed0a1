"""Bounds the drift of the gain, which accumulates the small errors of every frame.

Two things keep their size in radiance. The sensor's fixed pattern does so precisely, but only for
tens of seconds. The scene's contrast does so roughly, but indefinitely. A Kalman filter compares
both with the chained gain. The chain errs most in forward motion, in proportion to the zoom, so the
filter estimates that proportion too. All gains, sizes and zooms here are natural logarithms.
"""

from __future__ import annotations

import math

import numpy as np

from tircalib_ros.core.estimation.extended.temporal.fit import UNDERSTATED
from tircalib_ros.core.robust import EPSILON, compute_decay_ratio

# The state: the gain's error, that error per unit of zoom, the true sizes of the scene's contrast
# and of the pattern, and the pattern's growth per second.
ERROR, PER_ZOOM, SCENE, PATTERN, GROWTH = range(5)
# The prior standard deviation of the gain's error per unit of zoom, and its process noise over one
# unit of zoom.
PER_ZOOM_SIGMA = 0.1
PER_ZOOM_CHANGE = 0.02
# Each unit of zoom gives an independent sample of the scene's contrast. Sideways, a flight may stay
# over one kind of land for long, so a whole image width counts as only this much zoom.
ZOOM_IN_A_WIDTH = 0.02
# Zoom within this range either way, as from a change of height, shows no new scene.
ZOOM_PLAY = 0.3
# The variance of the scene's contrast is estimated over about SCENE_MEMORY units of zoom. Its
# standard deviation is at least SCENE_SIGMA.
SCENE_MEMORY = 2.0
SCENE_SIGMA = 0.08
# The process noise of the pattern's size over one second, as the camera warms up.
PATTERN_CHANGE = 0.015
# It also grows steadily between shutters. This is the standard deviation of that growth per second,
# and the time in which the growth itself changes by as much.
GROWTH_SIGMA = 0.005
GROWTH_S = 100.0
# A measurement has half its weight at this many standard deviations.
CAUCHY_WIDTH = 3.0
# The rate at which an estimated error is removed from the gain, in 1/s.
CORRECTION_RATE = 1.0
UNKNOWN = 100.0  # a variance


class Anchor:
    def __init__(self) -> None:
        self._state = np.zeros(5)
        self._covariance = np.diag([0, PER_ZOOM_SIGMA**2, UNKNOWN, UNKNOWN, GROWTH_SIGMA**2])
        self._zoom = self._distance = self._seconds = 0.0  # since the last keyframe
        self._zoom_position = 0.0  # within ZOOM_PLAY
        self._contrast: float | None = None  # of the last keyframe
        self._steps = self._renewed = 0.0  # running sums of squared contrast steps, and of zoom

    def correction(self, zoom: float, distance: float, elapsed: float) -> float:
        """Record a frame's motion, and return the factor that corrects its gain."""
        self._zoom, self._distance = self._zoom + zoom, self._distance + distance
        self._seconds += elapsed
        known = self._state[ERROR] * compute_decay_ratio(elapsed, CORRECTION_RATE)
        self._state[ERROR] -= known
        return math.exp(-known - self._state[PER_ZOOM] * zoom)

    def add_known_error(self, error: float) -> None:
        """Have an `error` of the gain removed gradually, like one that was estimated here."""
        self._state[ERROR] += error

    def add_keyframe(self, fit_error: float, contrast: float) -> None:
        """Predict the state at a keyframe, and update it with the scene's `contrast`."""
        transition = np.eye(5)
        transition[ERROR, PER_ZOOM] = self._zoom
        transition[PATTERN, GROWTH] = self._seconds
        change = np.zeros(5)
        change[ERROR] = (UNDERSTATED * fit_error) ** 2
        change[PER_ZOOM] = PER_ZOOM_CHANGE**2 * abs(self._zoom)
        change[PATTERN] = PATTERN_CHANGE**2 * self._seconds
        change[GROWTH] = GROWTH_SIGMA**2 * self._seconds / GROWTH_S
        self._state[PATTERN] += self._state[GROWTH] * self._seconds
        self._covariance = transition @ self._covariance @ transition.T + np.diag(change)
        renewed = min(self._advance() + ZOOM_IN_A_WIDTH * self._distance, 1)
        if renewed and contrast:
            self._add_scene(math.log(contrast), renewed)
        self._zoom = self._distance = self._seconds = 0.0

    def add_pattern(self, size: float, error: float) -> None:
        """Update with the pattern's `size` in radiance, and the relative `error` of that."""
        self._observe(PATTERN, math.log(size), error**2)

    def reset(self, size: int) -> None:
        """Treat the next measurement of SCENE or PATTERN as unrelated to the earlier ones."""
        self._covariance[size], self._covariance[:, size] = 0, 0
        self._covariance[size, size] = UNKNOWN
        if size == SCENE:
            self._contrast = None

    def _advance(self) -> float:
        """The zoom since the last keyframe, less any that only goes back and forth over a scene."""
        position = self._zoom_position + self._zoom
        self._zoom_position = min(max(position, -ZOOM_PLAY), ZOOM_PLAY)
        return abs(position - self._zoom_position)

    def _add_scene(self, contrast: float, renewed: float) -> None:
        """Update with the scene's contrast. The more that varies, the less it counts."""
        if self._contrast is not None:
            kept = math.exp(-renewed / SCENE_MEMORY)
            self._steps = kept * self._steps + (contrast - self._contrast) ** 2 / 2
            self._renewed = kept * self._renewed + renewed
        self._contrast = contrast
        variance = max(self._steps / (self._renewed + EPSILON), SCENE_SIGMA**2)
        self._observe(SCENE, contrast, variance / renewed)

    def _observe(self, size: int, measured: float, variance: float) -> None:
        if self._covariance[size, size] >= UNKNOWN:
            self._state[size] = measured - self._state[ERROR]
        surprise = measured - self._state[ERROR] - self._state[size]
        cross = self._covariance[ERROR] + self._covariance[size]
        total = cross[ERROR] + cross[size] + variance + (surprise / CAUCHY_WIDTH) ** 2
        self._state += cross * (surprise / total)
        self._covariance -= np.outer(cross, cross) / total
