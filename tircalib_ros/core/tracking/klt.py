"""The default source of tracks: KLT from the last keyframe to the current frame.

Tracking from the keyframe matters on a thermal sensor. Its fixed pattern biases every KLT step
towards zero, and from frame to frame those errors would accumulate. Lengths are in pixels of the
working image.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import cv2

from tircalib_ros.core.model import Array
from tircalib_ros.core.robust import compute_median
from tircalib_ros.core.tracking import search
from tircalib_ros.core.tracking.motion import IDENTITY, MIN_POINT_COUNT, transform_points
from tircalib_ros.core.tracking.source import CornerMatches
from tircalib_ros.core.tracking.tracks import Tracks
from tircalib_ros.core.tracking.working_image import WorkingImage

KLT_OPTIONS: dict[str, Any] = {
    "winSize": (16, 10),  # OpenCV processes eight columns at a time: 40% faster than 12x12
    "criteria": (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 8, 0.04),
    "flags": cv2.OPTFLOW_USE_INITIAL_FLOW,
}
# KLT's `maxLevel`, when it starts from the predicted motion and from a searched one.
PREDICTION_MAX_LEVEL = 1
SEARCH_MAX_LEVEL = 3
# A corner is found if its window differs from the keyframe's by fewer grey levels than this.
# Unrelated windows differ by about 40.
MAX_WINDOW_ERROR = 24.0
# In low-contrast areas, windows of real scene differ by about 4 grey levels, and compression
# artefacts by about 17. Above MIN_CODEC_ERROR, no corner is started there for CODEC_HOLD_TIME_S.
MIN_CODEC_ERROR = 12.0
CODEC_HOLD_TIME_S = 5.0
# If a smaller fraction of the corners is found, other motions are searched for, because a
# repetitive texture matches at many shifts.
MIN_TRACKED_RATIO = 0.7
# About this fraction is found by chance. Below it, the corners must also agree on a motion.
CHANCE_TRACKED_RATIO = 0.3
# After a search that ends below MIN_TRACKED_RATIO, the next one waits this long, unless the tracked
# ratio halves again.
SEARCH_BACKOFF_S = 0.5


class KltResult(NamedTuple):
    """The result of KLT from one initial guess of the motion."""

    matches: CornerMatches
    tracked_ratio: float  # the corners found, divided by those that the guess keeps in view


@dataclass(frozen=True, eq=False)
class KltSource:
    """A `TrackSource` that detects Shi-Tomasi corners and tracks them by pyramidal KLT."""

    keyframe: Tracks | None = None
    motion_since_keyframe: Array = field(default_factory=IDENTITY.copy)
    next_search_s: float = -math.inf  # the time at which the search backoff ends
    last_search_ratio: float = 0.0  # the tracked ratio of the last failed search
    lossy_until_s: float = -math.inf  # until then, low-contrast detail is treated as artefacts

    def locate_corners(
        self,
        tracks: Tracks,
        image: WorkingImage,
        predicted_motion: Array,
        now_s: float,
        allow_full_search: bool,
    ) -> tuple[KltSource, CornerMatches] | None:
        source, best = self, self._run_klt(tracks, image, predicted_motion, PREDICTION_MAX_LEVEL)
        min_ratio = MIN_TRACKED_RATIO if now_s > self.next_search_s else self.last_search_ratio / 2
        if best.tracked_ratio < min_ratio:
            best = self._search_motion(tracks, image, best, allow_full_search)
            if best.tracked_ratio < MIN_TRACKED_RATIO:
                source = replace(
                    self,
                    next_search_s=now_s + SEARCH_BACKOFF_S,
                    last_search_ratio=best.tracked_ratio,
                )
        if (
            best.tracked_ratio < CHANCE_TRACKED_RATIO
            and best.matches.inlier_count < MIN_POINT_COUNT
        ):
            return None
        motion = best.matches.motion @ self.motion_since_keyframe
        return replace(source, motion_since_keyframe=motion), best.matches

    def start_keyframe(
        self, tracks: Tracks, frame_number: int, now_s: float
    ) -> tuple[KltSource, Tracks]:
        lossy_until_s = (
            now_s + CODEC_HOLD_TIME_S if _has_compression_artefacts(tracks) else self.lossy_until_s
        )
        tracks = tracks.drop_crowded_tracks()
        if count := len(tracks.free_corner_rows):
            existing_points = tracks.points[tracks.corner_rows]
            spacing = max(3, round(tracks.spacing))
            corners = tracks.image.detect_corners(
                count, spacing, existing_points, allow_low_contrast=now_s > lossy_until_s
            )
            tracks = tracks.with_corners(corners, frame_number)
        source = KltSource(
            tracks, IDENTITY, self.next_search_s, self.last_search_ratio, lossy_until_s
        )
        return source, tracks

    def _search_motion(
        self, tracks: Tracks, image: WorkingImage, best: KltResult, allow_full_search: bool
    ) -> KltResult:
        """Try other guesses of the motion, until one reaches MIN_TRACKED_RATIO."""
        for guess in search.iter_motion_guesses(tracks.image, image, allow_full_search):
            result = self._run_klt(tracks, image, guess, SEARCH_MAX_LEVEL)
            if result.matches.inlier_count > best.matches.inlier_count:
                best = result
            if best.tracked_ratio >= MIN_TRACKED_RATIO:
                break
        return best

    def _run_klt(
        self, tracks: Tracks, image: WorkingImage, motion: Array, max_level: int
    ) -> KltResult:
        """Run KLT from the initial guess that the scene has made this `motion` since `tracks`."""
        assert self.keyframe is not None
        guess = transform_points(tracks.points, motion)
        rows = tracks.corner_rows[image.can_measure(guess)[tracks.corner_rows]]
        if len(rows) < MIN_POINT_COUNT:
            return KltResult(CornerMatches.create_empty(), 0.0)

        # KLT models only a shift, so the keyframe is first rotated and scaled to fit this frame.
        warp = motion @ self.motion_since_keyframe
        template = cv2.warpAffine(
            self.keyframe.image.texture, warp[:2], image.size, borderValue=(128,)
        )
        start = transform_points(self.keyframe.points[rows], warp)
        points, status, errors = cv2.calcOpticalFlowPyrLK(
            template, image.texture, start, guess[rows], maxLevel=max_level, **KLT_OPTIONS
        )
        errors = errors.ravel()
        is_found = (status.ravel() > 0) & (errors < MAX_WINDOW_ERROR) & image.can_measure(points)
        if is_found.sum() < MIN_POINT_COUNT:
            return KltResult(CornerMatches.create_empty(), 0.0)
        matches = CornerMatches.from_points(
            tracks, rows[is_found], points[is_found], errors[is_found]
        )
        return KltResult(matches, len(matches.rows) / len(rows))


def _has_compression_artefacts(tracks: Tracks) -> bool:
    """Return whether low-contrast corners match as poorly as a lossy codec's blocks do."""
    rows = tracks.corner_rows
    errors = tracks.errors[rows][tracks.image.is_low_contrast(tracks.points[rows])]
    return len(errors) > 2 * MIN_POINT_COUNT and compute_median(errors) > MIN_CODEC_ERROR
