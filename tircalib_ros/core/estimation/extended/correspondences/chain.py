"""The past frames that a new frame is measured against."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tircalib_ros.core.estimation.extended.correspondences.matches import Correspondences, PastFrame
from tircalib_ros.core.estimation.extended.correspondences.patches import Patches
from tircalib_ros.core.model import GainOffset
from tircalib_ros.core.tracking.motion import MIN_POINT_COUNT
from tircalib_ros.core.tracking.tracker import Tracker
from tircalib_ros.core.tracking.tracks import NO_ID
from tircalib_ros.core.tracking.working_image import WorkingImage

# If at least this share of the corners is found again, that is no coincidence. With fewer, the
# texture of the patches has to agree too.
CONVINCING_SHARE = 0.7
# From one frame to the next, the scene's speed changes by less than this, in image widths per
# second.
JERK = 1.5


@dataclass(frozen=True, eq=False)
class Chain:
    """The last frame and the last keyframes, with exposures in one unit. It is immutable."""

    tracker: Tracker
    patches: Patches
    previous: PastFrame
    keyframes: tuple[PastFrame, ...]  # the latest first
    past_frames: int  # how many past frames a new one is fitted against

    @classmethod
    def start(
        cls, tracker: Tracker, gain_offset: GainOffset, number: int, now: float, past_frames: int
    ) -> Chain:
        """Start a chain at the frame in which `tracker` has just been started."""
        tracks = tracker.tracks
        patches = Patches.none(tracks).topped_up(tracks, number)
        first = PastFrame(patches.read(tracks), gain_offset, now, number)
        return cls(tracker, patches, first, (first,), past_frames)

    @property
    def ends_in_keyframe(self) -> bool:
        return self.previous is self.keyframes[0]

    def match(
        self, image: WorkingImage, number: int, now: float, thorough: bool
    ) -> Correspondences | None:
        """Track into `image`. Return None if it shares too little with every past frame."""
        tracker = self.tracker.track_image(image, number - self.previous.number, now, thorough)
        if tracker is None:
            return None
        patches = self.patches.surviving(tracker.tracks.is_active)
        current = patches.read(tracker.tracks)
        past = self.keyframes if self.ends_in_keyframe else (self.previous, *self.keyframes)
        shared = (np.array([f.reading.ids for f in past]) == current.ids) & (current.ids != NO_ID)
        rows = np.flatnonzero(shared.sum(axis=1) >= MIN_POINT_COUNT)
        if not len(rows):
            return None
        past = tuple(past[row] for row in rows)
        matches = Correspondences(tracker, patches, current, past, shared[rows], now)
        found = len(tracker.tracks.corner_rows) / len(self.tracker.tracks.corner_rows)
        return matches if found >= CONVINCING_SHARE or matches.related else None

    def extended(self, matches: Correspondences, gain_offset: GainOffset, number: int) -> Chain:
        """Append the frame that has these `matches`."""
        latest = PastFrame(matches.current, gain_offset, matches.seconds, number)
        return Chain(matches.tracker, matches.patches, latest, self.keyframes, self.past_frames)

    def with_keyframe(self, after_gap: bool) -> Chain:
        """Make the last frame a keyframe.

        After a gap the older keyframes are dropped, because a shutter may have changed the bias.
        """
        _, gain_offset, seconds, number = self.previous
        tracker = self.tracker.with_keyframe(number, seconds)
        tracks = tracker.tracks
        continued = tracks.is_active & (tracks.ids == self.tracker.tracks.ids)
        patches = self.patches.surviving(continued).topped_up(tracks, number)
        latest = PastFrame(patches.read(tracks), gain_offset, seconds, number)
        older = () if after_gap else self.keyframes[: self.past_frames - 2]
        return Chain(tracker, patches, latest, (latest, *older), self.past_frames)

    def refined(self, correction: GainOffset) -> Chain:
        """Apply a `correction` to the exposure of the last frame, which is a keyframe."""
        latest = self.previous._replace(
            gain_offset=self.previous.gain_offset.compose_with(correction)
        )
        return replace(self, previous=latest, keyframes=(latest, *self.keyframes[1:]))

    def jumps_to(self, matches: Correspondences, elapsed: float) -> bool:
        """Whether the scene's motion has changed more suddenly than a vehicle's can."""
        tracks = matches.tracker.tracks
        centre = np.append(tracks.image.size, 2) / 2
        change = (
            tracks.motion - self.tracker.predict_motion(matches.tracker.step_frame_count)
        ) @ centre
        return bool(np.hypot(*change[:2]) / max(tracks.image.size) > JERK * elapsed)

    def rebased(self, reference: GainOffset) -> Chain:
        """Convert to the units in which `reference` has gain 1 and offset 0."""
        previous, *keyframes = (
            frame._replace(gain_offset=frame.gain_offset.relative_to(reference))
            for frame in (self.previous, *self.keyframes)
        )
        previous = keyframes[0] if self.ends_in_keyframe else previous
        return Chain(self.tracker, self.patches, previous, tuple(keyframes), self.past_frames)
