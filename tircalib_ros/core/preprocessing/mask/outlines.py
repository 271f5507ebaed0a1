"""Joins static edges into the outlines of objects.

Lengths are in cells, as in `occluders`.
"""

from __future__ import annotations

import cv2
import numpy as np

from tircalib_ros.core.imaging import as_mask, dilate_mask
from tircalib_ros.core.model import Array

# A connected component with fewer edge cells is ignored.
MIN_EDGE_CELL_COUNT = 12
# A gap of this size between two edges is closed.
CLOSING_KERNEL = np.ones((5, 7), np.uint8)
# An outline is extended along static edges by at most this much, or it would follow a horizon.
MAX_EXTENSION_CELLS = 4
# Inside an object, at most this fraction of the cells have changing edges.
MAX_INTERIOR_ACTIVITY = 0.02
# The edge filter responds this far outside the object itself.
FILTER_RADIUS_CELLS = 2
# An outline is OUTLINE_WIDTH_CELLS wide. It is kept while MIN_VISIBLE_OUTLINE_RATIO of it is
# visible, because the scene may match the rest in brightness.
OUTLINE_WIDTH_CELLS = 7
MIN_VISIBLE_OUTLINE_RATIO = 0.4
# The maximum distance from the image's border, as a fraction of the frame, of a part of the vehicle
# and of a caption. A target that a gimbal follows is further from it.
MAX_VEHICLE_MARGIN_RATIO = 0.03
MAX_CAPTION_MARGIN_RATIO = 0.25
# At least this fraction of an overlay's cells are sharper than the lens.
MIN_OVERLAY_TEXT_RATIO = 0.1
# A reticle fills at most this fraction of the square on its longer side.
MAX_RETICLE_FILL_RATIO = 0.3
# An occluder covers at most this fraction of the frame.
MAX_OCCLUDER_AREA_RATIO = 0.45


class OutlineTracker:
    """Keeps the last outlines, so that a brief gap in one does not unmask its interior."""

    def __init__(self, grid_shape: tuple[int, ...]) -> None:
        self._outline: Array = np.zeros(grid_shape, np.uint8)

    def segment_objects(
        self, crossed_edges: Array, static_edges: Array, activity: Array, text_cells: Array
    ) -> tuple[Array, Array]:
        """Return two masks: all static objects, and those that are certainly not scene.

        The scene has moved across `crossed_edges`. `static_edges` are only known to be static, as a
        horizon is. They complete an outline where it is parallel to the motion, and so is rarely
        crossed.
        """
        joined: Array = cv2.morphologyEx(
            crossed_edges.view(np.uint8), cv2.MORPH_CLOSE, CLOSING_KERNEL
        )
        labels, boxes = label_components(joined)
        joined &= (boxes[:, cv2.CC_STAT_AREA] >= MIN_EDGE_CELL_COUNT).take(labels)
        no_text = ~dilate_mask(text_cells, 2)  # the scene is visible between lines of text
        extension = static_edges & dilate_mask(joined & no_text, MAX_EXTENSION_CELLS)
        completed: Array = joined | extension
        closed: Array = cv2.morphologyEx(completed, cv2.MORPH_CLOSE, CLOSING_KERNEL)
        boundary = closed & no_text
        visible_count = np.count_nonzero(closed & self._outline)
        if visible_count > MIN_VISIBLE_OUTLINE_RATIO * np.count_nonzero(self._outline):
            boundary |= self._outline
        interior = _find_enclosed_cells(boundary, activity)
        self._outline = boundary & dilate_mask(interior, OUTLINE_WIDTH_CELLS)
        objects = closed | self._outline | dilate_mask(interior, 1)
        if objects.mean() >= MAX_OCCLUDER_AREA_RATIO:
            objects[:] = 0
        confirmed = as_mask(_confirm_objects(objects, text_cells))
        return as_mask(objects > 0), _erode_filter_margin(confirmed, text_cells)


def label_components(cells: Array, connectivity: int = 8) -> tuple[Array, Array]:
    """Return each cell's label, and each label's box and area. Label 0 is the background."""
    return cv2.connectedComponentsWithStats(cells, connectivity=connectivity)[1:3]


def _find_enclosed_cells(boundary: Array, activity: Array) -> Array:
    """Mark the inactive areas within `boundary`. The largest area is assumed to be the scene."""
    labels, boxes = label_components(1 - dilate_mask(boundary, 1), connectivity=4)
    area = boxes[:, cv2.CC_STAT_AREA]
    total_activity = np.bincount(labels.ravel(), activity.ravel(), len(area))
    is_small = (area < MAX_OCCLUDER_AREA_RATIO * boundary.size) & (area < area[1:].max(initial=0))
    is_enclosed = is_small & (total_activity < MAX_INTERIOR_ACTIVITY * area)
    is_enclosed[0] = False
    return is_enclosed.take(labels).view(np.uint8)


def _erode_filter_margin(cells: Array, text_cells: Array) -> Array:
    """Erode `cells` by FILTER_RADIUS_CELLS, except for text, which is located exactly."""
    return cells & (~dilate_mask(~cells, FILTER_RADIUS_CELLS) | dilate_mask(text_cells, 1))


def _confirm_objects(objects: Array, text_cells: Array) -> Array:
    """Mark the `objects` that are attached to the vehicle, or burnt into the image."""
    height, width = objects.shape
    labels, boxes = label_components(objects)
    left, top, box_width, box_height, area = boxes.T
    right, bottom = left + box_width, top + box_height
    margin = np.min([left / width, top / height, 1 - right / width, 1 - bottom / height], 0)
    text_area = np.bincount(labels[text_cells > 0], minlength=len(area))
    is_overlay = text_area > MIN_OVERLAY_TEXT_RATIO * area
    is_thin = area < MAX_RETICLE_FILL_RATIO * np.maximum(box_width, box_height) ** 2
    is_confirmed = (margin < MAX_VEHICLE_MARGIN_RATIO) | (
        is_overlay & ((margin < MAX_CAPTION_MARGIN_RATIO) | is_thin)
    )
    is_confirmed[0] = False
    return is_confirmed.take(labels)
