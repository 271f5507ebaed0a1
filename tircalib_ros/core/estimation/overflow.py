"""Detects drift of the gain and offset before it causes a loss of numerical precision."""

from __future__ import annotations

import logging

from tircalib_ros.core.frame import Frame
from tircalib_ros.core.model import GainOffset
from tircalib_ros.core.robust import EPSILON, compute_median

LOG = logging.getLogger(__name__)

# The limit for the gain, its inverse, and the ratio of offset to signal. For comparison, a
# camera's gain control spans a factor of about 1000.
MAX_DRIFT_RATIO = 1e6


def detect_overflow(gain_offset: GainOffset, frame: Frame) -> bool:
    """Return whether the estimator must make `frame` its reference, and if so log a warning."""
    gain, offset = gain_offset
    signal = (
        gain
        if frame.quantisation_step
        else gain * (frame.contrast + abs(compute_median(frame.sample)))
    )
    if max(gain, 1 / gain, abs(offset) / (signal + EPSILON)) <= MAX_DRIFT_RATIO:
        return False
    LOG.warning("the gain and offset have drifted to %.3g and %.3g; reset to 1 and 0", gain, offset)
    return True
