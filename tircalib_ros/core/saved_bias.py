"""A bias that outlives its pipeline, and the comparison of two such biases."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from tircalib_ros.core.model import Array
from tircalib_ros.core.robust import compute_median
from tircalib_ros.errors import InputError

# A bias counts as fully learnt once the scene has moved by this many image widths.
FULLY_LEARNT_TRAVEL = 1.0


@dataclass(frozen=True, eq=False)
class SavedBias:
    """A bias image, in the units of the run that learnt it."""

    field: Array
    travel: float = math.inf  # the motion that it was learnt from, in image widths; inf if unknown
    path: Path | None = None
    is_scaled: bool = False  # True if it is already in the units of the run that loads it

    def check_shape(self, shape: tuple[int, ...]) -> None:
        if self.field.shape != shape:
            sizes = [f"{width}x{height}" for height, width in (self.field.shape, shape)]
            raise InputError(f"bias file {self.path} is for {sizes[0]} images, not {sizes[1]}")


def describe_regression(new: SavedBias, old: SavedBias) -> str:
    """Return why `new` is worse than `old`, or an empty string if it is not."""
    if not old.field.any():
        return ""
    if not new.field.any():
        return "has learnt no bias"
    if new.travel < min(old.travel, FULLY_LEARNT_TRAVEL):
        return "has had too little camera motion"
    if _has_pattern(old.field) and not _has_pattern(new.field):
        return "has learnt no stripes or speckle"
    return ""


def _has_pattern(field: Array) -> bool:
    """A smooth field is bilinear within its cells, so most of its second differences are zero."""
    return compute_median(np.abs(cv2.Laplacian(field, -1))) > 1e-5 * float(np.abs(field).max())
