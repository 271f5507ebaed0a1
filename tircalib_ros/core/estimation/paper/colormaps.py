"""The paper's output: a cyclic colormap of the calibrated intensity modulo 1."""

from __future__ import annotations

import cv2
import numpy as np

from tircalib_ros.config import Config
from tircalib_ros.core.calibration import Calibration
from tircalib_ros.core.imaging import round_to_int32
from tircalib_ros.core.model import Array, Warp

# One cycle has this many table entries. It is a power of two, so the modulo is a bit mask.
TABLE_SIZE = 1024
# The directions of red, green and blue in Green's cubehelix colour space (2011), as the factors of
# the hue's cosine and sine.
CUBEHELIX = np.array([[-0.14861, -0.29227, 1.97294], [1.78277, -0.90649, 0.0]])


def compute_cyclic_gray(phase: Array) -> Array:
    """The paper's cyclic grayscale ramp: from 0 up to 1 at a `phase` of 0.5, and down again."""
    return np.where(phase < 0.5, 2 * phase, -2 * phase + 2)


def compute_cyclic_rainbow(phase: Array) -> Array:
    """The D3 cyclic rainbow that the paper cites, as rows of RGB from 0 to 1.

    It makes one turn of hue in cubehelix space, and is lightest at a `phase` of 0.5.
    """
    distance = np.abs(phase - 0.5)[:, None]
    saturation, lightness = 1.5 - 1.5 * distance, 0.8 - 0.9 * distance
    hue = np.radians(360 * phase + 20)
    direction = np.column_stack([np.cos(hue), np.sin(hue)]) @ CUBEHELIX
    return np.clip(lightness + saturation * lightness * (1 - lightness) * direction, 0, 1)


# The paper has no `detail` map, so that setting selects its grey ramp.
COLORMAPS = {
    "detail": compute_cyclic_gray,
    "cyclic_gray": compute_cyclic_gray,
    "cyclic_rainbow": compute_cyclic_rainbow,
}


class PaperToneMap:
    """The paper's `ToneMap`. With `linear`, it clips the calibrated intensity to 0..1 instead."""

    ideal_display_range = None  # nothing adapts to the scene

    def __init__(self, config: Config) -> None:
        self._table: Array | None
        self.update_config(config)

    def update_config(self, config: Config) -> None:
        self._table = None
        if colormap := COLORMAPS.get(config.output_map):
            phases = np.arange(TABLE_SIZE) / TABLE_SIZE
            self._table = np.rint(255 * colormap(phases)).astype(np.uint8)

    def render(self, calibration: Calibration, warp: Warp) -> Array:
        pixels = calibration.frame.display_pixels
        if self._table is None:
            return warp(calibration.convert_to_radiance(pixels, 255, cv2.CV_8U))
        indices = round_to_int32(warp(calibration.convert_to_radiance(pixels, TABLE_SIZE)))
        return self._table.take(indices & (TABLE_SIZE - 1), axis=0)
