"""Converts stamps, which may repeat, jump or run backwards, to a strictly increasing time."""

from __future__ import annotations

import statistics
from collections import deque
from typing import NamedTuple

from tircalib_ros.core.timing import DEFAULT_RATE_HZ, compute_min_shutter_duration

MAX_STEP_NS = 10**9  # a jump in the stamps must not become a jump in the output


class FrameTime(NamedTuple):
    """The capture time of a frame."""

    now_s: float  # since the first frame, excluding jumps of the stamps
    elapsed_s: float  # since the previous frame
    period_s: float  # the median of the recent intervals between frames

    def is_gap(self, pause_s: float) -> bool:
        """Return whether a pause of `pause_s` is long enough to have been a shutter."""
        return pause_s > compute_min_shutter_duration(self.period_s)


class FrameClock:
    def __init__(self) -> None:
        self.now_s = 0.0
        self._stamp_ns: int | None = None
        self._periods_s: deque[float] = deque(maxlen=9)

    def advance_time(self, stamp_ns: int | None) -> FrameTime:
        """Add a frame's stamp. A missing or non-increasing one advances the time by 1/30 s."""
        elapsed_s = 1 / DEFAULT_RATE_HZ
        if stamp_ns is not None and self._stamp_ns is not None and stamp_ns > self._stamp_ns:
            # A float Unix time resolves 0.24 us. Rounding to 10 us removes that from the results.
            elapsed_s = round(min(stamp_ns - self._stamp_ns, MAX_STEP_NS) / 1e9, 5) or elapsed_s
        self._stamp_ns = stamp_ns
        self._periods_s.append(elapsed_s)
        self.now_s += elapsed_s
        return FrameTime(self.now_s, elapsed_s, statistics.median(self._periods_s))
