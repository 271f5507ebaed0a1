"""Detects mislabelled 16-bit counts: byte-swapped, signed, sent as YUV, or below a preview.

Each `detect_` function returns None if the frame is inconclusive, for example if it is blank.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from tircalib_ros.core.model import Array
from tircalib_ros.core.region import Region

SAMPLED_ROW_COUNT = 16
# The wrong byte order multiplies an image's total variation by tens.
MIN_VARIATION_RATIO = 4.0
SIGN_BIT = 0x8000
MIN_ZERO_CROSSING_COUNT = 3
MAX_CROSSING_STEP_RATIO = 16.0  # the median step through zero, over the others' 90th percentile
NEUTRAL_CHROMA = 0x80
MIN_PREVIEW_RANGE = 64  # in 8-bit levels
MIN_SEAM_STEP_RATIO = 8.0  # the step from the preview to the counts, over that between count rows
MIN_PREVIEW_CORRELATION = 0.6  # between the preview's luma and the counts


def detect_swapped_bytes(pixels: Array) -> bool | None:
    """Return whether the image is much smoother in the opposite byte order."""
    rows = _sample_rows(pixels)
    variation, swapped_variation = _compute_variation(rows), _compute_variation(rows.byteswap())
    # If all low bytes are zero, these are 8-bit values that were shifted left.
    if variation > MIN_VARIATION_RATIO * swapped_variation and (rows & 0xFF).any():
        return True
    return False if swapped_variation > MIN_VARIATION_RATIO * variation else None


def detect_signed_counts(pixels: Array) -> bool | None:
    """Return whether the image is continuous where it wraps around from 0 to 65535."""
    rows = _sample_rows(pixels)
    is_crossing = (rows[:, 1:] ^ rows[:, :-1]) >= SIGN_BIT
    if not is_crossing.any():
        return None
    signed_rows = rows.view(np.int16)
    variation, signed_variation = _compute_variation(rows), _compute_variation(signed_rows)
    if signed_variation > variation:
        return False
    is_valid = (rows != 0) & (rows != 0xFFFF)  # excludes dead pixels, bars and saturation
    is_crossing &= is_valid[:, 1:] & is_valid[:, :-1]
    steps = np.abs(np.diff(signed_rows.astype(np.int32)))
    if not MIN_ZERO_CROSSING_COUNT <= is_crossing.sum() < is_crossing.size:
        return None
    max_step = MAX_CROSSING_STEP_RATIO * (np.quantile(steps[~is_crossing], 0.9) + 1)
    is_continuous = np.median(steps[is_crossing]) <= max_step
    return True if is_continuous and variation > MIN_VARIATION_RATIO * signed_variation else None


def detect_counts_in_yuv(words: Array) -> bool | None:
    """Return whether these 16-bit `words`, with YUV's chroma as their high byte, are counts.

    Real chroma alternates between U and V, so words that contain it vary far more than their luma.
    """
    rows = _sample_rows(words)
    neutral_ratio = (rows >> 8 == NEUTRAL_CHROMA).mean()
    if neutral_ratio == 1:
        return None
    max_ratio = 1 if neutral_ratio > 0.5 else MIN_VARIATION_RATIO
    return _compute_variation(rows) < max_ratio * _compute_variation(rows & 0xFF)


def detect_stacked_preview(pixels: Array) -> bool | None:
    """Return whether the upper half of these 16-bit values is a YUYV preview of the lower half."""
    half_height, remainder = divmod(len(pixels), 2)
    if remainder or half_height < 2:
        return False
    preview = _sample_rows(pixels[:half_height]).ravel()
    counts = _sample_rows(pixels[half_height:]).ravel()
    if not np.ptp(counts):
        return None
    seam_rows = pixels[half_height - 1 : half_height + 2].astype(np.float32)
    seam_step, count_step = np.abs(np.diff(seam_rows, axis=0))
    if np.median(seam_step) <= max(MIN_SEAM_STEP_RATIO * count_step.mean(), 0xFF):
        return False
    # A level horizon also causes a seam, but the sky does not correlate with the ground.
    luma, values = (samples - samples.mean() for samples in (preview & 0xFF, counts))
    if not luma.any():
        return None
    if abs(luma @ values) < MIN_PREVIEW_CORRELATION * np.linalg.norm(luma) * np.linalg.norm(values):
        return None if np.ptp(preview) > MIN_PREVIEW_RANGE else False
    # Vignetting also correlates the halves, but a preview's AGC uses most of the 8-bit range.
    return True if np.ptp(preview & 0xFF) > MIN_PREVIEW_RANGE else None


@lru_cache(maxsize=2)
def get_preview_region(shape: tuple[int, ...]) -> Region:
    """Return the upper half of a frame with this `shape`."""
    inside = np.zeros(shape, bool)
    inside[: shape[0] // 2] = True
    return Region(inside)


def _sample_rows(pixels: Array) -> Array:
    return pixels[:: max(len(pixels) // SAMPLED_ROW_COUNT, 1)]


def _compute_variation(rows: Array) -> float:
    """Return the total variation along the `rows`."""
    return float(np.abs(np.diff(rows.astype(np.int32))).sum())
