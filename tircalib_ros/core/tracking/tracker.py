"""The logic common to all track sources: keyframes, the motion model and propagated points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tircalib_ros.core.model import Array
from tircalib_ros.core.tracking.motion import extrapolate_similarity, transform_points
from tircalib_ros.core.tracking.source import CornerMatches, TrackSource
from tircalib_ros.core.tracking.tracks import NO_ID, Tracks
from tircalib_ros.core.tracking.working_image import WorkingImage

# A new keyframe is due when the scene has moved by this fraction of the image's longer side, or
# when less than this fraction of the last keyframe's corners remains.
MAX_KEYFRAME_DISTANCE = 0.07
MIN_SURVIVAL_RATIO = 0.7


@dataclass(frozen=True, eq=False)
class Tracker:
    """The tracking state at one frame. It is immutable, so a rejected frame cannot affect it."""

    source: TrackSource
    tracks: Tracks
    keyframe: Tracks
    step_frame_count: int = 1  # the number of frame periods that the last step spans

    @classmethod
    def start(
        cls,
        source: TrackSource,
        image: WorkingImage,
        max_tracks: int,
        frame_number: int,
        now_s: float,
    ) -> Tracker:
        """Start tracking at the frame `frame_number`, which was captured at `now_s`."""
        empty = Tracks.create_empty(image, max_tracks)
        return cls(source, empty, empty).with_keyframe(frame_number, now_s)

    def predict_motion(self, frame_count: int) -> Array:
        """Return the motion over the next `frame_count` frame periods, at constant velocity."""
        return extrapolate_similarity(self.tracks.motion, frame_count / self.step_frame_count)

    def track_image(
        self, image: WorkingImage, frame_count: int, now_s: float, allow_full_search: bool
    ) -> Tracker | None:
        """Return the tracker at `image`, `frame_count` periods later, or None if tracking fails."""
        result = self.source.locate_corners(
            self.tracks, image, self.predict_motion(frame_count), now_s, allow_full_search
        )
        if result is None:
            return None
        source, matches = result
        return Tracker(source, self._update_tracks(image, matches), self.keyframe, frame_count)

    @property
    def needs_keyframe(self) -> bool:
        if len(self.tracks.corner_rows) < MIN_SURVIVAL_RATIO * len(self.keyframe.corner_rows):
            return True
        return self.distance > MAX_KEYFRAME_DISTANCE

    @property
    def distance(self) -> float:
        """The scene's motion since the keyframe, as a fraction of the image's longer side."""
        return (self.tracks.compute_flow_since(self.keyframe) or self.tracks.step_flow).distance

    def with_keyframe(self, frame_number: int, now_s: float) -> Tracker:
        """Make the current frame the keyframe, and start new tracks in it."""
        source, tracks = self.source.start_keyframe(self.tracks, frame_number, now_s)
        tracks = tracks.with_propagated_points(frame_number)
        return Tracker(source, tracks, tracks, self.step_frame_count)

    def _update_tracks(self, image: WorkingImage, matches: CornerMatches) -> Tracks:
        """Move the corners to their matches, and the propagated points with the distant scene."""
        previous = self.tracks
        points = transform_points(previous.points, matches.distant_motion)
        errors = np.zeros(len(previous.ids))
        is_kept = previous.is_active & ~previous.is_corner & image.can_measure(points)
        is_kept[matches.rows] = True
        points[matches.rows] = matches.points
        errors[matches.rows] = matches.errors
        ids = np.where(is_kept, previous.ids, NO_ID)
        return Tracks(
            image, ids, previous.is_corner, points, previous.points, matches.motion, errors
        )
