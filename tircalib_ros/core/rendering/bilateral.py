"""Renders the `detail` map with a bilateral filter, computed from local histograms.

Each pixel is compared with those of its neighbours whose radiance is near its own. A hot object is
therefore ignored by the ground around it. It causes no halo, and it keeps its own texture.
"""

from __future__ import annotations

import functools
import math

import cv2
import numpy as np

from tircalib_ros.core.calibration import Calibration
from tircalib_ros.core.frame import Frame
from tircalib_ros.core.imaging import downsample_to_size
from tircalib_ros.core.model import Array, DisplayRange
from tircalib_ros.core.rendering.filling import Filler

# The histograms are taken from an image with this many samples along its longer side.
SAMPLES = 80
# Each histogram's cell has this many samples a side.
CELL = 2
# The weights of a neighbourhood have this standard deviation, in cells.
NEIGHBOURHOOD = 1.0
# A histogram has at most this many levels. They wrap around, so no radiance is out of range.
MOST_LEVELS = 96
# When they wrap, this many empty levels keep the hottest and the coldest pixels apart.
SPARE_LEVELS = 13
# Beyond this many levels, single precision cannot represent any texture.
FARTHEST = 1e6

# From here on, radiance is in window widths. This is the size of one histogram level.
LEVEL = 0.3
# A difference from a neighbour counts in full well below SOFTNESS, and not at all well above
# LIKENESS.
SOFTNESS = 0.9
LIKENESS = 1.5
# A sample has half its weight if the standard deviation within it is this large.
MIXED = 0.5
# The large-scale image is limited to this distance from mid-grey, to leave room for texture.
LARGE_SCALE_LIMIT = 0.3
# Black and white are this far from mid-grey. A tanh curve approaches them smoothly.
REACH = 0.75
# The least and the most smoothing, in pixels. The most costs corners a share of their contrast.
BLURS = (0.35, 0.65)
SMOOTHING_LOSS = 0.3
CURVE = np.rint(127.5 + 125.4 * np.tanh(np.linspace(-1.5, 1.5, 256)) / np.tanh(1.5)).astype("u1")


class BilateralRenderer:
    """Renders frames of one size, and reuses its buffers."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._levels, self._texture, self._zeros = np.zeros((3, *shape), np.float32)
        self._grey = np.zeros(shape, np.uint8)
        self._filler: Filler | None = None
        height, width = _samples(self._levels)[0].shape
        rows, columns = self._cells = -(-height // CELL), -(-width // CELL)
        y, x = np.indices((height, width))
        self._cell = (y * rows // height * columns + x * columns // width).ravel()
        self._down, self._across = _gaussian(rows), _gaussian(columns)

        # `remap` interpolates along two axes: the level, and x. For y, the table has many rows.
        self._table_rows = max(min(shape[0] // 2, 8 * rows), rows)
        self._table = np.zeros(self._table_rows * columns * MOST_LEVELS, np.float32)
        y, x = np.indices(shape)
        across = np.clip((x + 0.5) * columns / shape[1] - 0.5, 0, columns - 1.001)
        down = y * self._table_rows // shape[0]
        self._place_in_table = (down * columns + across).astype(np.float32)

    def render(
        self, calibration: Calibration, window: DisplayRange, slope: float, smoothing: float
    ) -> Array:
        """`slope` is the share of its contrast that the large-scale image keeps."""
        frame = calibration.frame
        levels = self._radiance_in_levels(calibration, window)
        coldest, hottest = (min(max(end, -FARTHEST), FARTHEST) for end in cv2.minMaxLoc(levels)[:2])
        centre = min(max(-math.floor(coldest), 0), MOST_LEVELS)
        levels += centre  # `remap` is slow where it has to wrap
        wraps = coldest + centre < 0 or hottest + centre > MOST_LEVELS - 2
        turn = _levels_in_a_turn(hottest - coldest) if wraps else math.floor(hottest) + centre + 2
        table = self._tabulate(*_samples(levels), turn, wraps, frame)
        texture = cv2.remap(
            table, levels, self._place_in_table, cv2.INTER_LINEAR, self._texture, cv2.BORDER_WRAP
        )
        limit = LARGE_SCALE_LIMIT / (slope * LEVEL)
        scale = 127.5 / REACH * (1 + SMOOTHING_LOSS * smoothing)
        np.clip(levels, centre - limit, centre + limit, out=levels)
        fine, coarse = scale * (1 - slope), scale * slope * LEVEL
        cv2.addWeighted(
            texture, fine, levels, coarse, 127.5 - coarse * centre, self._grey, cv2.CV_8U
        )
        if smoothing > 0.1:
            cv2.GaussianBlur(
                self._grey, (3, 3), float(np.interp(smoothing, (0, 1), BLURS)), self._grey
            )
        image: Array = cv2.LUT(self._grey, CURVE)
        if frame.inpaint_mask is not None:
            if self._filler is None or self._filler.region is not frame.inpaint_mask:
                self._filler = Filler(frame.inpaint_mask)
            self._filler.fill(image)
        return image

    def _radiance_in_levels(self, calibration: Calibration, window: DisplayRange) -> Array:
        frame, gain_offset, bias = calibration.frame, calibration.gain_offset, calibration.bias
        scale = 1 / (window.width * LEVEL)
        gain = scale * gain_offset.gain / frame.full_scale
        offset = scale * (gain_offset.offset - window.centre)
        pattern = bias.pattern
        out = self._levels if pattern is None else self._texture
        levels = cv2.addWeighted(
            frame.display_pixels, gain, bias.smooth, -scale, offset, out, cv2.CV_32F
        )
        if pattern is not None:
            levels = cv2.scaleAdd(pattern, -gain * bias.pattern_counts, out, self._levels)
            if frame.clipped_mask is not None:  # clipped pixels have no pattern to subtract
                cv2.copyTo(out, frame.clipped_mask, levels)
        if frame.inpaint_mask is not None:
            cv2.copyTo(self._zeros, frame.inpaint_mask.inside, levels)
        return levels

    def _tabulate(
        self, samples: Array, purity: Array, turn: int, wraps: bool, frame: Frame
    ) -> Array:
        """For each place and level: the mean response to the differences from its neighbours."""
        rows, columns = self._cells
        values, weights, bins = samples.ravel(), purity.ravel(), self._cell * turn
        if frame.inpaint_mask is not None:
            weights = weights * (frame.inpaint_mask.resize_to_cells(samples.shape).ravel() == 0)
        lower = np.floor(values)
        level, share = lower.astype(np.int32), weights * (values - lower)  # the next level's
        size = rows * columns * turn
        places = np.array([level, level + 1])
        places = bins + (places % turn if wraps else places.clip(0, turn - 1))
        counts = np.bincount(places.ravel(), np.concatenate([weights - share, share]), size)
        near = self._down @ counts.astype(np.float32).reshape(rows, -1)
        near = (self._across @ near.reshape(rows, columns, turn)).reshape(-1, turn)
        means = near @ _response(turn, wraps)
        means /= near @ np.ones((turn, 1), np.float32) + 1e-6
        table = self._table[: self._table_rows * columns * turn].reshape(self._table_rows, -1)
        cv2.resize(means.reshape(rows, -1), table.shape[::-1], table)
        return table.reshape(-1, turn)


def _levels_in_a_turn(span: float) -> int:
    """The period of the wrap: enough for the frame, or else one that separates its extremes."""
    if span + SPARE_LEVELS <= MOST_LEVELS:
        return math.ceil(span) + SPARE_LEVELS
    return round(span / (math.ceil(span / MOST_LEVELS - 0.5) + 0.5))


@functools.cache
def _response(turn: int, wraps: bool) -> Array:
    """A table of the filter's response, by a neighbour's level (row) and a pixel's (column)."""
    steps = np.arange(turn) - np.arange(turn)[:, None]
    apart = LEVEL * ((steps + turn // 2) % turn - turn // 2 if wraps else steps)
    response: Array = SOFTNESS * np.tanh(apart / SOFTNESS) * np.exp(-((apart / LIKENESS) ** 2) / 2)
    return np.where(np.abs(response) > 1e-6, response, 0).astype(np.float32)  # no slow denormals


def _gaussian(cells: int) -> Array:
    """A Gaussian blur along one axis as a matrix, which is quickest for so small an image."""
    apart = (np.arange(cells) - np.arange(cells)[:, None]) / NEIGHBOURHOOD
    return np.where(np.abs(apart) < 3, np.exp(-(apart**2) / 2), 0).astype(np.float32)


def _samples(levels: Array) -> tuple[Array, Array]:
    """Local means of the image, and their weights.

    Plain block means would change as the scene slides across the blocks, and cause flicker. A mean
    across a hot object's edge is a radiance that the scene does not have, so it gets little weight.
    Otherwise it would draw a halo.
    """
    small = downsample_to_size(levels, 2 * SAMPLES).clip(-FARTHEST, FARTHEST)
    means = cv2.pyrDown(small)
    variance = np.abs(cv2.pyrDown(small * small) - means * means)
    return means, 1 / (1 + variance * (LEVEL / MIXED) ** 2)
