"""Turns tracks into correspondences: patches of the scene that several frames share."""

from tircalib_ros.core.estimation.extended.correspondences.chain import Chain
from tircalib_ros.core.estimation.extended.correspondences.matches import Correspondences

__all__ = ["Chain", "Correspondences"]
