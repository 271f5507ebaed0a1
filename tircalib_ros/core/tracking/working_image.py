"""A frame prepared for tracking and for sampling intensities, at a standard size."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import cv2
import numpy as np

from tircalib_ros.core.frame import Frame
from tircalib_ros.core.imaging import (
    as_mask,
    compute_cell_centres,
    dilate_mask,
    downsample_image,
    downsample_to_size,
    resize_like,
    sample_bilinear,
    sample_image,
)
from tircalib_ros.core.model import Array
from tircalib_ros.core.robust import compute_median, compute_quantile

# The working image has about this many pixels along its longer side. All lengths here are in those
# pixels.
WORKING_SIZE_PX = 320
MIN_SIDE_PX = 16
# The background, the contrast and the validity are computed for cells of 4 by 4 pixels.
CELL_HALVING_COUNT = 2
TRACKING_BLUR_SIGMA = 0.8
# In the texture image, the local mean absolute detail is scaled to this many grey levels.
TEXTURE_LEVELS = 45.0
# The mean absolute detail that white noise of unit variance produces.
NOISE_RESPONSE = 0.28
# A cell can be tracked if its detail is this many times that of the noise. Sky, water and fog have
# less.
MIN_DETAIL_TO_NOISE_RATIO = 1.7
# A frame is featureless if less than this fraction of its cells can be tracked.
MIN_TRACKABLE_RATIO = 0.02
# Detail has low contrast if it is below CODEC_RESPONSE counts, and also below LOW_CONTRAST_RATIO of
# the frame's strong detail.
CODEC_RESPONSE = 1.5
LOW_CONTRAST_RATIO = 0.3
# A cell is invalid if at least this fraction of its pixels is clipped.
MAX_CLIPPED_RATIO = 0.07
CORNER_QUALITY = 0.02
MAX_DESCRIPTOR_COUNT = 400
# A point is textureless if it has less than this fraction of a typical corner's detail.
MAX_TEXTURELESS_RATIO = 0.5
TEXTURELESS_SPACING_PX = 25
# The relative error of interpolation in single precision.
FLOAT32_TOLERANCE = 1e-6


def compute_working_shape(shape: tuple[int, ...]) -> tuple[int, int]:
    """Return the working image's height and width, for frames of this `shape`."""
    downscale_factor = max(1, min(round(max(shape) / WORKING_SIZE_PX), *shape))
    return shape[0] // downscale_factor, shape[1] // downscale_factor


def to_working_size(image: Array) -> Array:
    """Downsample `image` to the working size by block means, in single precision."""
    height, width = compute_working_shape(image.shape)
    downscale_factor = min(image.shape[0] // height, image.shape[1] // width)
    cropped = image[: height * downscale_factor, : width * downscale_factor]
    cropped = cropped.astype(np.float32, copy=False)
    return cv2.resize(cropped, (width, height), interpolation=cv2.INTER_AREA)


class WorkingImage:
    """A frame at the working size.

    Its `texture` has the local brightness and contrast removed, so it is invariant to the gain.
    """

    def __init__(self, frame: Frame, counts: Array, pixel_noise: float) -> None:
        """`counts` is the frame at the working size. `pixel_noise` is the full-size frame's noise.

        Both exclude the known fixed pattern.
        """
        self.size = counts.shape[::-1]
        self._features = frame.features
        self._downscale_factor = frame.pixels.shape[1] // self.size[0]
        self._counts = counts
        self._full_scale = frame.full_scale
        self._quantisation_step = frame.quantisation_step
        cells = downsample_image(counts, CELL_HALVING_COUNT)
        self._cells_per_pixel = np.float32(cells.shape[1] / counts.shape[1])
        self.valid_mask = compute_valid_mask(frame, cells.shape)
        self._measurable_mask = np.zeros_like(self.valid_mask)
        self._measurable_mask[1:-1, 1:-1] = self.valid_mask[1:-1, 1:-1]

        if frame.excluded_region is None:
            detail = counts - resize_like(_smooth_cells(cells), counts)
        else:  # the mask's outline must not create corners
            weight = (frame.excluded_region.resize_to_cells(cells.shape) == 0).astype(np.float32)
            background = _smooth_cells(cells * weight) / np.maximum(_smooth_cells(weight), 1e-3)
            detail = counts - resize_like(background, counts)
            detail[frame.excluded_region.resize_to_cells(counts.shape, 2) > 0] = 0
        cv2.GaussianBlur(detail, (3, 3), TRACKING_BLUR_SIGMA, detail)
        self._contrast = _smooth_cells(downsample_image(np.abs(detail), CELL_HALVING_COUNT))
        noise = NOISE_RESPONSE * pixel_noise * self.size[0] / frame.pixels.shape[1]
        self._trackable_mask: Array = (
            as_mask(self._contrast > MIN_DETAIL_TO_NOISE_RATIO * noise) & self._measurable_mask
        )
        self.is_featureless = (
            min(self.size) < MIN_SIDE_PX
            or int(np.count_nonzero(self._trackable_mask)) < MIN_TRACKABLE_RATIO * cells.size
        )
        rounding = FLOAT32_TOLERANCE * float(self._contrast.max()) + 1e-30
        floor = max(noise + 0.25 * compute_median(self._contrast[::2, ::2]), rounding)
        detail /= resize_like(self._contrast + floor, detail)
        self.texture = cv2.addWeighted(detail, TEXTURE_LEVELS, detail, 0, 128, dtype=cv2.CV_8U)

    def detect_corners(
        self, count: int, spacing: int, existing_points: Array, allow_low_contrast: bool
    ) -> Array:
        """Detect up to `count` corners, `spacing` from each other and from `existing_points`."""
        cells: Any = self._trackable_mask
        if not allow_low_contrast:
            cells = cells & as_mask(self._contrast > self._low_contrast_threshold)
        free: Array = cv2.resize(cells, self.size, interpolation=cv2.INTER_NEAREST)
        free &= ~self._build_proximity_mask(existing_points, spacing - 1)
        detected = cv2.goodFeaturesToTrack(
            self.texture, count, CORNER_QUALITY, spacing, mask=free, blockSize=5
        )
        return np.empty((0, 2), np.float32) if detected is None else detected.reshape(-1, 2)

    def find_textureless_points(self, corners: Array, existing_points: Array) -> Array:
        """Return grid points with far less detail than `corners`, away from `existing_points`."""
        cells = tuple(max(side // TEXTURELESS_SPACING_PX, 1) for side in self.texture.shape)
        candidates = compute_cell_centres(cells, self.texture.shape).reshape(-1, 2)
        corner_contrast = compute_median(self._sample_cells(self._contrast, corners))
        is_textureless = (
            self._sample_cells(self._contrast, candidates) < MAX_TEXTURELESS_RATIO * corner_contrast
        )
        x, y = candidates.astype(int).T
        is_free = (
            self._build_proximity_mask(existing_points, TEXTURELESS_SPACING_PX // 2)[y, x] == 0
        )
        return candidates[is_textureless & is_free & self.can_measure(candidates)]

    @cached_property
    def features(self) -> tuple[Array, Array]:
        """The ids and positions of the caller's features, where they can be measured."""
        if self._features is None or not len(self._features.ids):
            return np.empty(0, np.int64), np.empty((0, 2), np.float32)
        points = (self._features.points + 0.5) / self._downscale_factor - 0.5
        points = points.clip(-1, self.size).astype(np.float32)
        is_usable = self.can_measure(points)
        return self._features.ids[is_usable], points[is_usable]

    @cached_property
    def descriptors(self) -> tuple[Array, Array]:
        """The positions of ORB keypoints, and their descriptors."""
        opencv: Any = cv2
        orb = opencv.ORB_create(MAX_DESCRIPTOR_COUNT, nlevels=3, edgeThreshold=16)
        valid = resize_like(self.valid_mask, self.texture)
        keypoints, descriptors = orb.detectAndCompute(self.texture, valid)
        return np.reshape(opencv.KeyPoint_convert(keypoints), (-1, 2)), descriptors

    def is_low_contrast(self, points: Array) -> Array:
        """Mark the points whose detail is so weak that it may be a compression artefact."""
        return self._sample_cells(self._contrast, points) < self._low_contrast_threshold

    def can_measure(self, points: Array) -> Array:
        """Mark the points that are inside the image, and away from clipped and masked pixels."""
        return self._sample_cells(self._measurable_mask, points) > 0

    def sample_intensities(self, points: Array) -> Array:
        """Return the model's I at an array of points."""
        return sample_bilinear(self._counts, points) / np.float32(self._full_scale)

    @cached_property
    def _low_contrast_threshold(self) -> float:
        strong = compute_quantile(np.where(self.valid_mask, self._contrast, 0), 0.9)
        return min(CODEC_RESPONSE * self._quantisation_step, LOW_CONTRAST_RATIO * strong)

    def _sample_cells(self, cells: Array, points: Array) -> Array:
        """Return the value of the cell that contains each point, or 0 outside the image."""
        cell_points = (points + 0.5) * self._cells_per_pixel - 0.5
        return sample_image(cells, cell_points, cv2.INTER_NEAREST, cv2.BORDER_CONSTANT)

    def _build_proximity_mask(self, points: Array, margin: int) -> Array:
        occupied: Array = np.zeros_like(self.texture)
        occupied[points[:, 1].astype(int), points[:, 0].astype(int)] = 255
        return dilate_mask(occupied, margin)


def compute_valid_mask(frame: Frame, shape: tuple[int, ...]) -> Array:
    """Return a mask of `shape`: 0 where the frame is clipped or near a mask, and 255 elsewhere."""
    valid: Array = np.full(shape, 255, np.uint8)
    if frame.clipped_mask is not None:
        clipped_mean = cv2.resize(downsample_to_size(frame.clipped_mask, max(shape)), shape[::-1])
        valid = as_mask(clipped_mean < 255 * MAX_CLIPPED_RATIO)
    if frame.excluded_region is not None:
        valid &= ~frame.excluded_region.resize_to_cells(shape, 1)
    return valid


def _smooth_cells(cells: Array) -> Array:
    return cv2.GaussianBlur(cells, (3, 3), 0)
