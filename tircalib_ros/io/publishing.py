"""The rules for which outputs a frame produces. The node and `tircalib run` share them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from tircalib_ros import outputs
from tircalib_ros.core.calibration import Calibration
from tircalib_ros.core.frame import Frame
from tircalib_ros.core.interfaces import BiasModel
from tircalib_ros.core.model import Array, Result, Status
from tircalib_ros.outputs import Output

MIN_LATCHED_INTERVAL_S = 1.0


def is_withheld(result: Result, frozen_frames: str) -> bool:
    """Whether the parameter `frozen_frames` suppresses this frame's image."""
    return frozen_frames == "drop" and result.status == Status.FROZEN


def iter_frame_outputs(
    result: Result, calibration: Calibration, frozen_frames: str, include_radiance: bool
) -> Iterator[tuple[Output, Any]]:
    """Yield each output of a frame with its payload, the most urgent first.

    The payload of an image output is its pixels, and that of the others is the `result`.
    """
    has_image = not is_withheld(result, frozen_frames)
    if has_image:
        yield outputs.IMAGE, result.image
        yield outputs.CAMERA_INFO, result
    yield outputs.GAIN_OFFSET, result
    if has_image and include_radiance:
        yield outputs.RADIANCE, calibration.compute_radiance()


def build_vector_fields(result: Result) -> dict[str, float]:
    """Return the fields of the `Vector3` in a `gain_offset` message."""
    return {"x": result.gain, "y": result.offset, "z": result.confidence}


class ChangeThrottle:
    """Allows one change per MIN_LATCHED_INTERVAL_S, and defers others until it has elapsed."""

    def __init__(self) -> None:
        self._version: object = None
        self._last_time = -math.inf

    def should_publish(self, version: object, now: float) -> bool:
        """Whether to publish this `version`. If so, it is recorded as published."""
        if version == self._version or 0 <= now - self._last_time < MIN_LATCHED_INTERVAL_S:
            return False
        self._version, self._last_time = version, now
        return True


class LatchedOutputTracker:
    """Tracks which versions of the mask and the bias have been published."""

    def __init__(self) -> None:
        self._mask_throttle, self._bias_throttle = ChangeThrottle(), ChangeThrottle()

    def iter_changes(
        self, frame: Frame, model: BiasModel | None, now: float
    ) -> Iterator[tuple[Output, Array]]:
        """Yield each latched output that is due at `now` seconds, with its pixels."""
        if self._mask_throttle.should_publish(frame.mask_version, now):
            yield outputs.MASK, frame.mask
        if self._bias_throttle.should_publish(model.version if model else None, now):
            bias = model.compute_image() if model else np.zeros(frame.pixels.shape, np.float32)
            yield outputs.BIAS, bias
