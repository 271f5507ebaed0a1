"""The demo's record of one frame."""

from __future__ import annotations

from typing import NamedTuple

from tircalib_ros.core.model import Array


class FramePair(NamedTuple):
    input_index: int
    raw: Array
    calibrated: Array
    gain: float
    offset: float
    latency_s: float
