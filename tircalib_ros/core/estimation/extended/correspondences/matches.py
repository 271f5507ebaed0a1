"""The patches that a frame shares with past frames, and how reliable each of them is."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tircalib_ros.core.estimation.extended.correspondences.patches import Patches, Reading
from tircalib_ros.core.model import Array, GainOffset
from tircalib_ros.core.robust import EPSILON, compute_median, compute_row_medians
from tircalib_ros.core.tracking.motion import as_complex
from tircalib_ros.core.tracking.tracker import Tracker
from tircalib_ros.core.tracking.tracks import NO_ID

# The mismatch of a patch's texture, over its contrast, is below this if both frames show the same
# thing. For unrelated patches it is about 1.4.
LARGEST_MISMATCH = 1.05
# A frame is published after this many fits: against the previous frame and the last keyframe.
LATEST = 2
MAX_TEXTURE_RATIO = 1e9


class PastFrame(NamedTuple):
    reading: Reading
    gain_offset: GainOffset
    seconds: float
    number: int


@dataclass(frozen=True, eq=False)
class Correspondences:
    """The paper's C(i, t). Arrays have a row for each past frame, and a column for each patch."""

    tracker: Tracker
    patches: Patches
    current: Reading
    past: tuple[PastFrame, ...]  # the latest first
    shared: Array
    seconds: float

    @cached_property
    def latest(self) -> Correspondences:
        """The correspondences with the latest past frames only."""
        return self._rows(slice(LATEST))

    @property
    def older(self) -> list[Correspondences]:
        """The correspondences with each of the other past frames, one at a time."""
        return [self._rows(slice(row, row + 1)) for row in range(LATEST, len(self.past))]

    @cached_property
    def pivot(self) -> float:
        """The median intensity. Errors of gain and offset are about uncorrelated there."""
        return compute_median(self.current.mean[self.current.ids != NO_ID])

    @cached_property
    def past_places(self) -> Array:
        return np.array([frame.reading.places for frame in self.past])

    @cached_property
    def past_radiance(self) -> Array:
        """The patches' radiance in the past frames, before the bias is subtracted."""
        return np.array([frame.gain_offset.to_radiance(frame.reading.mean) for frame in self.past])

    @cached_property
    def distance(self) -> Array:
        """How far each patch has moved, as a share of the image's side."""
        return np.abs(as_complex(self.current.places - self.past_places))

    @cached_property
    def sigma(self) -> Array:
        """Each patch's expected error, relative to the others in its row.

        It grows with the mismatch of the texture inside the patch. A mismatch reveals a track that
        has slipped, an occlusion, or a vertex that lies on the vehicle.
        """
        mismatch, typical = self._mismatch
        return 1 + np.minimum(mismatch / (typical + EPSILON), 1e6)

    @property
    def related(self) -> bool:
        """Whether the patches show the same things as in the latest past frame."""
        contrast = compute_median(self.current.contrast[self.shared[0]])
        return bool(self.latest._mismatch[1][0, 0] <= LARGEST_MISMATCH * contrast)

    @property
    def texture_change(self) -> float:
        """The change of log gain since the latest past frame, going by the fine texture alone."""
        ratio = float(self.latest._texture_ratio[0, 0])
        # A ratio at either limit means that one of the frames has no texture to compare.
        return -math.log(ratio) if 0 < ratio < MAX_TEXTURE_RATIO else 0.0

    def blur_change(self, gain: Array | float) -> Array:
        """For each past frame, how much the fine texture has changed beyond this frame's `gain`.

        The result is the absolute value of a natural logarithm. It matters because a blur also
        takes contrast from the patches' means, which looks like a change of gain.
        """
        past_gain = np.array([frame.gain_offset.gain for frame in self.past])
        return np.abs(np.log(self._texture_ratio[:, 0] * gain / past_gain + EPSILON))

    def _rows(self, rows: slice) -> Correspondences:
        return replace(self, past=self.past[rows], shared=self.shared[rows])

    @cached_property
    def _texture_ratio(self) -> Array:
        """For each past frame, the median ratio of a patch's contrast now to its contrast then."""
        contrast = np.array([frame.reading.contrast for frame in self.past])
        return compute_row_medians(self.current.contrast / (contrast + EPSILON), self.shared).clip(
            0, MAX_TEXTURE_RATIO
        )

    @cached_property
    def _mismatch(self) -> tuple[Array, Array]:
        """The texture mismatch of each patch, and a column with the median of each row."""
        now, past = self.current, [frame.reading for frame in self.past]
        gain = self._texture_ratio
        texture = np.array([reading.texture for reading in past]) * gain[:, None].astype("f4")
        mismatch = np.abs(texture - now.texture).sum(axis=1, dtype=float)
        return mismatch, compute_row_medians(mismatch, self.shared)
