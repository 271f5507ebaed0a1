"""The fixed pattern: the stripes and speckle of the sensor.

The scene moves across the sensor and the pattern does not, so the mean of many frames' fine detail
is the pattern. Plain parts of the scene have the most weight, and parts that have not moved have
none.
"""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from tircalib_ros.core.estimation.extended.spatial.matched_filter import MatchedFilter
from tircalib_ros.core.estimation.extended.spatial.speckle import Speckle
from tircalib_ros.core.estimation.extended.spatial.stripes import Stripes
from tircalib_ros.core.frame import Frame
from tircalib_ros.core.imaging import downsample_image, resize_like
from tircalib_ros.core.model import Array
from tircalib_ros.core.robust import compute_median
from tircalib_ros.core.tracking import Tracks, compute_valid_mask, to_working_size

# Weights are set for cells of 8 pixels a side.
HALVINGS = 3
# A frame is used once the scene has moved by this many cells since the last one that was.
LEAST_SHIFT = 0.5
# A cell has half its weight if it has this share of the typical detail.
PLAIN = 0.67
# The running mean covers about MEMORY frames. A saved pattern counts as SAVED_WEIGHT frames.
MEMORY = 80
SAVED_WEIGHT = 5.0
# If the pattern's amplitude falls below this share of the expected one, the sensor has changed.
CHANGED = 0.6
# Stripes below this share of the pixel noise are not subtracted, unless the speckle is too.
VISIBLE_STRIPES = 0.3


class Detail(NamedTuple):
    """A frame's fine detail, in the pattern's unit."""

    for_columns: Array  # averaged down each row of cells
    for_rows: Array  # the same, transposed
    fine: Array  # the highest octave, with the pattern so far subtracted
    coarse: Array  # the next octave, at half the size
    weights: Array  # of the cells, from 0 to 1


class Pattern:
    """The pattern has a unit of its own, because its amplitude is measured anew in each frame."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.image: Array | None = None  # with zero mean; replaced, never changed in place
        self.small: Array  # the image at the working size, once there is one
        self.matched_filter: MatchedFilter
        self.unit = 0.0  # the radiance of a value of 1 in the image; 0 if unknown
        self.revision = 0
        self._residual, self._scratch = np.zeros((2, *shape), np.float32)
        self._cells = downsample_image(self._residual, HALVINGS).shape
        self._columns, self._rows = Stripes(shape[1]), Stripes(shape[0])
        self._speckle = Speckle(shape, self._cells)
        self._last_view: Tracks | None = None

    def start_from(self, pattern: Array, unit: float) -> None:
        """Start from a saved `pattern`, in which a value of 1 has the radiance `unit`."""
        columns = pattern.mean(axis=0)
        rows = pattern.mean(axis=1) - pattern.mean()
        self._columns.start_from(columns, SAVED_WEIGHT)
        self._rows.start_from(rows, SAVED_WEIGHT)
        self._speckle.start_from(pattern - columns - rows[:, None], SAVED_WEIGHT)
        self.unit = unit
        self._compose()

    def start_from_stripes(self, frame: Frame, gain: float) -> None:
        """Reset the pattern to the stripes that this single frame shows beyond doubt."""
        self.unit = gain * frame.noise / frame.full_scale
        self._rescale(0.0)
        if self.unit:
            self._learn_stripes(self._detail(frame, gain), kept=0.0)
        self._compose()

    def learn(self, frame: Frame, tracks: Tracks, gain: float, strength: float) -> bool:
        """Add a tracked frame, in which the pattern has the amplitude `strength`.

        Return False if the scene has not moved enough.
        """
        flow = tracks.compute_flow_since(self._last_view)
        if flow is None:
            flow, self._last_view = tracks.step_flow, tracks
        self.unit = self.unit or gain * self._unit_in_counts(frame, strength) / frame.full_scale
        if flow.distance * max(self._cells) < LEAST_SHIFT or not self.unit:
            return False
        self._last_view = tracks

        share = strength * gain / (frame.full_scale * self.unit)
        if self.image is not None and share < CHANGED:
            self._rescale(share if self.matched_filter.is_confirmed(frame.pixels) else 0.0)
        detail = self._detail(frame, gain)
        moved = np.minimum(np.abs(flow.compute_cell_shifts(self._cells)) / LEAST_SHIFT, 1) ** 2
        detail = detail._replace(weights=detail.weights * moved)
        self._learn_stripes(detail, kept=1 - 1 / MEMORY)
        self._speckle.learn(detail.fine, detail.coarse, detail.weights, kept=1 - 1 / MEMORY)
        if frame.inpaint_mask is not None:
            self._speckle.clear(frame.inpaint_mask)
        self._compose()
        return True

    def reset_scale(self) -> None:
        """Measure the pattern's unit again in the next frame, after a cut with an unknown gain.

        The running mean would follow the new scale too, but not at the lowest frequencies. After
        many cuts, those would outweigh the rest.
        """
        self.unit = 0.0

    def _unit_in_counts(self, frame: Frame, strength: float) -> float:
        is_shown = self.image is not None and self.matched_filter.is_confirmed(frame.pixels)
        return strength if is_shown else frame.noise

    def _detail(self, frame: Frame, gain: float) -> Detail:
        scale, residual = gain / (frame.full_scale * self.unit), self._residual
        level = scale * compute_median(frame.sample)  # subtracted to keep single precision accurate
        cv2.addWeighted(frame.pixels, scale, self._speckle.mean, -1, -level, residual, cv2.CV_32F)
        for_columns, for_rows = _bands(residual, axis=0), _bands(residual, axis=1).T
        residual -= self._columns.offsets
        residual -= self._rows.offsets[:, None]
        coarse = downsample_image(residual)
        residual -= resize_like(coarse, residual, self._scratch)
        coarse -= resize_like(cv2.GaussianBlur(downsample_image(coarse), (3, 3), 0), coarse)

        # Speckle and noise average out at half the size, so what is left there is mostly scene.
        scene = downsample_image(np.abs(coarse), HALVINGS - 1)
        valid = compute_valid_mask(frame, self._cells) > 0
        typical = compute_median(scene[valid]) if valid.any() else 0.0
        weights = valid / (1 + np.minimum(scene / (PLAIN * typical + 1e-6), 1e3) ** 3)
        return Detail(for_columns, for_rows, residual, coarse, weights)

    def _learn_stripes(self, detail: Detail, kept: float) -> None:
        if min(self._cells) >= 2:  # each half of the image needs a row of cells
            self._columns.learn(detail.for_columns, detail.weights, kept)
            self._rows.learn(detail.for_rows, detail.weights.T, kept)

    def _rescale(self, factor: float) -> None:
        for part in (self._columns, self._rows, self._speckle):
            part.rescale(factor)

    def _compose(self) -> None:
        """Combine the stripes and the speckle into `image`."""
        columns, rows = self._columns.offsets, self._rows.offsets
        if self._speckle.share or max(columns.std(), rows.std()) > VISIBLE_STRIPES:
            image = self._speckle.mean * np.float32(self._speckle.share)
            image += columns - np.float32(cv2.mean(image)[0] + columns.mean() + rows.mean())
            image += rows[:, None]
            self.image, self.small, self.matched_filter = (
                image,
                to_working_size(image),
                MatchedFilter(image),
            )
            self.revision += 1
        elif self.image is not None:
            self.image = None
            self.revision += 1


def _bands(image: Array, axis: int) -> Array:
    """`image`, averaged over each cell's length along one axis."""
    for _ in range(HALVINGS):
        shape = list(image.shape)
        shape[axis] = (shape[axis] + 1) // 2
        image = cv2.resize(image, shape[::-1])
    return image
