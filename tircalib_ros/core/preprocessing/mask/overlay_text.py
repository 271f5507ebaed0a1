"""Detects burnt-in text and symbols in a single frame."""

from __future__ import annotations

import cv2
import numpy as np

from tircalib_ros.core.imaging import as_mask, compute_local_range, dilate_mask, downsample_to_size
from tircalib_ros.core.model import Array
from tircalib_ros.core.robust import compute_median

# Overlays and parts of the vehicle are found on a grid with this many cells along the longer side.
LONG_SIDE_CELL_COUNT = 160
# The step at a stroke's edge is at least MIN_STROKE_CONTRAST grey levels, and at least
# MIN_STROKE_RATIO times the frame's median step between adjacent pixels.
MIN_STROKE_CONTRAST = 40
MIN_STROKE_RATIO = 10.0
# At least this fraction of the edge's step occurs within one pixel. A lens allows about 0.55.
MIN_SHARPNESS_RATIO = 0.72
# A shape is a stroke only if this square does not fit into it.
STROKE_KERNEL = np.ones((9, 9), np.uint8)
HAT_OPERATIONS = cv2.MORPH_TOPHAT, cv2.MORPH_BLACKHAT
# If more than this fraction of the cells has strokes, the lens itself is that sharp.
MAX_STROKE_CELL_RATIO = 0.2


def find_stroke_cells(image: Array) -> Array:
    """Return a mask of the cells of an 8-bit `image` with a stroke sharper than a lens allows."""
    step_x = cv2.morphologyEx(image, cv2.MORPH_GRADIENT, np.ones((1, 2), np.uint8))
    step_y = cv2.morphologyEx(image, cv2.MORPH_GRADIENT, np.ones((2, 1), np.uint8))
    step = cv2.max(step_x, step_y)
    min_step = max(MIN_STROKE_CONTRAST, MIN_STROKE_RATIO * compute_median(step[::7, ::7]))
    strokes: Array = cv2.compare(
        step,
        cv2.convertScaleAbs(compute_local_range(image, 5), alpha=MIN_SHARPNESS_RATIO),
        cv2.CMP_GT,
    )
    strokes &= cv2.threshold(step, min_step, 255, cv2.THRESH_BINARY)[1]
    thin_structures = cv2.max(
        *(cv2.morphologyEx(image, operation, STROKE_KERNEL) for operation in HAT_OPERATIONS)
    )
    strokes &= dilate_mask(cv2.threshold(thin_structures, min_step, 255, cv2.THRESH_BINARY)[1], 1)
    cells = as_mask(downsample_to_size(strokes, LONG_SIDE_CELL_COUNT) > 32)
    return (
        cells
        if cv2.countNonZero(cells) < MAX_STROKE_CELL_RATIO * cells.size
        else np.zeros_like(cells)
    )
