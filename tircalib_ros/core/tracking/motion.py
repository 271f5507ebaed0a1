"""Models of the motion that most points share. Lengths are in pixels of the working image."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from tircalib_ros.core.imaging import compute_cell_centres
from tircalib_ros.core.model import Array
from tircalib_ros.core.robust import compute_median, compute_quantile

# A fit, of motion or of gain and offset, needs this many points to estimate its own error.
MIN_POINT_COUNT = 10
TRACK_NOISE_PX = 0.1
# A point that moved less than this fraction of the median may be part of the vehicle.
MIN_MOTION_RATIO = 0.1
# The prior standard deviation of a homography's difference from a shift, relative to the image
# size.
HOMOGRAPHY_PRIOR_SIGMA = 0.03
REWEIGHTING_COUNT = 2

IDENTITY = np.eye(3)


@dataclass(frozen=True, eq=False)
class Flow:
    """The positions of a set of corners in an earlier frame and in the current one."""

    before: Array
    after: Array
    size: tuple[int, ...]  # of the working image

    @cached_property
    def distances(self) -> Array:
        return np.abs(as_complex(self.after - self.before))

    @cached_property
    def distance(self) -> float:
        """The median distance moved, as a fraction of the image's longer side."""
        return compute_median(self.distances) / max(self.size)

    @cached_property
    def homography(self) -> Array:
        rows = mark_moving_points(self.distances)
        return _fit_homography(self.before[rows], self.after[rows])

    @property
    def parallax(self) -> float:
        """The corners' residual from the homography, relative to the distance that they moved."""
        rows = mark_moving_points(self.distances)
        residuals = self.after[rows] - transform_points(self.before[rows], self.homography)
        error = compute_quantile(np.hypot(*residuals.T), 0.75)
        return error / (compute_median(self.distances) + error + 1e-9)

    def compute_cell_shifts(self, grid_shape: tuple[int, ...]) -> Array:
        """Return the homography's shift at each cell of a grid, as x + iy in cells."""
        centres = compute_cell_centres(grid_shape, self.size[::-1])
        shift = cv2.perspectiveTransform(centres, self.homography) - centres
        return as_complex(shift) * np.float32(grid_shape[1] / self.size[0])


def transform_points(points: Array, motion: Array) -> Array:
    """Apply the 3x3 matrix `motion` to `points`."""
    return cv2.perspectiveTransform(points[None], motion)[0] if len(points) else points


def extrapolate_similarity(similarity: Array, duration_ratio: float) -> Array:
    """Extrapolate `similarity` at constant velocity, to `duration_ratio` times its duration."""
    if duration_ratio == 1:
        return similarity
    factor, shift = complex(*similarity[:2, 0]), complex(*similarity[:2, 2])
    extrapolated_factor = (
        factor**duration_ratio if duration_ratio * abs(cmath.log(factor)) < 1 else factor
    )
    shift *= (extrapolated_factor - 1) / (factor - 1) if abs(factor - 1) > 1e-9 else duration_ratio
    return _build_similarity(extrapolated_factor, shift)


def as_complex(points: Array) -> Array:
    """Convert rows of (x, y) to x + iy, which a complex factor rotates and scales."""
    return np.ascontiguousarray(points, np.float32).view(np.complex64)[..., 0]


def mark_moving_points(distances: Array) -> Array:
    """Mark the points that move with the scene, unlike one on the vehicle or on an overlay."""
    return distances >= MIN_MOTION_RATIO * compute_median(distances)


def fit_similarity(before: Array, after: Array, tolerance_px: float = 3.0) -> tuple[Array, int]:
    """Fit a similarity transform by RANSAC. Return it, and its number of inliers."""
    if len(before) >= MIN_POINT_COUNT:
        motion, inlier_mask = cv2.estimateAffinePartial2D(
            before, after, ransacReprojThreshold=tolerance_px, maxIters=500, refineIters=1
        )
        if motion is not None and np.isfinite(motion).all() and motion[:, 0].any():
            return np.vstack([motion, IDENTITY[2]]), int(np.count_nonzero(inlier_mask))
    return IDENTITY, 0


def estimate_distant_motion(
    before: Array, after: Array, common_motion: Array, size: tuple[int, ...]
) -> Array:
    """Estimate the motion of textureless areas, from the corners and their `common_motion`.

    Textureless areas are mostly sky, which does not expand as the camera advances. It rotates and
    shifts like the most distant corners, which are the quarter that lag most behind the common
    zoom.
    """
    centre = complex(*size) / 2
    old, new = as_complex(before) - centre, as_complex(after) - centre
    residual = as_complex(after - transform_points(before, common_motion))
    zoom_sign = 1 if math.hypot(*common_motion[:2, 0]) > 1 else -1
    excess_zoom = zoom_sign * (residual / (old + 0.01)).real
    is_distant = excess_zoom <= compute_quantile(excess_zoom, 0.25)
    old, new = old[is_distant], new[is_distant]
    # Fit new = factor * old + shift to those by least squares, and then remove the zoom.
    mean_old, mean_new = complex(old.sum()) / len(old), complex(new.sum()) / len(new)
    old -= mean_old
    factor = (complex(np.vdot(old, new)) + 1) / (complex(np.vdot(old, old)) + 1)
    rotation = cmath.rect(1, cmath.phase(factor))
    return _build_similarity(rotation, mean_new - factor * mean_old + centre - rotation * centre)


def _build_similarity(factor: complex, shift: complex) -> Array:
    """Return the 3x3 matrix of ``z -> factor * z + shift``."""
    return np.array(
        [[factor.real, -factor.imag, shift.real], [factor.imag, factor.real, shift.imag], [0, 0, 1]]
    )


def _fit_homography(before: Array, after: Array) -> Array:
    """Fit a homography robustly, with a prior that keeps it near a pure shift.

    `cv2.findHomography` has no prior, and extrapolates poorly into areas without points, such as
    the sky above a line of trees.
    """
    centre, shift = before.mean(axis=0), np.array([compute_median(d) for d in (after - before).T])
    scale = float(before.max()) + 1
    x, y = (before - centre).T / scale
    u, v = (after - shift - centre).T / scale

    # Solve for the eight coefficients of the difference from the identity, by linear least squares.
    one, zero = np.ones_like(x), np.zeros_like(x)
    design = np.hstack(
        [
            [x, y, one, zero, zero, zero, -u * x, -u * y],
            [zero, zero, zero, x, y, one, -v * x, -v * y],
        ]
    ).astype(float)
    step = residual = np.concatenate([u - x, v - y])
    for _ in range(1 + REWEIGHTING_COUNT):
        error = np.hypot(*residual.reshape(2, -1))
        variance = compute_median(error) ** 2 + (TRACK_NOISE_PX / scale) ** 2 + error**2 / 2
        weighted = design / np.concatenate([variance, variance])
        coefficients = np.linalg.solve(
            weighted @ design.T + np.eye(8) / HOMOGRAPHY_PRIOR_SIGMA**2, weighted @ step
        )
        residual = step - coefficients @ design

    normalise, denormalise = np.diag([1 / scale, 1 / scale, 1]), np.diag([scale, scale, 1])
    normalise[:2, 2], denormalise[:2, 2] = -centre / scale, centre + shift
    return denormalise @ (IDENTITY + np.append(coefficients, 0).reshape(3, 3)) @ normalise
