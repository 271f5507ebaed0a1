"""An input frame, with its masks and some cheap statistics."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import cv2
import numpy as np

from tircalib_ros.core.features import Features
from tircalib_ros.core.model import Array
from tircalib_ros.core.region import Region
from tircalib_ros.core.robust import MAD_TO_SIGMA, compute_median, compute_quantile
from tircalib_ros.errors import InputError

FULL_SCALE: dict[type, float] = {np.uint8: 255.0, np.uint16: 65535.0, np.float32: 1.0}
# A float of greater magnitude is treated as a no-data marker, because its square would overflow.
MAX_FLOAT_MAGNITUDE = 1e18
# A missing pixel is interpolated if at least this many of its eight neighbours are valid.
MIN_VALID_NEIGHBOUR_COUNT = 5
SAMPLE_PIXEL_COUNT = 2000  # enough for a quantile to within about 1%
GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
# A frame is clipped if at least this fraction of its pixels equals its minimum or maximum.
MIN_CLIPPED_RATIO = 0.002
# Rounding and compression leave at least this much noise in an integer image, in counts.
MIN_QUANTISATION_NOISE = 0.4


@dataclass(frozen=True, eq=False)
class FrameInput:
    """One frame, as a caller, a reader or a subscription passes it to the frame loop."""

    pixels: Array  # not validated yet
    stamp_ns: int | None = None  # None means 1/30 s after the previous frame
    inset: Region | None = None  # an area in which the decoder found no measurements
    features: Features | None = None  # the caller's tracks


@dataclass(frozen=True, eq=False)
class Frame:
    """The calibrator's own copy of an image."""

    pixels: Array  # the values that are measured; all are finite
    display_pixels: Array  # the values that are rendered; they may still include dead pixels
    excluded_region: Region | None = None  # the pixels that no estimate may use
    inpaint_mask: Region | None = None  # the excluded pixels that certainly show no scene
    missing_region: Region | None = None  # the excluded pixels for which the camera gave no value
    stamp_ns: int | None = None
    features: Features | None = None

    @staticmethod
    def validate_array(image: Array) -> None:
        """Raise InputError if `image` cannot be calibrated."""
        if not isinstance(image, np.ndarray):
            raise InputError(f"a frame must be a NumPy array, not {type(image).__name__}")
        if image.ndim < 2 or image.shape[2:] not in ((), (1,)) or image.size == 0:
            raise InputError(f"a frame must be 2-D (grey) and not empty, not shaped {image.shape}")
        if image.dtype.kind not in "uif":
            raise InputError(f"a frame must contain real numbers, not {image.dtype.name}")
        if image.dtype.kind == "f" and not _find_valid_pixels(_to_float32(image)).any():
            raise InputError("the frame has no finite pixel")

    @classmethod
    def from_array(cls, image: Array) -> Frame:
        """Validate and copy `image`. Interpolate isolated missing pixels; exclude missing areas."""
        cls.validate_array(image)
        image = np.asarray(image).reshape(image.shape[:2])
        if image.dtype.type in (np.uint8, np.uint16):
            pixels = np.array(image, dtype=image.dtype.type, order="C")
            return cls(pixels, pixels)
        pixels = _to_float32(image)
        is_valid = _find_valid_pixels(pixels)
        if is_valid.all():
            return cls(pixels, pixels)
        missing_region = _fill_missing_pixels(pixels, is_valid)
        return cls(pixels, pixels, excluded_region=missing_region, missing_region=missing_region)

    @property
    def full_scale(self) -> float:
        """The pixel value at which the model's I is 1."""
        return FULL_SCALE[self.pixels.dtype.type]

    @property
    def quantisation_step(self) -> float:
        """The smallest difference between pixel values; 0 for floats."""
        return 0.0 if self.pixels.dtype.kind == "f" else 1.0

    @property
    def format(self) -> str:
        return f"{self.pixels.shape[1]}x{self.pixels.shape[0]} {self.pixels.dtype}"

    @property
    def mask(self) -> Array:
        """The public mask: 0 where the frame shows no scene, and 255 elsewhere."""
        return (
            np.full(self.pixels.shape, 255, "u1")
            if self.inpaint_mask is None
            else ~self.inpaint_mask.inside
        )

    @property
    def mask_version(self) -> object:
        """A value that is equal for two frames only if their masks are equal."""
        return self.pixels.shape, self.inpaint_mask

    @cached_property
    def sample_indices(self) -> Array:
        """The flat indices of an evenly spread sample of the pixels that are not excluded."""
        return _select_sample_squares(self.excluded_region, self.pixels.shape, 0)[0]

    @cached_property
    def sample(self) -> Array:
        """The pixels at `sample_indices`."""
        return self.pixels.take(self.sample_indices)

    @cached_property
    def contrast(self) -> float:
        """The range from the 10th to the 90th percentile of the pixels, in counts."""
        return compute_quantile(self.sample, 0.9) - compute_quantile(self.sample, 0.1)

    def get_sample_squares(self, side: int) -> Array:
        """Return the sample squares with sides of `side` pixels, as four rows of flat indices.

        The rows are the top left, top right, bottom left and bottom right corners.
        """
        return _select_sample_squares(self.excluded_region, self.pixels.shape, side)

    @cached_property
    def noise(self) -> float:
        """The standard deviation of the pixel noise in counts, excluding stripes and gradients."""
        return self.estimate_noise(None, 0.0)

    def estimate_noise(self, pattern: Array | None, amplitude: float) -> float:
        """Return the `noise` that remains after subtracting ``amplitude * pattern``."""
        squares = self.pixels.take(self.get_sample_squares(1)).astype(np.float32)
        if pattern is not None:
            squares -= np.float32(amplitude) * pattern.take(self.get_sample_squares(1))
        a, b, c, d = squares
        return max(
            MAD_TO_SIGMA * compute_median(np.abs(a - b - c + d)) / 2,
            MIN_QUANTISATION_NOISE * self.quantisation_step,
        )

    @cached_property
    def clipped_mask(self) -> Array | None:
        """255 where a pixel is at either end of the frame's range, or None if too few are."""
        values = self.sample
        low, high = (float(end) for end in (values.min(), values.max()))
        if np.count_nonzero((values == low) | (values == high)) < MIN_CLIPPED_RATIO * len(values):
            return None
        in_range: Any = cv2.inRange
        step = self.quantisation_step or 1e-6 * (abs(low) + abs(high)) + 1e-30
        return ~in_range(self.pixels, low + step, high - step)

    def to_uint8(self) -> Array:
        """Return the frame as `uint8`. Other types are rescaled, with a margin for outliers."""
        if self.pixels.dtype == np.uint8:
            return self.pixels
        values = self.sample
        low, high = compute_quantile(values, 0.05), compute_quantile(values, 0.95)
        scale = 192 / max(high - low, 192 * self.quantisation_step, 1e-30)
        return cv2.addWeighted(
            self.pixels, scale, self.pixels, 0, 128 - scale * (low + high) / 2, dtype=cv2.CV_8U
        )


def _build_lattice(height: int, width: int) -> Array:
    """Return flat indices on a golden-ratio lattice.

    A straight edge crosses the points of this lattice one at a time. On a square grid it would
    cross an entire row at once, and the display range would follow in visible steps.
    """
    if height * width <= SAMPLE_PIXEL_COUNT:
        return np.arange(height * width)
    steps = np.arange(SAMPLE_PIXEL_COUNT) + 0.5
    rows, columns = steps / SAMPLE_PIXEL_COUNT * height, steps * GOLDEN_RATIO % 1 * width
    return rows.astype(int) * width + columns.astype(int)


@lru_cache(maxsize=8)
def _build_sample_squares(height: int, width: int, side: int) -> Array:
    right, down = min(side, width - 1), min(side, height - 1)
    rows, columns = np.divmod(_build_lattice(height - down, width - right), width - right)
    return rows * width + columns + np.array([[0], [right], [down * width], [down * width + right]])


@lru_cache(maxsize=4)
def _select_sample_squares(region: Region | None, shape: tuple[int, ...], side: int) -> Array:
    """Return the sample squares outside `region`, or all of them if none is outside."""
    squares = _build_sample_squares(*shape, side)
    if region is None:
        return squares
    selected = squares[:, ~region.inside.take(squares).any(axis=0)]
    return np.ascontiguousarray(selected) if selected.size else squares


def _fill_missing_pixels(pixels: Array, is_valid: Array) -> Region | None:
    """Fill the missing `pixels` in place. Return the region that had too few valid neighbours."""
    fill_value = compute_median(pixels[is_valid])
    pixels[~is_valid] = fill_value
    neighbour_counts = cv2.boxFilter(is_valid.view(np.uint8), -1, (3, 3), normalize=False)
    is_isolated = ~is_valid & (neighbour_counts >= MIN_VALID_NEIGHBOUR_COUNT)
    neighbour_sums = cv2.boxFilter(pixels - fill_value, -1, (3, 3), normalize=False)
    pixels[is_isolated] += neighbour_sums[is_isolated] / neighbour_counts[is_isolated]
    is_unfilled = ~is_valid & ~is_isolated
    return Region(is_unfilled) if is_unfilled.any() else None


def _to_float32(image: Array) -> Array:
    with np.errstate(over="ignore", invalid="ignore"):  # a value that overflows counts as missing
        return np.array(image, dtype=np.float32, order="C")


def _find_valid_pixels(pixels: Array) -> Array:
    return np.abs(pixels) < MAX_FLOAT_MAGNITUDE
