"""Measures the gain by the fixed pattern.

The pattern is constant in radiance, so its amplitude in a frame is proportional to 1 / gain.
"""

from __future__ import annotations

import math

from tircalib_ros.core.estimation.extended.spatial.matched_filter import MatchedFilter
from tircalib_ros.core.frame import Frame

# The smallest relative error of a reading.
FINEST_ERROR = 0.01
# The scatter of the readings is averaged over about READINGS of them, starting at FIRST_SCATTER.
READINGS = 10
FIRST_SCATTER = 0.05
# Readings with more scatter are not used. A lossy codec causes that, and adds a pattern of its own.
MOST_SCATTER = 0.1


class PatternGauge:
    """Uses a frozen copy of the pattern, because the one being learnt would follow any drift."""

    def __init__(self, matched_filter: MatchedFilter, seconds: float) -> None:
        self.made_at = seconds
        self.size: float | None = None  # in radiance, at the last reading
        self._filter, self._variance = matched_filter, FIRST_SCATTER**2

    @property
    def error(self) -> float:
        """The relative error of a reading."""
        return math.hypot(math.sqrt(self._variance), FINEST_ERROR)

    @property
    def is_valid(self) -> bool:
        return self.size is not None and self.error < MOST_SCATTER

    def read(self, frame: Frame, gain: float) -> None:
        size = gain * self._filter.strength(frame.pixels)
        if size <= 0:
            self.size = None
            return
        if self.size is not None:
            self._variance += (math.log(size / self.size) ** 2 / 2 - self._variance) / READINGS
        self.size = size

    def gain_of(self, frame: Frame) -> float | None:
        """The gain of a frame by the pattern alone, or None if the pattern cannot be measured."""
        if self.size is None or not self.is_valid or not self._filter.is_confirmed(frame.pixels):
            return None
        return self.size / self._filter.strength(frame.pixels)
