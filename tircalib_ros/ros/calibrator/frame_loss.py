"""Estimates from gaps in the timestamps how many frames are lost between camera and node."""

from __future__ import annotations

import math
import statistics
from collections import deque

MAX_INTERVAL_COUNT = 60
MIN_INTERVAL_COUNT = 10
MIN_PERIOD_SAMPLE_COUNT = 3  # the shortest interval is the frame period only if it recurs
IGNORED_GAP_COUNT = 2  # the longest intervals are attributed to the shutter or a clock jump
# No camera has a shorter period. Shorter intervals come from stamping a burst on arrival.
MIN_PERIOD_S = 0.008
# Gaps count as loss only if MIN_REGULAR_RATIO of the intervals under MAX_SHORT_INTERVAL_PERIODS are
# within MAX_JITTER_PERIODS of an integer multiple of the period.
MIN_REGULAR_RATIO = 0.8
MAX_SHORT_INTERVAL_PERIODS = 4.5
MAX_JITTER_PERIODS = 0.2


class FrameLossEstimator:
    def __init__(self) -> None:
        self._last_stamp_s = math.inf
        self._intervals_s: deque[float] = deque(maxlen=MAX_INTERVAL_COUNT)

    def add_stamp(self, stamp_s: float) -> None:
        if stamp_s > self._last_stamp_s:
            self._intervals_s.append(stamp_s - self._last_stamp_s)
        self._last_stamp_s = stamp_s

    @property
    def loss_ratio(self) -> float:
        """An interval of n periods counts as n - 1 lost frames. 0 if the stamps are irregular."""
        intervals_s = sorted(self._intervals_s)
        shortest_s = [interval for interval in intervals_s if interval < 1.5 * intervals_s[0]]
        if len(intervals_s) < MIN_INTERVAL_COUNT or len(shortest_s) < MIN_PERIOD_SAMPLE_COUNT:
            return 0.0
        if (period_s := statistics.median(shortest_s)) < MIN_PERIOD_S:
            return 0.0
        multiples = [interval / period_s for interval in intervals_s[:-IGNORED_GAP_COUNT]]
        is_regular = [
            abs(multiple - round(multiple)) < MAX_JITTER_PERIODS
            for multiple in multiples
            if multiple < MAX_SHORT_INTERVAL_PERIODS
        ]
        if sum(is_regular) < MIN_REGULAR_RATIO * len(is_regular):
            return 0.0
        lost_count = sum(max(round(multiple) - 1, 0) for multiple in multiples)
        return lost_count / (lost_count + len(multiples))
