"""Detects the intervals in which a recording has no new image, as while the shutter is closed."""

from __future__ import annotations

from array import array
from typing import NamedTuple

import numpy as np

from tircalib_ros.core.model import Status
from tircalib_ros.core.timing import compute_median_period, compute_min_shutter_duration


class Pause(NamedTuple):
    start_s: float
    end_s: float
    is_frozen: bool  # False for a gap in the timestamps, which dropped frames also cause


class PauseDetector:
    def __init__(self) -> None:
        self._times_s, self._is_frozen = array("d"), array("b")

    def add_frame(self, time_s: float, status: Status) -> None:
        self._times_s.append(time_s)
        self._is_frozen.append(status == Status.FROZEN)

    @property
    def frame_period_s(self) -> float | None:
        """The median time between two frames."""
        return compute_median_period(self._times_s)

    def find_pauses(self) -> list[Pause]:
        times_s = np.array(self._times_s)
        start_indices = np.flatnonzero(np.array(self._is_frozen) == 0)
        if self.frame_period_s is None or not len(start_indices):
            return []
        # The last interval ends at the last frame, as a recording may end with the shutter closed.
        end_indices = np.append(start_indices[1:], len(times_s) - 1)
        min_duration_s = compute_min_shutter_duration(self.frame_period_s)
        is_pause = times_s[end_indices] - times_s[start_indices] > min_duration_s
        return [
            Pause(float(times_s[start]), float(times_s[end]), bool(self._is_frozen[start + 1]))
            for start, end in zip(start_indices[is_pause], end_indices[is_pause], strict=True)
        ]
