"""Estimates a rough gain and offset without tracking, for a node that has fallen behind.

Thumbnails of this frame and a recent one are aligned by phase correlation. The area that they share
then has the same histogram of radiance in both, even if each point is a few pixels off.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np

from tircalib_ros.core.frame import Frame
from tircalib_ros.core.imaging import downsample_to_size
from tircalib_ros.core.model import Array, GainOffset

THUMBNAIL_SIDE = 80
# The histograms are compared by the means of a dark and a bright part, between these quantiles.
PARTS = ((0.05, 0.4), (0.6, 0.95))
# The change counts not at all if the shared areas' correlation is below the first of these, as with
# the shutter's blade, and in full above the second.
CORRELATIONS = (0.2, 0.5)
# The reference frame is kept, so that errors do not add up, until its correlation or the share of
# it that is still in view falls below these. Phase correlation fails on too small an overlap.
KEEP_CORRELATION = 0.9
KEEP_OVERLAP = 0.75
FEWEST_SHARED = 200
# The standard error of the predicted log gain, by the time that a frame is tracked again.
BRIDGE_SIGMA = 0.05


class Prediction(NamedTuple):
    gain_offset: GainOffset
    is_related: bool  # False if the frame seems to show something other than the scene


class Thumbnail:
    """A small copy of a frame. It is made only when it is needed."""

    def __init__(self, frame: Frame) -> None:
        self._frame = frame

    @cached_property
    def values(self) -> Array:
        """The model's I, with NaN where the frame is masked."""
        frame = self._frame
        values = downsample_to_size(frame.pixels, THUMBNAIL_SIDE) / frame.full_scale
        if frame.excluded_region is not None:
            values[frame.excluded_region.resize_to_cells(values.shape) > 0] = np.nan
        return values

    @cached_property
    def tapered(self) -> Array:
        """The values with zero mean, faded out towards the edges for phase correlation."""
        is_scene = np.isfinite(self.values)
        centred = self.values - self.values[is_scene].sum() / max(is_scene.sum(), 1)
        return np.where(is_scene, centred, 0) * np.outer(*map(np.hanning, centred.shape))


class Bridge:
    """Predicts the exposures of the frames that follow one whose `gain_offset` is known."""

    def __init__(self, frame: Frame, gain_offset: GainOffset) -> None:
        self._reference, self._reference_exposure = Thumbnail(frame), gain_offset
        self._exposure = gain_offset  # of the last frame that showed the scene

    def predict(self, frame: Frame, gain_is_fixed: bool) -> Prediction:
        thumbnail = Thumbnail(frame)
        before, now = _shared(self._reference, thumbnail)
        if len(now) < FEWEST_SHARED:
            return Prediction(self._exposure, False)
        (old_dark, old_bright), (dark, bright) = _dark_and_bright(before), _dark_and_bright(now)
        if old_bright <= old_dark or bright <= dark:
            return Prediction(self._exposure, False)

        correlation = np.corrcoef(before, now)[0, 1]
        weight = float(np.interp(correlation, CORRELATIONS, (0, 1)))
        if weight == 0:
            return Prediction(self._exposure, False)
        change = 0.0 if gain_is_fixed else math.log((old_bright - old_dark) / (bright - dark))
        gain, middle = math.exp(weight * change), (dark + bright) / 2
        shift = weight * ((old_dark + old_bright) / 2 - middle)
        gain_offset = self._reference_exposure.compose_with(
            GainOffset(gain, middle * (1 - gain) + shift)
        )
        if weight == 1:
            self._exposure = gain_offset
            overlap = len(now) / np.isfinite(thumbnail.values).sum()
            if correlation < KEEP_CORRELATION or overlap < KEEP_OVERLAP:
                self._reference, self._reference_exposure = thumbnail, gain_offset
        return Prediction(gain_offset, True)


def _shared(before: Thumbnail, now: Thumbnail) -> tuple[Array, Array]:
    """The values of both thumbnails, at the points of the scene that both of them show."""
    (right, down), _ = cv2.phaseCorrelate(before.tapered, now.tapered)
    shift = np.nan_to_num([[1, 0, right], [0, 1, down]])
    size = now.values.shape[::-1]
    moved = cv2.warpAffine(
        before.values, shift, size, flags=cv2.INTER_NEAREST, borderValue=(np.nan,)
    )
    shared = np.isfinite(moved) & np.isfinite(now.values)
    return moved[shared], now.values[shared]


def _dark_and_bright(values: Array) -> list[float]:
    ranked, count = np.sort(values), len(values)
    return [float(ranked[int(low * count) : int(high * count) + 1].mean()) for low, high in PARTS]
