"""The frame period, and the pause length that indicates a shutter."""

from __future__ import annotations

import statistics
from collections.abc import Iterable
from itertools import pairwise

DEFAULT_RATE_HZ = 30.0
# A shutter takes about 0.5 s. A pause may be one if it exceeds both of these.
MIN_SHUTTER_S = 0.2
MIN_SHUTTER_PERIODS = 2.5


def compute_median_period(stamps: Iterable[float]) -> float | None:
    """Return the median of the positive steps between `stamps`, or None if there is none."""
    steps = [later - earlier for earlier, later in pairwise(stamps) if later > earlier]
    return statistics.median(steps) if steps else None


def compute_frame_rate(stamps_ns: Iterable[int]) -> float:
    """Return the median rate in Hz, or DEFAULT_RATE_HZ if the stamps never increase."""
    period_ns = compute_median_period(stamps_ns)
    return 1e9 / period_ns if period_ns else DEFAULT_RATE_HZ


def compute_min_shutter_duration(period_s: float) -> float:
    """Return the pause length in seconds above which the pause may be a shutter."""
    return max(MIN_SHUTTER_S, MIN_SHUTTER_PERIODS * period_s)
