"""Detects occluders, such as a skid or a caption: static edges that the scene moves across.

Being static is not enough. A horizon is static in a pan, and so are road markings in a drive,
because the scene moves along them. Lengths are in cells, of which there are about
LONG_SIDE_CELL_COUNT along the longer side.
"""

from __future__ import annotations

import cv2
import numpy as np

from tircalib_ros.core.imaging import dilate_mask, downsample_to_size
from tircalib_ros.core.model import Array
from tircalib_ros.core.preprocessing.mask.outlines import (
    MIN_EDGE_CELL_COUNT,
    OutlineTracker,
    label_components,
)
from tircalib_ros.core.preprocessing.mask.overlay_text import LONG_SIDE_CELL_COUNT
from tircalib_ros.core.region import Region
from tircalib_ros.core.robust import compute_median, compute_quantile
from tircalib_ros.core.tracking import Flow, Tracks

# The scene must move this far between two inspections.
MIN_SHIFT_CELLS = 1.5
# An edge's gradient must exceed this quantile of the frame's gradients.
EDGE_QUANTILE = 0.8
# It must also be this many times the weak gradients, because the fixed pattern is static too.
MIN_EDGE_TO_PATTERN_RATIO = 6.0
# When stripes are estimated, each pixel's detail is limited to this many times the median.
MAX_STRIPE_RATIO = 4.0
# Two inspections see the same edge if the cosine between their gradients is above this.
MIN_EDGE_COSINE = 0.6
# One edge in ten recurs by chance, so an edge must be detected this many times in a row.
MIN_DETECTION_COUNT = 6
# The scene must cross an edge by this distance, beyond what errors of the motion can explain.
MIN_CROSSING_CELLS = 5.0
# The error of the motion's direction, even over flat ground: near tracked corners, and far from
# them.
DIRECTION_ERROR_RAD = 0.06
EXTRAPOLATION_ERROR_RAD = 0.3
# Distant scenery is static too, so MIN_NEAR_MOTION_RATIO of each edge must have moving corners
# within NEIGHBOURHOOD_CELLS.
NEIGHBOURHOOD_CELLS = 8
MIN_NEAR_MOTION_RATIO = 0.3
# An edge remains masked for this long after it has disappeared.
HOLD_TIME_S = 0.55
BORDER_CELLS = 3


class OccluderDetector:
    """Measures, for each cell, how far the scene has moved across a static edge."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        grid_shape = downsample_to_size(np.zeros(shape, np.uint8), LONG_SIDE_CELL_COUNT).shape
        self.suspected: Array = np.zeros(grid_shape, np.uint8)  # 255 on static objects
        self.confirmed = self.suspected  # the same, except any target that a gimbal follows
        self._outline_tracker = OutlineTracker(grid_shape)
        self._last_tracks: Tracks | None = None
        # Edges are complex numbers x + iy: as last seen, and as first seen.
        self._last_edges = self._first_edges = np.zeros(grid_shape, np.complex64)
        self._detection_counts = np.zeros(grid_shape, np.float32)
        self._crossing_distance = np.zeros(grid_shape, np.float32)
        self._crossing_error = np.zeros(grid_shape, np.float32)
        self._activity = np.zeros(grid_shape, np.float32)  # how often the cell's edge changes
        self._near_motion_countdown = np.zeros(grid_shape, np.float32)
        self._expiry_times_s = np.full(grid_shape, -np.inf)

    def inspect_frame(
        self,
        pixels: Array,
        static_region: Region | None,
        text_cells: Array,
        tracks: Tracks | None,
        now_s: float,
    ) -> bool:
        """Inspect a frame outside `static_region`. Return False if there was no work to do."""
        flow = None if tracks is None else self._measure_flow(tracks)
        if flow is None and not self.suspected.any():
            return False
        edges = _compute_edges(pixels, static_region)
        is_same_edge = (edges * self._first_edges.conj()).real > MIN_EDGE_COSINE
        is_held = self._expiry_times_s > now_s
        if flow is not None:
            self._update_counters(edges, is_same_edge, flow)
            self._first_edges = np.where(is_same_edge | is_held, self._first_edges, edges)

        is_static = is_same_edge & (self._detection_counts >= MIN_DETECTION_COUNT)
        min_distance = MIN_CROSSING_CELLS + self._crossing_error
        is_crossed = is_static & (np.abs(self._crossing_distance) > min_distance)
        # The filters distort an edge where it meets the image's border.
        is_crossed[:BORDER_CELLS] = is_crossed[-BORDER_CELLS:] = False
        is_crossed[:, :BORDER_CELLS] = is_crossed[:, -BORDER_CELLS:] = False
        if not is_held.any() and np.count_nonzero(is_crossed) < MIN_EDGE_CELL_COUNT:
            self.suspected = self.confirmed = np.zeros_like(self.suspected)
            return True
        # An edge near an occluder's edge belongs to it, even if no scene is visible there.
        seeds = is_held | (is_crossed & self._find_foreground_edges(is_crossed, text_cells))
        labels, boxes = label_components(
            dilate_mask((is_crossed | is_held).view(np.uint8), NEIGHBOURHOOD_CELLS // 2)
        )
        has_seed = np.bincount(labels[seeds], minlength=len(boxes)) > 0
        is_detected = is_crossed & has_seed.take(labels)
        is_near_held = dilate_mask(is_held.view(np.uint8), NEIGHBOURHOOD_CELLS) > 0
        is_still_visible = is_held & is_same_edge & (self._detection_counts > 1)
        is_renewed = is_detected | is_still_visible | (is_near_held & (text_cells > 0))
        self._expiry_times_s[is_renewed] = now_s + HOLD_TIME_S
        self.suspected, self.confirmed = self._outline_tracker.segment_objects(
            self._expiry_times_s > now_s, is_static, self._activity, text_cells
        )
        return True

    def _measure_flow(self, tracks: Tracks) -> Flow | None:
        """Return the flow since the last inspection, or None if the scene has moved too little."""
        flow = tracks.compute_flow_since(self._last_tracks)
        if flow is None:
            flow, self._last_tracks = tracks.step_flow, tracks
        if flow.distance * max(self.suspected.shape) <= MIN_SHIFT_CELLS:
            return None
        self._last_tracks = tracks
        return flow

    def _update_counters(self, edges: Array, is_same_edge: Array, flow: Flow) -> None:
        """Add one inspection to each cell's counters."""
        corners = flow.after[flow.distances > 0.7 * compute_median(flow.distances)]
        x, y = (corners * np.divide(edges.shape[::-1], flow.size)).astype(int).T
        corner_cells = np.zeros(edges.shape, np.uint8)
        corner_cells[y, x] = 1
        self._near_motion_countdown -= 1
        is_near_corner = dilate_mask(corner_cells, NEIGHBOURHOOD_CELLS) > 0
        self._near_motion_countdown[is_near_corner] = MIN_DETECTION_COUNT
        angle_error = (
            np.where(is_near_corner, DIRECTION_ERROR_RAD, EXTRAPOLATION_ERROR_RAD) + flow.parallax
        )

        shift = flow.compute_cell_shifts(edges.shape)
        # Texture that moves along a horizon makes the edge's direction oscillate, which is not a
        # crossing.
        edge_change = np.abs(edges - self._last_edges)
        self._detection_counts += 1
        self._crossing_distance += (shift * edges.conj()).real
        self._crossing_error += (angle_error + edge_change) * np.abs(shift)
        for counter in (self._detection_counts, self._crossing_distance, self._crossing_error):
            counter *= is_same_edge  # restart where the edge has changed
        self._activity += 0.25 * ((edge_change > 0.9) - self._activity)
        self._last_edges = edges

    def _find_foreground_edges(self, edges: Array, text_cells: Array) -> Array:
        """Mark the connected `edges` that are near moving corners, or are text."""
        labels, boxes = label_components(dilate_mask(edges.view(np.uint8), 1))
        is_supported = edges & ((self._near_motion_countdown > 0) | (text_cells > 0))
        supported_counts, total_counts = (
            np.bincount(labels[cells], minlength=len(boxes)) for cells in (is_supported, edges)
        )
        return (supported_counts > MIN_NEAR_MOTION_RATIO * total_counts).take(labels)


def _compute_edges(pixels: Array, static_region: Region | None) -> Array:
    """Return the high-pass gradient as x + iy. Strong edges have length 1 at any gain."""
    detail = downsample_to_size(pixels.astype(np.float32), LONG_SIDE_CELL_COUNT)
    detail -= cv2.blur(detail, (5, 5))  # a wide ramp changes slowly, but is not an edge
    limit = MAX_STRIPE_RATIO * compute_median(np.abs(detail[::3, ::3]))
    clipped = np.clip(detail, -limit, limit)
    stripes = cv2.reduce(clipped, 0, cv2.REDUCE_AVG) + cv2.reduce(clipped, 1, cv2.REDUCE_AVG)
    # A long edge resembles a stripe, and subtracting it must not add detail.
    max_detail = np.abs(detail)
    detail = np.minimum(np.maximum(detail - stripes, -max_detail), max_detail)
    gradient = cv2.merge([cv2.Sobel(detail, -1, 1, 0), cv2.Sobel(detail, -1, 0, 1)])
    edges = gradient.view(np.complex64)[..., 0]
    if static_region is not None:
        edges[static_region.resize_to_cells(edges.shape, 3) > 0] = 0
    magnitude = np.abs(edges)
    subsampled = magnitude[::3, ::3]
    sample = np.concatenate([subsampled[subsampled > 0], [1e-30]])  # a blank frame has no edges
    weak = compute_quantile(sample, 1 - EDGE_QUANTILE)
    strong = compute_quantile(sample, EDGE_QUANTILE)
    return edges * (1 / np.maximum(magnitude, max(strong, MIN_EDGE_TO_PATTERN_RATIO * weak)))
