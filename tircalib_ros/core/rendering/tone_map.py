"""Moves the output window from frame to frame, and renders through it."""

from __future__ import annotations

import math

from tircalib_ros.config import Config
from tircalib_ros.core.calibration import Calibration, Continuity
from tircalib_ros.core.model import Array, DisplayRange, Warp
from tircalib_ros.core.rendering.detail import DetailMap
from tircalib_ros.core.rendering.pointwise import PointwiseMap
from tircalib_ros.core.rendering.window import Target, WindowedMap


class AdaptiveToneMap:
    """The default method's `ToneMap`.

    It keeps two windows: the one that was shown last, and that of the established view. Only
    tracked frames move the second, so a shutter or a bad frame leaves no mark on later images.
    """

    def __init__(
        self, config: Config, shape: tuple[int, ...], initial: DisplayRange | None
    ) -> None:
        self._config, self._shape = config, shape
        self._map = _choose_map(config, shape)
        self._initial = initial
        self._shown: DisplayRange | None = None
        self._established: DisplayRange | None = None
        self._target: Target | None = None
        self._since_target = math.inf  # the age of the target, in seconds

    @property
    def ideal_display_range(self) -> DisplayRange | None:
        return None if self._target is None else self._target.ideal

    def update_config(self, config: Config) -> None:
        """The window restarts, unless the change is only from one pointwise map to another."""
        old_config, old_map = self._config, self._map
        self._config = config
        if (config.output_map, config.denoise) != (old_config.output_map, old_config.denoise):
            self._map = _choose_map(config, self._shape)
        if type(self._map) is not type(old_map) or config.window_sigmas != old_config.window_sigmas:
            self._initial = self._shown = self._established = self._target = None

    def render(self, calibration: Calibration, warp: Warp) -> Array:
        continuity = calibration.continuity
        if calibration.new_reference is not None and self._shown is not None:
            self._established = self._shown = self._shown.relative_to(calibration.new_reference)
            self._since_target = math.inf
        if continuity is Continuity.NEW_VIEW:
            self._established = self._shown

        self._map.observe(calibration)
        if continuity is Continuity.UNKNOWN or self._shown is None:
            self._shown = self._choose_window(calibration)
        if continuity in (Continuity.TRACKED, Continuity.NEW_VIEW):
            self._shown = self._follow(calibration, self._established or self._shown)
            self._established = self._shown
        elif continuity is Continuity.CANDIDATE:
            self._shown = self._follow(calibration, self._shown)
            self._since_target = math.inf  # this target must not move the established window
        return self._map.render(calibration, self._shown, warp)

    def _follow(self, calibration: Calibration, window: DisplayRange) -> DisplayRange:
        """Move `window` a little towards the one that suits a tracked frame."""
        self._since_target += calibration.motion.elapsed_s
        if self._target is None or self._since_target > self._map.target_lifetime:
            self._target = self._map.target(calibration, self._config.window_sigmas, window)
            self._since_target = 0.0
        seconds = self._map.adaptation_time(calibration.motion)
        return self._target.follow(window, seconds, self._config)

    def _choose_window(self, calibration: Calibration) -> DisplayRange:
        """Choose a window for a frame that may show anything, reusing an earlier one that suits."""
        self._target = target = self._map.target(calibration, self._config.window_sigmas, None)
        self._since_target = math.inf
        if self._established is None:
            return target.start(self._initial)
        for window in (self._established, self._shown):
            if window is not None and target.suits(window):
                return target.follow(window, 0.0, self._config)
        return target.start()


def _choose_map(config: Config, shape: tuple[int, ...]) -> WindowedMap:
    return (
        DetailMap(shape, config.denoise)
        if config.output_map == "detail"
        else PointwiseMap(config.output_map)
    )
