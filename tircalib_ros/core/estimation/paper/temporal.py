"""The temporal parameters: the paper's Algorithm 1.

Between two frames i and t, a scene point's intensity changes as ``I_t = (I_i - b) / exp(a)``.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tircalib_ros.core.model import Array, GainOffset
from tircalib_ros.core.pool import TemporalPool
from tircalib_ros.core.robust import MAD_TO_SIGMA, compute_median

# The paper gives no settings for RANSAC. With this many trials, a pair of inliers is drawn with a
# probability above 99.9% even if only half of the points are inliers.
RANSAC_TRIAL_COUNT = 32
# A point is an inlier if its residual is below this fraction of the intensities' standard
# deviation.
RANSAC_THRESHOLD_RATIO = 0.1


class Parameters(NamedTuple):
    """The paper's {a, b} of one frame, relative to a reference frame."""

    a: float = 0.0  # the paper prints 1 for the first frame, but it is exp(a) that is 1
    b: float = 0.0

    @property
    def gain_offset(self) -> GainOffset:
        return GainOffset(math.exp(self.a), self.b)


class PixelCorrespondences(NamedTuple):
    """The paper's C(i, t): the points that the current frame t shares with one past frame i."""

    past_parameters: Parameters  # P'(1, i)
    past_intensities: Array
    intensities: Array
    past_points: Array  # (x, y), from 0 to 1 across the image
    points: Array


class ParameterFit(NamedTuple):
    parameters: Parameters
    error: float  # the standard error of a; the paper has none, but the confidence needs one


def compute_relative(frame: Parameters, reference: Parameters) -> Parameters:
    """The equations for relative parameters: those of `frame`, with `reference` as the origin."""
    return Parameters(frame.a - reference.a, (frame.b - reference.b) / math.exp(reference.a))


def chain_parameters(first: Parameters, second: Parameters) -> Parameters:
    """The chain rule: P'(t, t+2) from P'(t, t+1) and P'(t+1, t+2).

    The paper prints t+1 on the left side of the equation for a, where it means t+2.
    """
    return Parameters(first.a + second.a, first.b + math.exp(first.a) * second.b)


def fit_ransac(pair: PixelCorrespondences) -> ParameterFit | None:
    """Algorithm 1, line 5: minimise the temporal objective O_T over the inliers, for P'(i, t).

    Return None if no line with a positive gain fits.
    """
    past, current = pair.past_intensities, pair.intensities
    # A fixed seed makes the result deterministic, whichever worker runs the fit.
    first, second = np.random.default_rng(0).integers(len(past), size=(2, RANSAC_TRIAL_COUNT))
    rise, run = current[second] - current[first], past[second] - past[first]
    is_rising = rise * run > 0
    if not is_rising.any():
        return None
    slopes, first = rise[is_rising] / run[is_rising], first[is_rising]
    intercepts = current[first] - slopes * past[first]
    residuals = current - (slopes[:, None] * past + intercepts[:, None])
    inliers_by_trial = np.abs(residuals) <= RANSAC_THRESHOLD_RATIO * current.std()
    inliers = inliers_by_trial[inliers_by_trial.sum(axis=1).argmax()]

    # Least squares for ``current = slope * past + intercept``, where the slope is exp(-a).
    centred = past[inliers] - past[inliers].mean()
    slope = float(centred @ current[inliers] / (centred @ centred))
    if slope <= 0:
        return None
    intercept = float(current[inliers].mean() - slope * past[inliers].mean())
    scatter = MAD_TO_SIGMA * compute_median(np.abs(current - slope * past - intercept))
    error = scatter / (slope * math.sqrt(centred @ centred))
    return ParameterFit(Parameters(-math.log(slope), -intercept / slope), error)


def change_ref(from_past: Parameters, past: Parameters, previous: Parameters) -> Parameters:
    """Algorithm 1, ChangeRef: P'(t-1, t) from P'(i, t), P'(1, i) and P'(1, t-1)."""
    return compute_relative(from_past, compute_relative(previous, past))


def adjust_for_drift(step: Parameters, xi_gap: float, xi_base: float) -> Parameters:
    """Algorithm 1, AdjustForDrift: pull the ends b and c of the step's range towards 0 and 1."""
    b = step.b
    c = math.exp(step.a) + b
    delta = (1 - math.exp(step.a)) * xi_gap
    c = c - (c - 1) * xi_base + delta
    b = b - b * xi_base - delta
    return Parameters(math.log(c - b), b)


def estimate_parameters(
    pairs: list[PixelCorrespondences],
    previous: Parameters,
    xi_gap: float,
    xi_base: float,
    pool: TemporalPool,
) -> ParameterFit | None:
    """Algorithm 1, Main: P'(1, t) from the correspondences and the `previous` frame's P'(1, t-1).

    Return None if no past frame could be fitted.
    """
    steps, weights, errors = [], [], []
    for pair, fit in zip(pairs, pool.map(fit_ransac, pairs), strict=True):
        if fit is not None:
            steps.append(change_ref(fit.parameters, pair.past_parameters, previous))
            weights.append(len(pair.intensities))
            errors.append(fit.error)
    if not steps:
        return None
    step = Parameters(*np.average(steps, axis=0, weights=weights).tolist())
    step = adjust_for_drift(step, xi_gap, xi_base)
    # The paper starts the chained offset from b of frame i, where it means frame t-1.
    return ParameterFit(chain_parameters(previous, step), min(errors))
