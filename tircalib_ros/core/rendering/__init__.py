"""The default method's output: an 8-bit image, through a window that moves as little as it can."""

from tircalib_ros.core.rendering.tone_map import AdaptiveToneMap

__all__ = ["AdaptiveToneMap"]
