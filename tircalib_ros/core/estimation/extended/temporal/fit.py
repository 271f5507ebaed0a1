"""The robust fit of one frame's gain and offset. Each row of the arrays is one past frame."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tircalib_ros.core.model import Array
from tircalib_ros.core.robust import EPSILON, MAD_TO_SIGMA, compute_row_medians

# Each trial line runs through a dark and a bright patch, chosen at these quantiles of intensity.
# They are fixed, so that the results are repeatable.
DRAWS = np.random.default_rng(0).uniform((0.0, 0.55), (0.45, 1.0), (8, 2)).T
REFINEMENTS = 2
# A patch has half its weight at this many robust standard deviations.
CAUCHY_WIDTH = 2.4
# The smallest residual, as a share of the patches' spread. It keeps the weights finite.
FINEST_RESIDUAL = 1e-4
# A robust scale is too small on a small sample. It is corrected as if the fit had this many
# parameters.
SMALL_SAMPLE = 7
# The real error of a fit is this many times its standard error, because the patches' errors are
# correlated.
UNDERSTATED = 3.0


class Fits(NamedTuple):
    """``radiance = level + gain * intensity``, with the standard errors of both unknowns."""

    log_gain: Array
    level: Array
    log_gain_error: Array
    level_error: Array
    centre: Array  # the intensity at which the line is most certain
    spread: Array  # of the patches' radiance
    found: Array  # False if the correlation is not even positive; a weak one has a large error


def fit_lines(intensity: Array, radiance: Array, sigma: Array, shared: Array) -> Fits:
    """Fit each row of `radiance`, over the patches that the same row of `shared` marks.

    `sigma` is each patch's expected error, in proportion to the others'.
    """
    counts = shared.sum(axis=1, keepdims=True)
    centre = _row_dot(radiance, shared) / counts
    radiance = (radiance - centre) * shared
    spread = np.abs(radiance).sum(axis=1, keepdims=True) / counts + EPSILON
    radiance /= spread
    residual = _least_median(intensity, radiance, sigma, shared)

    for _ in range(REFINEMENTS):
        error = np.abs(residual) / sigma
        scale = MAD_TO_SIGMA * compute_row_medians(error, shared) + FINEST_RESIDUAL
        weight = shared / (sigma**2 * (1 + (error / (CAUCHY_WIDTH * scale)) ** 2))
        total = weight.sum(axis=1, keepdims=True)
        mean_x, mean_y = weight @ intensity[:, None] / total, _row_dot(weight, radiance) / total
        x, y = intensity - mean_x, radiance - mean_y
        xx, yy = _row_dot(weight * x, x) + EPSILON, _row_dot(weight * y, y) + EPSILON
        gain = np.sqrt(yy / xx)  # both frames are noisy; ordinary least squares would shrink it
        residual = y - gain * x

    scale *= np.sqrt(counts / (counts - SMALL_SAMPLE))
    columns = Fits(
        log_gain=np.log(gain * spread),
        level=centre + (mean_y - gain * mean_x) * spread,
        log_gain_error=scale / np.sqrt(yy),
        level_error=scale * spread / np.sqrt(total),
        centre=mean_x,
        spread=spread,
        found=_row_dot(weight * x, y) > 0,
    )
    return Fits(*(column[:, 0] for column in columns))


def _row_dot(first: Array, second: Array) -> Array:
    """A column with the dot product of each pair of rows."""
    return (first * second).sum(axis=1, keepdims=True)


def _least_median(intensity: Array, radiance: Array, sigma: Array, shared: Array) -> Array:
    """The residuals from each row's best trial line, by least median of squares."""
    rows, counts = np.arange(len(shared))[:, None], shared.sum(axis=1, keepdims=True)
    by_brightness = np.where(shared, intensity, np.inf).argsort()
    dark, bright = by_brightness[rows, (DRAWS[:, None] * counts).astype(int)]
    rise, run = radiance[rows, bright] - radiance[rows, dark], intensity[bright] - intensity[dark]
    gains = np.abs(rise) / (run + EPSILON) + EPSILON
    levels = radiance[rows, dark] - gains * intensity[dark]
    residuals = radiance[:, None] - gains[..., None] * intensity - levels[..., None]
    errors = np.abs(residuals) / sigma[:, None] + np.where(shared, 0, np.inf)[:, None]
    errors.sort()
    # Errors are measured perpendicular to the line. Otherwise a flat line would win on noise.
    best = (errors[rows[:, 0], :, counts[:, 0] // 2] / np.sqrt(gains)).argmin(axis=1)
    return residuals[rows[:, 0], best] * shared
