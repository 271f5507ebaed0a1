"""Detects the pixels that show no scene: black bars, overlays and parts of the vehicle."""

from tircalib_ros.core.preprocessing.mask.mask import MaskEstimator

__all__ = ["MaskEstimator"]
