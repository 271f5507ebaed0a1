"""The pointwise maps, whose output is a function of a pixel's radiance alone."""

from __future__ import annotations

import cv2
import numpy as np

from tircalib_ros.core.calibration import Calibration
from tircalib_ros.core.imaging import round_to_int32
from tircalib_ros.core.model import Array, DisplayRange, Warp
from tircalib_ros.core.rendering import targets
from tircalib_ros.core.rendering.window import Target, WindowedMap

_HUES = np.arange(255) / 255
# Three phase-shifted cosines: a closed rainbow with no seam and even contrast.
RAINBOW = np.rint(127.5 + 127.5 * np.cos(2 * np.pi * (_HUES[:, None] - [0, 1 / 3, 2 / 3])))
# The grey level rises across the window and falls across the next, so the scene is not inverted.
GRAY_RAMP = 255 - np.abs(np.arange(510) - 255)
CYCLES = {"cyclic_gray": GRAY_RAMP.astype(np.uint8), "cyclic_rainbow": RAINBOW.astype(np.uint8)}


class PointwiseMap(WindowedMap):
    """`linear`, `cyclic_gray` or `cyclic_rainbow`."""

    def __init__(self, name: str) -> None:
        self._cycle = CYCLES.get(name)  # None for `linear`

    def target(
        self, calibration: Calibration, sigmas: float, in_use: DisplayRange | None
    ) -> Target:
        return targets.for_pointwise(calibration, sigmas)

    def render(self, calibration: Calibration, window: DisplayRange, warp: Warp) -> Array:
        # The offset and the window cancel in double precision, so their drift costs no grey level.
        scale = 255 / window.width
        levels: Array = cv2.addWeighted(
            calibration.frame.display_pixels,
            scale * calibration.radiance_per_count,
            calibration.compute_bias_image(),
            -scale,
            scale * (calibration.gain_offset.offset - window.low),
            dtype=cv2.CV_8U if self._cycle is None else cv2.CV_32F,
        )
        if self._cycle is None:
            return warp(levels)
        return self._cycle.take(round_to_int32(warp(levels)) % len(self._cycle), axis=0)
