"""Estimates the sensor's bias: a smooth field, and a fixed pattern of stripes and speckle."""

from tircalib_ros.core.estimation.extended.spatial.bias import Bias
from tircalib_ros.core.estimation.extended.spatial.field import SmoothField
from tircalib_ros.core.estimation.extended.spatial.gauge import PatternGauge
from tircalib_ros.core.estimation.extended.spatial.grid import Field, Grid
from tircalib_ros.core.estimation.extended.spatial.pattern import Pattern

__all__ = ["Bias", "Field", "Grid", "Pattern", "PatternGauge", "SmoothField"]
