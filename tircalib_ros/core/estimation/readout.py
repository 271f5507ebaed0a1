"""Measures a camera's readout time from its tracks.

While the image accelerates, a rolling shutter moves the later rows further than the earlier ones.
The affine motion M between two frames then has a shear and a stretch that no rotation or zoom has:

    height * (M[0, 1] + M[1, 0]) = readout_time * period * horizontal acceleration
    height * (M[1, 1] - M[0, 0]) = readout_time * period * vertical acceleration
"""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from tircalib_ros.core.calibration import Calibration
from tircalib_ros.core.model import Array
from tircalib_ros.core.robust import EPSILON, MAD_TO_SIGMA, compute_median
from tircalib_ros.core.tracking import Flow
from tircalib_ros.core.tracking.motion import TRACK_NOISE_PX

# Parallax also shears the image, but it changes slowly, so the mean over this many frames is
# subtracted from both sides of the equations.
SMOOTHING_FRAME_COUNT = 9
# The derivative needs this many further frames on each side.
MARGIN_FRAME_COUNT = 2
# The estimate uses at most this many of the latest frames, and needs at least MIN_FRAME_COUNT.
MAX_FRAME_COUNT = 2000
MIN_FRAME_COUNT = 30
# A residual has half its weight at this many robust standard deviations.
CAUCHY_WIDTH = 2.4
REWEIGHTING_COUNT = 3
# The result is reported if its standard error is below this fraction of the frame period.
MAX_ERROR_RATIO = 0.1
# `readout_time` is wrong if it differs from the result by more than all of these: a number of
# standard errors, a fraction of the setting, and a time.
TOLERANCE_SIGMAS = 4.0
TOLERANCE_RATIO = 0.35
TOLERANCE_S = 0.003


class ReadoutEstimate(NamedTuple):
    """A measured readout time and its standard error, in seconds."""

    time_s: float
    error_s: float

    def format_advice(self, setting: float) -> str:
        """Return advice if `setting`, the `readout_time`, is clearly wrong, or an empty string."""
        tolerance = max(
            TOLERANCE_SIGMAS * self.error_s, TOLERANCE_RATIO * abs(setting), TOLERANCE_S
        )
        if abs(self.time_s - setting) <= tolerance:
            return ""
        return (
            f"set readout_time to {self.time_s:.3f} (it is {setting:g}), or to 0 if the odometry"
            " models the rolling shutter itself"
        )


class AffineStep(NamedTuple):
    """The motion between two consecutive frames, in pixels of the working image."""

    duration_s: float
    shift: Array
    distortion: Array  # the left sides of the two equations
    variance: float  # of `distortion`


class ReadoutMeter:
    """Estimates the readout time. `measure_readout` may be called from any thread."""

    def __init__(self) -> None:
        self._steps: deque[AffineStep] = deque(
            maxlen=SMOOTHING_FRAME_COUNT + 2 * MARGIN_FRAME_COUNT
        )
        # For each frame: the period, and each equation's left side and its factor of readout_time,
        # all divided by the left side's standard deviation.
        self._rows: deque[tuple[float, ...]] = deque(maxlen=MAX_FRAME_COUNT)

    def skip_frame(self) -> None:
        """Record that a frame was omitted, so that the next one starts a new sequence."""
        self._steps.clear()

    def add_frame(self, calibration: Calibration) -> None:
        """Add the motion of the next frame."""
        if calibration.tracks is None or calibration.motion.frame_count != 1:
            self.skip_frame()
            return
        affine_motion = _fit_affine_motion(calibration.tracks.step_flow)
        self._steps.append(AffineStep(calibration.motion.step_duration_s, *affine_motion))
        if len(self._steps) < SMOOTHING_FRAME_COUNT + 2 * MARGIN_FRAME_COUNT:
            return
        durations, shifts, distortions, variances = map(np.array, zip(*self._steps, strict=True))
        # The sensor's clock is steady, even if the stamps jitter.
        period = float(durations.mean())
        # Use a five-point derivative. A three-point one underestimates a hand's fast tremor.
        factors = (8 * (shifts[3:-1] - shifts[1:-3]) - (shifts[4:] - shifts[:-4])) / (12 * period)
        middle = SMOOTHING_FRAME_COUNT // 2
        left, right = (
            side[middle] - side.mean(axis=0)
            for side in (distortions[MARGIN_FRAME_COUNT:-MARGIN_FRAME_COUNT], factors)
        )
        sigma = np.sqrt(
            variances[MARGIN_FRAME_COUNT + middle] + variances.mean() / SMOOTHING_FRAME_COUNT
        )
        self._rows.append((period, *(left / sigma), *(right / sigma)))

    def measure_readout(self) -> ReadoutEstimate | None:
        """Return the readout time, or None if the camera has not accelerated enough."""
        rows = np.array(self._rows.copy())
        if len(rows) < MIN_FRAME_COUNT:
            return None
        left, right = rows[:, 1:3].ravel(), rows[:, 3:5].ravel()
        weights = np.ones(len(left))
        for _ in range(1 + REWEIGHTING_COUNT):
            information = weights @ right**2 + EPSILON
            seconds = float(weights @ (left * right) / information)
            residuals = left - seconds * right
            weights = _compute_cauchy_weights(np.abs(residuals))
        # This form of the standard error allows for larger residuals in fast motion. The noise of
        # the tracks is its lower bound, however well a few frames agree.
        scatter = np.linalg.norm(weights * residuals * right)
        error = float(max(scatter, np.sqrt(information)) / information)
        max_error = MAX_ERROR_RATIO * compute_median(rows[:, 0])
        return ReadoutEstimate(seconds, error) if 0 < error < max_error else None


def _fit_affine_motion(flow: Flow) -> tuple[Array, Array, float]:
    """Fit an affine motion. Return its shift at the centre, its distortion and the variance."""
    design = np.column_stack([flow.before - np.divide(flow.size, 2), np.ones(len(flow.before))])
    displacements, weights = flow.after - flow.before, np.ones(len(design))
    for _ in range(1 + REWEIGHTING_COUNT):
        weighted = design.T * weights
        inverse = np.linalg.inv(weighted @ design + 1e-6 * np.eye(3))
        coefficients = inverse @ weighted @ displacements
        errors = np.hypot(*(displacements - design @ coefficients).T)
        weights = _compute_cauchy_weights(errors)
    (xx, yx), (xy, yy), shift = coefficients
    height, point_variance = flow.size[1], compute_median(errors) ** 2 + TRACK_NOISE_PX**2
    variance = height**2 * point_variance * (inverse[0, 0] + inverse[1, 1])
    return shift, height * np.array([xy + yx, yy - xx]), variance


def _compute_cauchy_weights(errors: Array) -> Array:
    return 1 / (1 + (errors / (CAUCHY_WIDTH * MAD_TO_SIGMA * compute_median(errors) + 1e-9)) ** 2)
