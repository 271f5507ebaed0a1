"""Detects whether the camera holds its gain constant. If so, measuring the gain only adds drift."""

from __future__ import annotations

import math
from typing import NamedTuple

from tircalib_ros.config import Config
from tircalib_ros.core.frame import Frame

# Changes of the measured log gain are tested over one frame, and over about this many seconds.
SLOW_S = 5.0
# With a constant gain, each of those two changes stays below the sum of its least size,
# CHANGE_SIGMAS standard errors, and what the camera's motion explains.
LEAST_JUMP = 0.004
LEAST_GLIDE = 0.015
CHANGE_SIGMAS = 6.0
# The measured log gain may be wrong by up to this much for each unit of log zoom.
PER_ZOOM = 0.2
# After this many seconds without a change, the gain counts as constant again.
CALM_S = 30.0


class Change(NamedTuple):
    """A measured change of the log gain, and the side effects of motion that it may hold."""

    measured: float = 0.0
    zoom: float = 0.0  # forward motion looks like a change of gain, which backward motion undoes
    from_bias: float = 0.0  # the most that motion across an uncorrected bias can add

    @property
    def unexplained(self) -> float:
        return abs(self.measured) - PER_ZOOM * abs(self.zoom) - self.from_bias


class CameraGain:
    """With `auto`, 16-bit and float input has a constant gain until a change is detected."""

    def __init__(self, config: Config, first: Frame) -> None:
        self._watches = config.camera_gain == "auto" and first.pixels.itemsize > 1
        self.is_fixed = config.camera_gain == "fixed" or self._watches
        self._recent = Change()  # the sum over about SLOW_S seconds
        self._calm_seconds = 0.0

    def watch(self, change: Change, error: float, elapsed: float = 0.0) -> float:
        """Take a frame's `change` and its standard `error`.

        A glide shows only after some time, during which the gain was wrongly held. The frame that
        reveals one returns the change of log gain that was missed. Any other frame returns 0.
        """
        if not self._watches:
            return 0.0
        kept = math.exp(-elapsed / SLOW_S)
        self._recent = Change(
            *(kept * earlier + new for earlier, new in zip(self._recent, change, strict=True))
        )
        jumps = change.unexplained > LEAST_JUMP + CHANGE_SIGMAS * error
        glides = self._recent.unexplained > LEAST_GLIDE + CHANGE_SIGMAS * error
        missed = 0.0
        if jumps or glides:
            if self.is_fixed and not jumps:
                missed = self._recent.measured - change.measured
            self.is_fixed, self._recent, self._calm_seconds = False, Change(), 0.0
        else:
            self._calm_seconds += elapsed
            self.is_fixed = self.is_fixed or self._calm_seconds > CALM_S
        return missed
