"""A set of pixels, such as a masked area."""

from __future__ import annotations

import cv2
import numpy as np

from tircalib_ros.core.imaging import as_mask, dilate_mask
from tircalib_ros.core.model import Array
from tircalib_ros.errors import InputError


class Region:
    """An immutable set of pixels. It caches its resized copies."""

    def __init__(self, inside: Array) -> None:
        self.inside = as_mask(inside != 0)
        self._resized_masks: dict[tuple[tuple[int, ...], int], Array] = {}

    @classmethod
    def from_mask(cls, mask: Array) -> Region:
        """Return the region in which `mask` is zero. Raises InputError for an invalid mask."""
        if not isinstance(mask, np.ndarray) or mask.dtype.kind not in "buif":
            raise InputError("a mask must be a NumPy array of numbers or booleans")
        if mask.ndim < 2 or mask.shape[2:] not in ((), (1,)):
            raise InputError(f"a mask must be 2-D, not shaped {mask.shape}")
        if not mask.any():
            raise InputError("the mask is all zero; it must be non-zero where the scene is visible")
        return cls(mask.reshape(mask.shape[:2]) == 0)

    def check_shape(self, shape: tuple[int, ...]) -> None:
        if shape != self.inside.shape:
            sizes = [f"{width}x{height}" for height, width in (self.inside.shape, shape)]
            raise InputError(f"the mask is {sizes[0]}, but the frame is {sizes[1]}")

    def resize_to_cells(self, shape: tuple[int, ...], margin: int = 0) -> Array:
        """Return a mask of `shape` that is 255 in the region and within `margin` cells of it."""
        if (shape, margin) not in self._resized_masks:
            if margin:
                mask = dilate_mask(self.resize_to_cells(shape), margin)
            elif shape == self.inside.shape:
                mask = self.inside
            else:
                coverage = cv2.resize(self.inside, shape[::-1], interpolation=cv2.INTER_AREA)
                mask = as_mask(coverage > 0)
            self._resized_masks[shape, margin] = mask
        return self._resized_masks[shape, margin]


def merge_regions(first: Region | None, second: Region | None) -> Region | None:
    """Return the union of two regions of the same image. None is the empty region."""
    if first is None or second is None:
        return first or second
    return Region(first.inside | second.inside)
