"""Draws raw and calibrated images with OpenCV, which is fast enough for every frame."""

from __future__ import annotations

from collections.abc import Sequence

import cv2
import numpy as np

from tircalib_ros.core.model import Array

CHART_HEIGHT_PX = 120
HALF_TINT = np.array([127, 20, 70], np.uint8)  # added to half of a masked pixel's value
BACKGROUND, WHITE, ORANGE, BLUE = (24, 24, 24), (255, 255, 255), (255, 170, 60), (90, 180, 255)


def convert_to_8_bits(frame: Array, mask: Array | None = None) -> Array:
    """Return an 8-bit frame unchanged. Min-max normalise any other over its unmasked pixels."""
    if frame.dtype == np.uint8:
        return frame
    values = frame.astype(float)
    is_finite = np.isfinite(values)
    is_valid = is_finite if mask is None else is_finite & (mask > 0)
    if not is_valid.any():
        return np.zeros(frame.shape, np.uint8)
    low, high = values[is_valid].min(), values[is_valid].max()
    levels = np.where(is_finite, values - low, 0) * (255 / (high - low or 1))
    return np.rint(np.clip(levels, 0, 255)).astype(np.uint8)


def tint_mask(raw: Array, mask: Array | None) -> Array:
    """Return `raw` in RGB, tinted where `mask` is zero. A stale mask of another size is ignored."""
    mask = mask if mask is not None and mask.shape == raw.shape else None
    image = cv2.cvtColor(convert_to_8_bits(raw, mask), cv2.COLOR_GRAY2RGB)
    if mask is not None:
        image[mask == 0] = image[mask == 0] // 2 + HALF_TINT
    return image


def draw_side_by_side(raw: Array, calibrated: Array, mask: Array | None = None) -> Array:
    """Return both frames, labelled, as one RGB image."""
    left = tint_mask(raw, mask)
    right = np.dstack([calibrated] * 3) if calibrated.ndim == 2 else calibrated.copy()
    _draw_label(left, "raw", (0, 0), WHITE)
    _draw_label(right, "calibrated", (0, 0), WHITE)
    return np.hstack([left, right])


def append_chart(image: Array, gains: Sequence[float], offsets: Sequence[float]) -> Array:
    """Return `image` with a chart of `gains` and `offsets` below it."""
    width = image.shape[1]
    chart = np.empty((CHART_HEIGHT_PX, width, 3), np.uint8)
    chart[:] = BACKGROUND
    for left, name, values, colour in (
        (0, "gain", np.array(gains), ORANGE),
        (width // 2, "offset", np.array(offsets), BLUE),
    ):
        low, high = values.min(), values.max()
        x = np.linspace(left + 6, left + width // 2 - 6, len(values))
        y = CHART_HEIGHT_PX - 8 - (CHART_HEIGHT_PX - 40) * (values - low) / max(high - low, 0.05)
        cv2.polylines(
            chart, [np.column_stack([x, y]).astype(np.int32)], False, colour, 1, cv2.LINE_AA
        )
        _draw_label(chart, f"{name} {values[-1]:.3f}  ({low:.2f} to {high:.2f})", (left, 0), colour)
    return np.vstack([image, chart])


def _draw_label(
    image: Array, text: str, top_left: tuple[int, int], colour: tuple[int, ...]
) -> None:
    font, font_scale = cv2.FONT_HERSHEY_SIMPLEX, 0.5
    (width, _), _ = cv2.getTextSize(text, font, font_scale, 1)
    x, y = top_left
    cv2.rectangle(image, top_left, (x + width + 12, y + 22), BACKGROUND, cv2.FILLED)
    cv2.putText(image, text, (x + 6, y + 16), font, font_scale, colour, 1, cv2.LINE_AA)
