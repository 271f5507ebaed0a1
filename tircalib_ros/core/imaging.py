"""Image operations that several stages share."""

from __future__ import annotations

import functools
import math
from typing import Any

import cv2
import numpy as np

from tircalib_ros.core.model import Array

MAX_REMAP_POINTS = 32766  # `cv2.remap` rejects a longer row


def downsample_image(image: Array, halving_count: int = 1) -> Array:
    """Halve `image` repeatedly by block means, which is faster in OpenCV than one large step."""
    for _ in range(halving_count):
        height, width = image.shape
        image = cv2.resize(image, ((width + 1) // 2, (height + 1) // 2))
    return image


def downsample_to_size(image: Array, side: int) -> Array:
    """Halve `image` until its longer side is about `side` pixels."""
    return downsample_image(image, round(math.log2(max(image.shape) / side)))


def resize_like(image: Array, reference: Array, out: Array | None = None) -> Array:
    return cv2.resize(image, reference.shape[::-1], dst=out)


def sample_bilinear(image: Array, points: Array) -> Array:
    """Return bilinear samples at an array of (x, y), replicating the image's border."""
    return sample_image(image, points, cv2.INTER_LINEAR, cv2.BORDER_REPLICATE)


def sample_image(image: Array, points: Array, interpolation: int, border: int) -> Array:
    """Return the values at an array of (x, y) of any shape. The options are OpenCV's flags."""
    remap: Any = cv2.remap
    row = points.reshape(1, -1, 2)
    values = np.empty(row.shape[:2], image.dtype)
    for start in range(0, row.shape[1], MAX_REMAP_POINTS):
        chunk = np.s_[:, start : start + MAX_REMAP_POINTS]
        values[chunk] = remap(image, row[chunk], None, interpolation, None, border)
    return values.reshape(points.shape[:-1])


def round_to_int32(image: Array) -> Array:
    """Round a float image to `int32`. Unlike NumPy's cast, this does not warn on overflow."""
    return cv2.addWeighted(image, 1, image, 0, 0, dtype=cv2.CV_32S)


def dilate_mask(mask: Array, margin: int) -> Array:
    """Dilate a `uint8` mask by `margin` pixels."""
    return cv2.dilate(mask, np.ones((2 * margin + 1,) * 2, np.uint8))


def as_mask(condition: Array) -> Array:
    """Convert booleans to OpenCV's mask values, 0 and 255."""
    return condition.view(np.uint8) * np.uint8(255)


def compute_local_range(image: Array, side: int) -> Array:
    """Return the maximum minus the minimum in the square of `side` pixels around each pixel."""
    return cv2.morphologyEx(image, cv2.MORPH_GRADIENT, np.ones((side, side), np.uint8))


@functools.lru_cache(maxsize=8)
def compute_cell_centres(grid_shape: tuple[int, ...], shape: tuple[int, ...]) -> Array:
    """Return the (x, y) of each cell's centre, for a grid over an image of `shape`.

    The result is cached, so it must not be modified.
    """
    y, x = (
        (np.arange(n) + 0.5) * side / n - 0.5 for n, side in zip(grid_shape, shape, strict=True)
    )
    return np.dstack(np.meshgrid(x, y)).astype(np.float32)
