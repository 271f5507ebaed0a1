"""Fits a keyframe against the older keyframes, after it has been published.

Only keyframes stay in the chain for long, so only their errors accumulate. An ordinary frame is
fitted against the latest past frames alone.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from tircalib_ros.core.estimation.extended.correspondences import Correspondences
from tircalib_ros.core.estimation.extended.temporal.fit import Fits
from tircalib_ros.core.estimation.extended.temporal.fusion import Prior, fuse
from tircalib_ros.core.model import GainOffset
from tircalib_ros.core.pool import TemporalPool


class Refinement:
    """Starts one task on the pool for each older keyframe.

    `published` holds the gain that the keyframe was given, and how freely a fit may change it.
    """

    def __init__(
        self,
        matches: Correspondences,
        latest: Fits,
        published: Prior,
        fit: Callable[[Correspondences], Fits],
        pool: TemporalPool,
    ) -> None:
        self._published, self._pivot = published, matches.pivot
        # A doubtful fit was not believed whole. Move it to the gain that was, or else the rejected
        # part of its error would be removed a second time.
        shift = math.log(published.gain / fuse(latest, matches.pivot).gain_offset.gain)
        self._latest = latest._replace(log_gain=latest.log_gain + shift)
        self._older = pool.map(fit, matches.older)

    def correction(self, gain_is_fixed: bool) -> GainOffset:
        """Wait for the tasks, and return the correction to the keyframe's intensities."""
        columns = zip(self._latest, *self._older, strict=True)
        refined = fuse(Fits(*map(np.concatenate, columns)), self._pivot)
        refined = refined.weighed_against(self._published)
        correction = refined.gain_offset.relative_to(fuse(self._latest, self._pivot).gain_offset)
        return correction.with_gain(1.0, refined.centre) if gain_is_fixed else correction
