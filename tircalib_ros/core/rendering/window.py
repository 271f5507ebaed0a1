"""The controller of the output window, for all maps.

A tracker sees every move of the window as flicker, so the window stays still while it is within a
tolerance of its target. Moving the window replaces the paper's drift adjustment, and leaves the
gain and offset unbiased.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from tircalib_ros.config import Config
from tircalib_ros.core.calibration import Calibration, Motion
from tircalib_ros.core.model import Array, DisplayRange, Warp
from tircalib_ros.core.robust import compute_decay_ratio

# Far from its target the window adapts faster: by this many times its rate, for each width of
# distance or each factor of e in size.
HASTE = 3.0
# An old window is not reused if its width is wrong by more than this natural logarithm.
MISFIT = 1.0
# If the map can saturate, a new window contains at least this share of the pixels.
INSIDE_AT_FIRST = 0.775
# Below AMPLY_INSIDE the window widens at the rate `xi_gap`, and below FEWEST_INSIDE at once.
AMPLY_INSIDE = 0.75
FEWEST_INSIDE = 0.71
# This share of the width at each end counts as saturated.
RIM = 0.007


@dataclass(frozen=True, eq=False)
class Target:
    """The ideal window for one frame, and the tolerances around it."""

    ideal: DisplayRange
    centre_slack: float  # in widths
    too_narrow: float  # natural logarithms of the width
    too_wide: float
    reach: float  # in widths: an old window whose centre is further off is not reused
    ranked: Array | None = None  # a sorted sample of the radiance, if the map can saturate

    def nearest_at_rest(self, window: DisplayRange) -> DisplayRange:
        """The window nearest to `window` that is within the tolerances."""
        excess = math.log(window.width / self.ideal.width)
        width = self.ideal.width * math.exp(min(max(excess, -self.too_narrow), self.too_wide))
        reach = self.centre_slack * width
        centre = min(max(window.centre, self.ideal.centre - reach), self.ideal.centre + reach)
        return DisplayRange(centre, width)

    def start(self, initial: DisplayRange | None = None) -> DisplayRange:
        """A new window, as near to the `initial` one as the tolerances allow."""
        return self._with_room(self.nearest_at_rest(initial or self.ideal), INSIDE_AT_FIRST)

    def follow(self, window: DisplayRange, elapsed: float, config: Config) -> DisplayRange:
        """Pull `window` towards the tolerated range, for `elapsed` seconds."""
        rest = self.nearest_at_rest(window)
        stretch, shift = math.log(rest.width / window.width), rest.centre - window.centre
        stretch *= compute_decay_ratio(elapsed, config.xi_gap * (1 + HASTE * abs(stretch)))
        shift *= compute_decay_ratio(
            elapsed, config.xi_base * (1 + HASTE * abs(shift) / window.width)
        )
        window = DisplayRange(window.centre + shift, window.width * math.exp(stretch))
        window = self._with_room(window, AMPLY_INSIDE, config.xi_gap * elapsed)
        return self._with_room(window, FEWEST_INSIDE)

    def suits(self, window: DisplayRange) -> bool:
        """Whether an old `window` is close enough to reuse for an unrelated frame."""
        near = abs(self.ideal.centre - window.centre) < self.reach * window.width
        return near and abs(math.log(self.ideal.width / window.width)) < MISFIT

    def _with_room(
        self, window: DisplayRange, inside: float, most: float = math.inf
    ) -> DisplayRange:
        """Widen by at most `most` widths, until a share `inside` of the pixels is within."""
        if self.ranked is None:
            return window
        span = int(inside * len(self.ranked))
        starts, ends = self.ranked[: len(self.ranked) - span], self.ranked[span:]
        reach = (0.5 - RIM) * window.width
        low, high = window.centre - reach, window.centre + reach
        below, above = np.maximum(low - starts, 0), np.maximum(ends - high, 0)
        best = int(np.argmin(below + above))
        needed = below[best] + above[best]
        if needed == 0:
            return window
        share = min(most * window.width / needed, 1)
        low, high = low - share * below[best], high + share * above[best]
        return DisplayRange(float(low + high) / 2, float(high - low) / (1 - 2 * RIM))


class WindowedMap(ABC):
    """An output map that shows the radiance through a window."""

    target_lifetime = -math.inf  # for how many seconds a target may be reused

    def observe(self, calibration: Calibration) -> None:  # noqa: B027  # it is optional
        """Take note of a new frame, before its window is chosen."""

    def adaptation_time(self, motion: Motion) -> float:
        """For how many seconds the window is pulled towards its target, during this `motion`."""
        return motion.elapsed_s

    @abstractmethod
    def target(
        self, calibration: Calibration, sigmas: float, in_use: DisplayRange | None
    ) -> Target:
        """The window that suits a frame. `sigmas` is the setting `window_sigmas`."""

    @abstractmethod
    def render(self, calibration: Calibration, window: DisplayRange, warp: Warp) -> Array:
        """The 8-bit image of a frame."""
