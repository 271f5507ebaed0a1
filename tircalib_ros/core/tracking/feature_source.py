"""A source of tracks that matches the caller's `Features` by id."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from tircalib_ros.core.model import Array
from tircalib_ros.core.robust import compute_median
from tircalib_ros.core.tracking.motion import MIN_POINT_COUNT, transform_points
from tircalib_ros.core.tracking.source import CornerMatches
from tircalib_ros.core.tracking.tracks import Tracks
from tircalib_ros.core.tracking.working_image import WorkingImage

# A feature is an outlier if its distance from the common motion exceeds both of these: a number of
# pixels of the working image, and a multiple of the median. The second allows for parallax.
MAX_RESIDUAL_PX = 3.0
MAX_RESIDUAL_TO_MEDIAN_RATIO = 6.0


def _create_empty_ids() -> Array:
    return np.empty(0, np.int64)


@dataclass(frozen=True, eq=False)
class FeatureSource:
    """A `TrackSource` that does no image matching of its own."""

    row_ids: Array = field(default_factory=_create_empty_ids)  # the caller's id for each track row
    previous_ids: Array = field(default_factory=_create_empty_ids)  # all ids of the previous frame

    def locate_corners(
        self,
        tracks: Tracks,
        image: WorkingImage,
        predicted_motion: Array,
        now_s: float,
        allow_full_search: bool,
    ) -> tuple[FeatureSource, CornerMatches] | None:
        ids, points = image.features
        _, old_indices, new_indices = np.intersect1d(
            self.row_ids[tracks.corner_rows], ids, return_indices=True
        )
        if len(old_indices) < MIN_POINT_COUNT:
            return None
        rows, points = tracks.corner_rows[old_indices], points[new_indices]
        matches = CornerMatches.from_points(tracks, rows, points, np.zeros(len(rows)))
        if matches.inlier_count < MIN_POINT_COUNT:
            return None
        errors = np.hypot(*(points - transform_points(tracks.points[rows], matches.motion)).T)
        max_error = max(MAX_RESIDUAL_PX, MAX_RESIDUAL_TO_MEDIAN_RATIO * compute_median(errors))
        is_inlier = errors <= max_error
        matches = matches._replace(
            rows=rows[is_inlier], points=points[is_inlier], errors=errors[is_inlier]
        )
        return FeatureSource(self.row_ids, tracks.image.features[0]), matches

    def start_keyframe(
        self, tracks: Tracks, frame_number: int, now_s: float
    ) -> tuple[FeatureSource, Tracks]:
        tracks = tracks.drop_crowded_tracks()
        row_ids = np.resize(self.row_ids, len(tracks.ids))
        ids, points = tracks.image.features
        unused = np.flatnonzero(~np.isin(ids, row_ids[tracks.corner_rows]))
        # Shuffle, because a matcher may list its points row by row, with the first ones at the top.
        unused = np.random.default_rng(0).permutation(unused)
        # A feature that has already been matched once is the most likely to be matched again.
        unused = unused[np.argsort(~np.isin(ids[unused], self.previous_ids), kind="stable")]
        free_rows = tracks.free_corner_rows
        selected = unused[_sort_by_spread(points[unused], tracks)][: len(free_rows)]
        row_ids[free_rows[: len(selected)]] = ids[selected]
        source = FeatureSource(row_ids, self.previous_ids)
        return source, tracks.with_corners(points[selected], frame_number)


def _sort_by_spread(candidates: Array, tracks: Tracks) -> Array:
    """Return the indices of `candidates`, starting with one for each unoccupied grid square."""
    existing_points = tracks.points[tracks.corner_rows]
    squares = np.vstack([existing_points, candidates]) // tracks.spacing
    is_crowded = np.ones(len(squares), bool)
    is_crowded[np.unique(squares @ [1, 1j], return_index=True)[1]] = False
    return np.argsort(is_crowded[len(existing_points) :], kind="stable")
