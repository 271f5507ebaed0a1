"""Combines a frame's fits against several past frames into one gain and offset."""

from __future__ import annotations

import math
import statistics
from typing import NamedTuple

import numpy as np

from tircalib_ros.core.estimation.extended.correspondences import Correspondences
from tircalib_ros.core.estimation.extended.spatial import Field, Grid
from tircalib_ros.core.estimation.extended.temporal.fit import UNDERSTATED, Fits, fit_lines
from tircalib_ros.core.model import Array, GainOffset, compute_confidence
from tircalib_ros.core.robust import compute_row_medians, compute_weighted_median

# The prior standard deviation of the log gain's change from one frame to the next.
USUAL_CHANGE = 0.02
# Below this confidence, the offset is chosen more and more by area than by the fit.
CONFIDENT = 0.5
# After a shutter, each of these shares of the old smooth bias is tried.
SHARES = np.linspace(0, 1, 11)
# A smaller share is accepted only if it reduces the fit's error by this factor.
CLEARLY_BETTER = 0.7
# A patch that has moved further is less reliable, as its view and bias change. At the median
# distance, its variance grows by this many times its value at rest.
DISTANCE_VARIANCE = 10.0
# When a blur reduces the fine texture, it may reduce the contrast of the patches' means by this
# share as much.
BLUR_SHARE = 0.1
# Distances well below this share of the image are negligible.
STILL = 0.002


class Prior(NamedTuple):
    """What is known of a frame's gain without its fit."""

    gain: float
    sigma: float  # the standard deviation of its natural logarithm

    @classmethod
    def from_last_frame(cls, gain: float, fitted: Measurement, texture_change: float) -> Prior:
        """Expect the last frame's `gain`, unless the fine texture confirms that it has jumped.

        Small changes are common, and large jumps do occur. A real jump also scales the texture
        inside the patches, which a wrong fit does not. So the prior widens by the part of the
        change that the fit and the texture agree on.
        """
        change = math.log(fitted.gain_offset.gain / gain)
        agreed = statistics.median([0.0, change, texture_change])
        return cls(gain, math.hypot(USUAL_CHANGE, agreed))


class Measurement(NamedTuple):
    gain_offset: GainOffset
    error: float  # the standard error of the gain, and of the offset over the scene's spread
    centre: float  # the intensity whose radiance is most certain

    @property
    def confidence(self) -> float:
        return compute_confidence(self.error)

    def weighed_against(self, prior: Prior) -> Measurement:
        """Move the gain towards the `prior`. An accurate measurement passes unchanged."""
        weight = prior.sigma**2 / (prior.sigma**2 + (UNDERSTATED * self.error) ** 2)
        return self.with_gain(prior.gain * (self.gain_offset.gain / prior.gain) ** weight)

    def with_gain(self, gain: float) -> Measurement:
        """Change the gain, and keep the radiance that is most certain."""
        return self._replace(gain_offset=self.gain_offset.with_gain(gain, self.centre))


def fit_past_frames(
    matches: Correspondences, grid: Grid, best: Field, applied: Field, bias_remaining: float
) -> Fits:
    """Fit a line against each past frame. Intensities are relative to `matches.pivot`.

    The gain is fitted with the `best` field. The output uses the `applied` field, which is still
    being blended towards the best one, so the offset is chosen to keep the radiance constant with
    that. `bias_remaining` is the share of the field that the sensor has kept since the past frames.
    """
    radiance = _expected(matches, grid, best, bias_remaining)
    typical = compute_row_medians(matches.distance, matches.shared) + STILL
    sigma = matches.sigma * np.sqrt(1 + DISTANCE_VARIANCE * (matches.distance / typical) ** 2)
    fits = fit_lines(matches.current.mean - matches.pivot, radiance, sigma, matches.shared)
    from_blur = BLUR_SHARE * matches.blur_change(np.exp(fits.log_gain))
    fits = fits._replace(log_gain_error=np.hypot(fits.log_gain_error, from_blur))
    if applied is not best:
        shift = _expected(matches, grid, applied, bias_remaining) - radiance
        fits = fits._replace(level=fits.level + compute_row_medians(shift, matches.shared)[:, 0])
    return fits


def fuse(fits: Fits, pivot: float) -> Measurement:
    """The inverse-variance mean of the lines, whose intensities are relative to `pivot`."""
    if not fits.found.all():
        fits = Fits(*(column[fits.found] for column in fits))
    gain = math.exp(_weighted_mean(fits.log_gain, fits.log_gain_error))
    level = _weighted_mean(fits.level, fits.level_error)
    centre = pivot + _weighted_mean(fits.centre, fits.level_error)
    # The fits share their patches, so together they are hardly more certain than the best.
    error = float(np.hypot(fits.log_gain_error, fits.level_error / fits.spread).min())
    return Measurement(GainOffset(gain, level - gain * pivot), error, centre)


def levelled(
    measured: Measurement, matches: Correspondences, grid: Grid, field: Field, bias_remaining: float
) -> Measurement:
    """Move the offset of a doubtful fit, so that most of the image keeps its radiance.

    If a change is not affine, no offset suits every patch. The fit then follows the textured areas,
    where the patches are many and small, and the plain areas would flash.
    """
    doubt = 1 - measured.confidence / CONFIDENT
    if doubt <= 0:
        return measured
    (gain, offset), shared = measured.gain_offset, matches.shared[0]
    expected = _expected(matches, grid, field, bias_remaining)[0]
    misfit = expected - measured.gain_offset.to_radiance(matches.current.mean)
    areas = matches.patches.areas(matches.tracker.tracks)
    shift = compute_weighted_median(misfit[shared], areas[shared])
    return measured._replace(gain_offset=GainOffset(gain, offset + doubt * shift))


def find_bias_remaining(matches: Correspondences, grid: Grid, field: Field) -> float:
    """Estimate the share of `field` that is left, from `matches` across a shutter."""
    radiance = np.array([_expected(matches, grid, field, share)[0] for share in SHARES])
    sigma, shared = (np.broadcast_to(a[0], radiance.shape) for a in (matches.sigma, matches.shared))
    fits = fit_lines(matches.current.mean - matches.pivot, radiance, sigma, shared)
    errors = np.where(fits.found, fits.level_error / fits.spread, np.inf)
    best = errors.argmin()
    return float(SHARES[best]) if errors[best] < CLEARLY_BETTER * errors[-1] else 1.0


def _expected(matches: Correspondences, grid: Grid, field: Field, remaining: float) -> Array:
    """Predict the radiance of this frame's patches, bias included, from each past frame.

    Fitting to this absolute radiance replaces the paper's chain rule.
    """
    reading = matches.past_radiance
    if not field.values.any():
        return reading
    here = grid.at(field, matches.current.places[None], reading)
    return reading - grid.at(field, matches.past_places, reading) + remaining * here


def _weighted_mean(values: Array, errors: Array) -> float:
    weights = (errors.min() / errors) ** 2
    return float(weights @ values / weights.sum())
