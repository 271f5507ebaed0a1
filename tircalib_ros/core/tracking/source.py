"""The interface between the tracker and its source of points: KLT, or the caller's matcher."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from tircalib_ros.core.model import Array
from tircalib_ros.core.tracking.motion import (
    IDENTITY,
    as_complex,
    estimate_distant_motion,
    fit_similarity,
    mark_moving_points,
)
from tircalib_ros.core.tracking.tracks import Tracks
from tircalib_ros.core.tracking.working_image import WorkingImage


class CornerMatches(NamedTuple):
    """The corners that a source matched in a new frame, and their common motion."""

    rows: Array  # their rows in the previous frame's `Tracks`
    points: Array
    errors: Array  # the matching error of each, in the source's own unit
    motion: Array  # the similarity transform since the previous frame
    distant_motion: Array  # the same, for the most distant part of the scene
    inlier_count: int  # the number of corners that agree with `motion`

    @classmethod
    def create_empty(cls) -> CornerMatches:
        return cls(np.empty(0, int), np.empty((0, 2)), np.empty(0), IDENTITY, IDENTITY, 0)

    @classmethod
    def from_points(
        cls, previous: Tracks, rows: Array, points: Array, errors: Array
    ) -> CornerMatches:
        """Fit the motion of the corners in `rows` of `previous`, which are now at `points`."""
        before = previous.points[rows]
        is_scene = mark_moving_points(np.abs(as_complex(points - before)))
        before, after = before[is_scene], points[is_scene]
        motion, inlier_count = fit_similarity(before, after)
        distant_motion = estimate_distant_motion(before, after, motion, previous.image.size)
        return cls(rows, points, errors, motion, distant_motion, inlier_count)


class TrackSource(Protocol):
    """Detects corners, and matches them in later frames.

    A source is immutable. Each call returns its successor, and the caller commits to the result by
    keeping that successor. One frame can therefore be tried against several trackers.
    """

    def locate_corners(
        self,
        tracks: Tracks,
        image: WorkingImage,
        predicted_motion: Array,
        now_s: float,
        allow_full_search: bool,
    ) -> tuple[TrackSource, CornerMatches] | None:
        """Find the corners of `tracks` in `image`, or return None if too few are found.

        `predicted_motion` is the motion since `tracks`. With `allow_full_search`, the source may
        spend extra time to recover from an unexpected motion.
        """

    def start_keyframe(
        self, tracks: Tracks, frame_number: int, now_s: float
    ) -> tuple[TrackSource, Tracks]:
        """Drop crowded `tracks`, and start new corners in the free rows."""
