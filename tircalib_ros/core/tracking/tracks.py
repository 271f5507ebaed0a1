"""The tracks in one frame. Lengths are in pixels of the working image."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tircalib_ros.core.model import Array
from tircalib_ros.core.tracking.motion import IDENTITY, MIN_POINT_COUNT, Flow
from tircalib_ros.core.tracking.working_image import WorkingImage

NO_ID = -1
PROPAGATED_POINT_COUNT = 64
# The minimum distance between corners, relative to the spacing of a regular grid of all of them.
CORNER_SPACING_RATIO = 0.6


@dataclass(frozen=True, eq=False)
class Tracks:
    """A table with a fixed number of rows. A track keeps its row for its lifetime.

    Corners are located by the source of tracks. Propagated points lie where the scene has too
    little texture for a corner, as in the sky, and follow the motion of the corners. In such an
    area, a small position error hardly changes the brightness.
    """

    image: WorkingImage
    ids: Array  # NO_ID where the row is free
    is_corner: Array
    points: Array
    previous_points: Array
    motion: Array  # the similarity since the previous frame
    errors: Array  # the matching error of each corner, in the source's own unit

    @classmethod
    def create_empty(cls, image: WorkingImage, corner_count: int) -> Tracks:
        rows = np.arange(corner_count + PROPAGATED_POINT_COUNT)
        points = np.zeros((len(rows), 2), np.float32)
        ids, errors = np.full(len(rows), NO_ID), np.zeros(len(rows))
        return cls(image, ids, rows < corner_count, points, points, IDENTITY, errors)

    @cached_property
    def is_active(self) -> Array:
        return self.ids != NO_ID

    @cached_property
    def corner_rows(self) -> Array:
        return np.flatnonzero(self.is_active & self.is_corner)

    @cached_property
    def step_flow(self) -> Flow:
        """The flow since the previous frame."""
        rows = self.corner_rows
        return Flow(self.previous_points[rows], self.points[rows], self.image.size)

    @property
    def zoom(self) -> float:
        """The natural logarithm of the scene's scale change since the previous frame."""
        return math.log(math.hypot(*self.motion[:2, 0]))

    def compute_flow_since(self, earlier: Tracks | None) -> Flow | None:
        """Return the flow since an `earlier` frame, or None if too few corners date from it."""
        if earlier is None:
            return None
        rows = self.corner_rows[(self.ids == earlier.ids)[self.corner_rows]]
        if len(rows) < MIN_POINT_COUNT:
            return None
        return Flow(earlier.points[rows], self.points[rows], self.image.size)

    @property
    def spacing(self) -> float:
        return CORNER_SPACING_RATIO * math.sqrt(math.prod(self.image.size) / self.is_corner.sum())

    def drop_crowded_tracks(self) -> Tracks:
        """Keep one track in each square of `spacing`. Tracks converge where the scene recedes."""
        rows = np.flatnonzero(self.is_active)
        x, y = (self.points[rows] // self.spacing).T
        kept_rows = rows[np.unique(x + 1j * y, return_index=True)[1]]
        ids = np.full_like(self.ids, NO_ID)
        ids[kept_rows] = self.ids[kept_rows]
        return replace(self, ids=ids)

    @property
    def free_corner_rows(self) -> Array:
        return np.flatnonzero(~self.is_active & self.is_corner)

    def with_corners(self, corners: Array, frame_number: int) -> Tracks:
        """Start tracks at `corners`, in the first of the `free_corner_rows`."""
        return self._with_new_tracks(self.free_corner_rows, corners, frame_number)

    def with_propagated_points(self, frame_number: int) -> Tracks:
        """Start propagated points in the textureless areas that have no track yet."""
        if not len(self.corner_rows):
            return self
        free_rows = np.flatnonzero(~self.is_active & ~self.is_corner)
        candidates = self.image.find_textureless_points(
            self.points[self.corner_rows], self.points[self.is_active]
        )
        candidates = np.random.default_rng(0).permutation(candidates)
        return self._with_new_tracks(free_rows, candidates[: len(free_rows)], frame_number)

    def _with_new_tracks(self, free_rows: Array, new_points: Array, frame_number: int) -> Tracks:
        rows, ids, points = free_rows[: len(new_points)], self.ids.copy(), self.points.copy()
        ids[rows], points[rows] = frame_number * len(ids) + rows, new_points
        return replace(self, ids=ids, points=points)
