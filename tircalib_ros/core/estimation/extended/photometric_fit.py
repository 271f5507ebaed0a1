"""Measures one frame against a chain of past frames. Nothing here has a side effect."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from tircalib_ros.core.estimation.extended.correspondences import Chain, Correspondences
from tircalib_ros.core.estimation.extended.spatial import Field, SmoothField
from tircalib_ros.core.estimation.extended.temporal import (
    Fits,
    Measurement,
    Prior,
    find_bias_remaining,
    fit_past_frames,
    fuse,
    levelled,
)
from tircalib_ros.core.tracking import Tracker

# A fit with a larger relative standard error carries no information on the gain or the offset.
MAX_FIT_ERROR = 1.0


class PhotometricFit(NamedTuple):
    """A frame's measured exposure, and how it was obtained."""

    origin: Chain  # the chain that the frame was measured against
    matches: Correspondences
    fit_function: Callable[[Correspondences], Fits]  # repeats the fit, against older keyframes
    fits: Fits  # against the latest past frames
    prior: Prior  # what those fits were weighed against
    measured: Measurement
    field: Field  # the smooth bias that belongs with the measured exposure
    after_gap: bool  # True after a pause in the frames that may have been a shutter
    bias_remaining: float  # the share of the smooth bias that is left after that pause

    @property
    def tracker(self) -> Tracker:
        """The tracker at this frame."""
        return self.matches.tracker

    @property
    def distance(self) -> float:
        """How far the scene has moved since the last tracked frame, as a share of the image."""
        return 0.0 if self.after_gap else self.tracker.tracks.step_flow.distance


def fit_exposure(
    origin: Chain,
    matches: Correspondences,
    field: SmoothField,
    scale_is_known: bool,
    after_gap: bool,
    prior: Prior | None,
) -> PhotometricFit | None:
    """Fit the gain and offset to `matches`. Return None if the intensities are unrelated.

    The more doubtful the fit is, the nearer its result stays to the `prior`, which by default
    is the gain of the last frame.
    """
    best, applied = field.accepted, field.applied
    if not scale_is_known:  # a field at the wrong scale is worse than none
        best = applied = best.scaled(0.0)
    # A shutter removes part of the bias, which would otherwise look like a change of gain.
    remaining = find_bias_remaining(matches.latest, field.grid, best) if after_gap else 1.0
    fit_function = partial(
        fit_past_frames, grid=field.grid, best=best, applied=applied, bias_remaining=remaining
    )
    fits = fit_function(matches.latest)
    if not fits.found.any():
        return None
    fitted = fuse(fits, matches.pivot)
    if not fitted.error < MAX_FIT_ERROR:
        return None
    if prior is None:
        prior = Prior.from_last_frame(
            matches.past[0].gain_offset.gain, fitted, matches.texture_change
        )
    measured = fitted.weighed_against(prior)
    measured = levelled(measured, matches.latest, field.grid, applied, remaining)
    if remaining < 1:
        applied = applied.scaled(remaining)
    return PhotometricFit(
        origin, matches, fit_function, fits, prior, measured, applied, after_gap, remaining
    )
