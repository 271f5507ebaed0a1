"""The calibration of one frame, which is the only input of the stages after the estimator."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np

from tircalib_ros.core.frame import Frame
from tircalib_ros.core.model import Array, GainOffset, Status
from tircalib_ros.core.tracking import Tracks


class FrameBias(NamedTuple):
    """The bias that is subtracted from one frame. Its images are never modified."""

    smooth: Array  # the smooth field, in radiance
    pattern: Array | None = None  # the stripes and speckle, in their own units
    pattern_counts: float = 0.0  # the factor from those units to this frame's pixel values


class Continuity(Enum):
    """How a frame's radiance relates to that of earlier frames."""

    TRACKED = auto()  # measured against the established view of the scene
    NEW_VIEW = auto()  # measured against a view that now replaces the established one
    CANDIDATE = auto()  # measured against a view that may later replace the established one
    ASSUMED = auto()  # not measured, but assumed to continue from the previous frame
    UNKNOWN = auto()  # not measured; the frame may show anything, such as the shutter blade


class Motion(NamedTuple):
    """The scene's motion since the last tracked frame."""

    elapsed_s: float = 0.0
    distance: float = 0.0  # as a fraction of the image's longer side
    frame_count: int = 1
    step_duration_s: float = 0.0  # like `elapsed_s`, but including any pause between frames


@dataclass(frozen=True, eq=False)
class Calibration:
    """One frame, with everything needed to convert its pixels to radiance."""

    frame: Frame  # with its masks
    gain_offset: GainOffset
    bias: FrameBias
    status: Status
    continuity: Continuity
    confidence: float = 0.0
    motion: Motion = Motion()  # noqa: RUF009  # it is immutable
    tracks: Tracks | None = None  # None if the frame was not measured
    is_blank: bool = False  # True if the last analysed frame had no texture
    # Set if drift forced a change of units at this frame. This gain and offset in the old units
    # become gain 1 and offset 0 in the new ones.
    new_reference: GainOffset | None = None

    @property
    def radiance_per_count(self) -> float:
        return self.gain_offset.gain / self.frame.full_scale

    @cached_property
    def pixel_noise(self) -> float:
        """The standard deviation of the white noise in counts, excluding the subtracted speckle."""
        return self.frame.estimate_noise(self.bias.pattern, self.bias.pattern_counts)

    @property
    def track_points(self) -> Array:
        """The (x, y) of each tracked corner, in the frame's pixels."""
        if self.tracks is None:
            return np.empty((0, 2))
        points = self.tracks.points[self.tracks.corner_rows]
        return (points + 0.5) * self.frame.pixels.shape[::-1] / self.tracks.image.size - 0.5

    def compute_bias_image(self) -> Array:
        """Return a new image of the total bias, in radiance."""
        smooth, pattern, pattern_counts = self.bias
        if pattern is None:
            return smooth.copy()
        return cv2.scaleAdd(
            pattern, pattern_counts * self.gain_offset.gain / self.frame.full_scale, smooth
        )

    def convert_to_radiance(
        self, pixels: Array, scale: float = 1.0, depth: int = cv2.CV_32F
    ) -> Array:
        """Return ``scale * (gain * I + offset - bias)`` as a new image of OpenCV's `depth`."""
        bias = self.bias.smooth if self.bias.pattern is None else self.compute_bias_image()
        gain, offset = scale * self.radiance_per_count, scale * self.gain_offset.offset
        return cv2.addWeighted(pixels, gain, bias, -scale, offset, dtype=depth)

    def compute_radiance(self) -> Array:
        """Return a new `float32` radiance image, with NaN where the frame shows no scene."""
        frame = self.frame
        values = self.convert_to_radiance(frame.pixels)
        for region in (frame.inpaint_mask, frame.missing_region):
            if region is not None:
                values[region.inside > 0] = np.nan
        return values

    def compute_radiance_at(self, indices: Array) -> Array:
        """Return the radiance at the flat pixel `indices`, in double precision."""
        smooth, pattern, pattern_counts = self.bias
        bias = smooth.take(indices).astype(float)
        if pattern is not None:
            bias += self.radiance_per_count * pattern_counts * pattern.take(indices).astype(float)
        pixels = self.frame.pixels.take(indices).astype(float)
        return self.radiance_per_count * pixels + self.gain_offset.offset - bias

    def copy_for_duplicate(self, frame: Frame) -> Calibration:
        """Return the calibration of a duplicate `frame`, such as one sent during the shutter."""
        return replace(
            self,
            frame=frame,
            status=Status.LOST if self.is_blank else Status.FROZEN,
            continuity=Continuity.ASSUMED,
            confidence=0.0,
            motion=Motion(),
            tracks=None,
            new_reference=None,
        )
