"""The baselines: filters that are commonly used to preprocess thermal images for odometry."""

from __future__ import annotations

import math
from typing import Any

import cv2
import numpy as np

from tircalib_ros.core.frame import Frame
from tircalib_ros.core.model import Array
from tircalib_ros.visualization.pictures import convert_to_8_bits

STRETCH_WIDTH_SIGMAS = 4.0  # approximately the contrast at which SVO performs best
STRETCH_TIME_CONSTANT_S = 1.0
CLAHE_CLIP_LIMIT = 3.0
CLAHE_GRID_SIZE = (8, 8)
HIGH_PASS_BLUR_SIGMA_PX = 0.7
HIGH_PASS_BOX_SIZE = (25, 25)
HIGH_PASS_SCALE_FACTOR = 6.0  # the scale of the tanh, as a multiple of the median magnitude


class SmoothedStretch:
    """Maps median ± 2 robust σ to 0..255, with both limits low-pass filtered over time."""

    def __init__(self) -> None:
        self._limits: Array | None = None
        self._previous_time_s = 0.0

    def __call__(self, pixels: Array, time_s: float) -> Array:
        frame = Frame.from_array(pixels)
        low, median, high = np.percentile(frame.sample, [16, 50, 84])
        limits = median + np.array([-1, 1]) * STRETCH_WIDTH_SIGMAS * (high - low) / 4
        if self._limits is not None:
            decay = math.exp(-abs(time_s - self._previous_time_s) / STRETCH_TIME_CONSTANT_S)
            limits = decay * self._limits + (1 - decay) * limits
        self._limits, self._previous_time_s = limits, time_s
        levels = (frame.pixels - limits[0]) * (255 / (limits[1] - limits[0] or 1))
        return np.clip(levels + 0.5, 0, 255).astype(np.uint8)


def apply_clahe(pixels: Array) -> Array:
    """Apply CLAHE with the settings of VINS-Mono's `equalize` option."""
    return cv2.createCLAHE(CLAHE_CLIP_LIMIT, CLAHE_GRID_SIZE).apply(convert_to_8_bits(pixels))


def apply_high_pass(pixels: Array) -> Array:
    """Return the high-frequency component, normalised by its median magnitude.

    This is the strongest baseline.
    """
    detail: Any = cv2.GaussianBlur(
        Frame.from_array(pixels).pixels.astype(np.float32), (0, 0), HIGH_PASS_BLUR_SIGMA_PX
    )
    detail -= cv2.blur(cv2.blur(detail, HIGH_PASS_BOX_SIZE), HIGH_PASS_BOX_SIZE)
    magnitude = float(np.median(np.abs(detail[::4, ::4]))) or float(np.abs(detail).mean()) or 1.0
    return (127.5 * (1 + np.tanh(detail / (HIGH_PASS_SCALE_FACTOR * magnitude)))).astype(np.uint8)
