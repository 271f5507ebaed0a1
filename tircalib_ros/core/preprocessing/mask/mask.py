"""Combines the user's mask with the masks that are detected in the frames."""

from __future__ import annotations

import cv2
import numpy as np

from tircalib_ros.core.frame import Frame
from tircalib_ros.core.imaging import dilate_mask
from tircalib_ros.core.model import Array
from tircalib_ros.core.preprocessing.mask import borders
from tircalib_ros.core.preprocessing.mask.occluders import OccluderDetector
from tircalib_ros.core.preprocessing.mask.overlay_text import find_stroke_cells
from tircalib_ros.core.region import Region, merge_regions
from tircalib_ros.core.tracking import Tracks

# A mask may remain too large by this many cells, because each change can disturb the odometry.
HYSTERESIS_CELLS = 2
# A changing character, as in a clock, is accepted within this neighbourhood of known text.
TEXT_LINE_KERNEL = np.ones((3, 9), np.uint8)


class MaskEstimator:
    """Maintains two regions.

    `inpaint_mask` certainly shows no scene, and is inpainted in the output. `excluded_region` also
    contains the pixels that are only suspected. Those are omitted from every estimate, but remain
    visible.
    """

    def __init__(self, shape: tuple[int, ...], given_region: Region | None) -> None:
        self._shape = shape
        self._given_region = (
            given_region if given_region is not None and given_region.inside.any() else None
        )
        self.static_region = self._given_region  # the user's mask, and any bars
        self.inpaint_mask = self.excluded_region = self.static_region
        self._margins: borders.Margins = (0, 0, 0, 0)
        self._occluder_detector = OccluderDetector(shape)
        self._previous_strokes: Array | None = None
        self._text_cells = self._excluded_cells = self._inpaint_cells = (
            self._occluder_detector.suspected
        )

    def detect_margins(self, frame: Frame) -> None:
        margins = borders.find_margins(frame.pixels, frame.quantisation_step)
        if margins != self._margins:
            self._margins = margins
            margin_region = (
                Region(borders.build_margin_mask(margins, self._shape)) if any(margins) else None
            )
            self.static_region = merge_regions(self._given_region, margin_region)
            self.inpaint_mask = merge_regions(
                self.static_region, self._to_region(self._inpaint_cells)
            )
            self.excluded_region = merge_regions(
                self.inpaint_mask, self._to_region(self._excluded_cells)
            )

    def detect_text(self, image: Array) -> None:
        """Accept text that the first inspection finds, or that two consecutive ones find."""
        strokes = find_stroke_cells(image)
        if self.static_region is not None:
            strokes &= ~self.static_region.resize_to_cells(strokes.shape, 1)
        repeated: Array = (
            strokes if self._previous_strokes is None else strokes & self._previous_strokes
        )
        self._previous_strokes = strokes
        self._text_cells = strokes & cv2.dilate(repeated, TEXT_LINE_KERNEL)
        self._update_regions()

    def detect_occluders(self, frame: Frame, tracks: Tracks | None, now_s: float) -> bool:
        """Return False if the scene has not moved enough since the last inspection."""
        was_inspected = self._occluder_detector.inspect_frame(
            frame.pixels, self.static_region, self._text_cells, tracks, now_s
        )
        if was_inspected:
            self._update_regions()
        return was_inspected

    def _update_regions(self) -> None:
        inpaint_cells = _apply_hysteresis(self._inpaint_cells, self._occluder_detector.confirmed)
        excluded_cells = _apply_hysteresis(
            self._excluded_cells, self._occluder_detector.suspected | self._text_cells
        )
        if inpaint_cells is not self._inpaint_cells:
            self.inpaint_mask = merge_regions(self.static_region, self._to_region(inpaint_cells))
        if inpaint_cells is not self._inpaint_cells or excluded_cells is not self._excluded_cells:
            self.excluded_region = merge_regions(self.inpaint_mask, self._to_region(excluded_cells))
        self._inpaint_cells, self._excluded_cells = inpaint_cells, excluded_cells

    def _to_region(self, cells: Array) -> Region | None:
        if not cells.any():
            return None
        return Region(cv2.resize(cells, self._shape[::-1], interpolation=cv2.INTER_NEAREST))


def _apply_hysteresis(current: Array, target: Array) -> Array:
    """Return the same object `current` while it is close to `target`, or else an updated mask."""
    if not current.any() and not target.any():
        return current
    kept = current & dilate_mask(target, HYSTERESIS_CELLS)
    if not (target & ~dilate_mask(current, 1)).any() and np.array_equal(kept, current):
        return current
    return kept | target
