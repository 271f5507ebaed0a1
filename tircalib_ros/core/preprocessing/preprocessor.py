"""Converts raw frames to frames that the estimator can measure."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from tircalib_ros.core.frame import Frame
from tircalib_ros.core.model import Array
from tircalib_ros.core.preprocessing.clock import FrameClock, FrameTime
from tircalib_ros.core.preprocessing.dead_pixels import DeadPixelFilter
from tircalib_ros.core.preprocessing.duplicates import DuplicateDetector
from tircalib_ros.core.preprocessing.mask import MaskEstimator
from tircalib_ros.core.region import Region, merge_regions
from tircalib_ros.core.tracking import Tracks


class PreprocessedFrame(NamedTuple):
    """A frame that is ready for the estimator."""

    frame: Frame
    number: int  # the first frame is number 0
    time: FrameTime
    is_duplicate: bool  # True if the camera has sent the previous image again


class Preprocessor:
    """Applies the masks and fills the dead pixels.

    The `detect_` methods update both from the last frame. They are too slow to run on every frame,
    so the estimator schedules them. Each returns False if it had no work to do.
    """

    def __init__(
        self, first_frame: Frame, static_region: Region | None, fills_display_pixels: bool
    ) -> None:
        shape = first_frame.pixels.shape
        self._raw_frame = self._frame = first_frame
        self._frame_number = -1
        self._clock, self._mask_estimator = FrameClock(), MaskEstimator(shape, static_region)
        self._dead_pixel_filter = DeadPixelFilter(shape)
        self._duplicate_detector = DuplicateDetector()
        self._fills_display_pixels = fills_display_pixels

    def inspect_first_frame(self, auto_mask: bool) -> None:
        """Run the single-frame detectors immediately, because odometry initialises at the start."""
        if auto_mask:
            self._mask_estimator.detect_margins(self._raw_frame)
        self.detect_dead_pixels()
        if auto_mask:
            self.detect_overlays()

    @property
    def now_s(self) -> float:
        """The time of the last frame, in seconds since the first."""
        return self._clock.now_s

    def process_frame(self, raw_frame: Frame) -> PreprocessedFrame:
        self._raw_frame, self._frame_number = raw_frame, self._frame_number + 1
        time = self._clock.advance_time(raw_frame.stamp_ns)
        pixels = self._dead_pixel_filter.fill_pixels(raw_frame.pixels)
        self._frame = replace(
            raw_frame,
            pixels=pixels,
            display_pixels=pixels if self._fills_display_pixels else raw_frame.pixels,
            excluded_region=merge_regions(
                raw_frame.missing_region, self._mask_estimator.excluded_region
            ),
            inpaint_mask=self._mask_estimator.inpaint_mask,
        )
        is_duplicate = self._duplicate_detector.is_duplicate(self._frame, time.elapsed_s)
        return PreprocessedFrame(self._frame, self._frame_number, time, is_duplicate)

    def detect_dead_pixels(self) -> bool:
        self._dead_pixel_filter.inspect_frame(self._compute_uint8_image())
        return True

    def detect_overlays(self) -> bool:
        """Detect black bars, telemetry rows and burnt-in text."""
        self._mask_estimator.detect_margins(self._raw_frame)
        self._mask_estimator.detect_text(
            self._dead_pixel_filter.fill_pixels(self._compute_uint8_image())
        )
        return True

    def detect_occluders(self, tracks: Tracks | None) -> bool:
        """Detect objects that are static while the scene moves, such as the landing gear."""
        return self._mask_estimator.detect_occluders(self._frame, tracks, self._clock.now_s)

    def _compute_uint8_image(self) -> Array:
        """Return the last frame in 8 bits, with its dead pixels and with the static region at 0."""
        raw_frame, static_region = self._raw_frame, self._mask_estimator.static_region
        image = replace(
            raw_frame,
            excluded_region=merge_regions(
                raw_frame.missing_region, self._mask_estimator.excluded_region
            ),
        ).to_uint8()
        return image if static_region is None else image & ~static_region.inside
