"""Estimates each frame's gain and offset from its correspondences, and bounds their drift."""

from tircalib_ros.core.estimation.extended.temporal.bridge import BRIDGE_SIGMA, Bridge
from tircalib_ros.core.estimation.extended.temporal.drift import DriftControl
from tircalib_ros.core.estimation.extended.temporal.fit import Fits
from tircalib_ros.core.estimation.extended.temporal.fusion import (
    Measurement,
    Prior,
    find_bias_remaining,
    fit_past_frames,
    fuse,
    levelled,
)
from tircalib_ros.core.estimation.extended.temporal.refinement import Refinement

__all__ = [
    "BRIDGE_SIGMA",
    "Bridge",
    "DriftControl",
    "Fits",
    "Measurement",
    "Prior",
    "Refinement",
    "find_bias_remaining",
    "fit_past_frames",
    "fuse",
    "levelled",
]
