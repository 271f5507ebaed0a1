"""Corrects the distortion of a sensor that is read row by row.

A row that is read later shows the scene later. Each row is therefore moved back by the scene's
velocity, times the row's delay from the middle row.
"""

from __future__ import annotations

import cv2
import numpy as np

from tircalib_ros.core.calibration import Calibration
from tircalib_ros.core.model import Array, Status


class RollingShutter:
    """Tracks the scene's velocity from frame to frame, and warps the output images."""

    def __init__(self, readout_time: float, shape: tuple[int, ...]) -> None:
        height, width = shape
        self._is_enabled = readout_time != 0
        self._row_delays_s = readout_time * (np.arange(height) - (height - 1) / 2) / height
        self._columns = np.array([np.arange(width), np.ones(width)], np.float32)
        # The velocity during the last step, as a 2x3 matrix from (x, y, 1) to pixels per second.
        self._step_velocity: Array | None = None
        self._step_duration_s = 0.0
        self._maps: tuple[Array, Array] | None = None

    def update(self, calibration: Calibration) -> None:
        """Update the warp. A bridged or frozen frame keeps the previous frame's warp."""
        if not self._is_enabled or calibration.status in (Status.BRIDGED, Status.FROZEN):
            return
        if calibration.tracks is None:
            self._step_velocity = self._maps = None
            return
        duration_s = calibration.motion.step_duration_s
        # The step is a function of the points' new positions, since those are what is warped.
        step = np.eye(2, 3) - cv2.invertAffineTransform(calibration.tracks.motion[:2])
        step[:, 2] *= calibration.frame.pixels.shape[1] / calibration.tracks.image.size[0]
        velocity = step_velocity = step / duration_s
        if self._step_velocity is not None:
            # A step gives the velocity at its midpoint, so extrapolate that to the frame's time.
            change = step_velocity - self._step_velocity
            velocity = step_velocity + change * duration_s / (duration_s + self._step_duration_s)
        self._step_velocity, self._step_duration_s = step_velocity, duration_s
        self._maps = self._compute_remap_tables(velocity)

    def warp(self, image: Array) -> Array:
        """Warp every row to the middle row's time. Gaps are filled by replicating the border."""
        if self._maps is None:
            return image
        return cv2.remap(image, *self._maps, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)

    def _compute_remap_tables(self, velocity: Array) -> tuple[Array, Array]:
        """Return, for each output pixel, the x and y of its scene point in the input image.

        Within a row both are linear in x, so each map is one small matrix product.
        """
        rows, delays_s = np.arange(len(self._row_delays_s)), self._row_delays_s
        (xx, xy, x0), (yx, yy, y0) = velocity
        coefficients_x = np.column_stack([1 + delays_s * xx, delays_s * (xy * rows + x0)])
        coefficients_y = np.column_stack([delays_s * yx, rows + delays_s * (yy * rows + y0)])
        map_x = coefficients_x.astype(np.float32) @ self._columns
        map_y = coefficients_y.astype(np.float32) @ self._columns
        return map_x, map_y
