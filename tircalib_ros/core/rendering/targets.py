"""Computes the window that suits a frame, for each kind of output map."""

from __future__ import annotations

import math

import numpy as np

from tircalib_ros.core.calibration import Calibration
from tircalib_ros.core.model import Array, DisplayRange
from tircalib_ros.core.rendering.window import Target
from tircalib_ros.core.robust import compute_median, compute_quantile

# For `detail`. The size of the texture is this quantile of the differences between pixels that are
# TEXTURE_DISTANCE of the image apart.
TEXTURE_DISTANCE = 1 / 80
TEXTURE_QUANTILE = 0.82
# The window is `window_sigmas` times the size of the texture, divided by this.
STEPS_IN_A_SIGMA = 1.1
# The window is at least this many counts wide, and at least DETAIL_NOISES times the noise. A
# narrower one would mostly amplify quantisation and noise.
DETAIL_LEVELS = 40
DETAIL_NOISES = 12

# For the pointwise maps. The height of an edge is this quantile of the differences between pixels
# that are EDGE_DISTANCE pixels apart.
EDGE_DISTANCE = 4
EDGE_QUANTILE = 0.9
# Such an edge should span this many output levels. SVO loses its corners below about 16.
EDGE_LEVELS = 22.0
# In a dull scene the window narrows, but only to this share of `window_sigmas`.
DULL_SHARE = 0.65
# If the edges' values spread this many times as widely as all pixels', the frame is mostly sky.
SPARSE_RATIO = 2.0
QUARTILES_IN_SIGMAS = 1.35
# How much too wide a window may stay, as a natural logarithm: with few corners, and with many.
TOO_WIDE = (0.25, 0.4)
# The window is at least this many counts wide, and at most WIDEST times the input's whole range.
POINTWISE_LEVELS = 24
WIDEST = 1.15


def for_detail(calibration: Calibration, sigmas: float, in_use: DisplayRange | None) -> Target:
    """A window that is centred on the textured areas, and scaled to their texture."""
    frame, gain_offset = calibration.frame, calibration.gain_offset
    distance = max(round(TEXTURE_DISTANCE * max(frame.pixels.shape)), 1)
    values = calibration.compute_radiance_at(frame.get_sample_squares(distance)[:3])
    steps = np.abs(values[1:] - values[0])
    # Steps larger than the window are ignored, so that flames do not reduce the ground's contrast.
    within = steps[steps < (math.inf if in_use is None else in_use.width)]
    texture = compute_quantile(within if within.size else steps, TEXTURE_QUANTILE)
    least = max(DETAIL_LEVELS * frame.quantisation_step, DETAIL_NOISES * calibration.pixel_noise)
    width = max(sigmas * texture / STEPS_IN_A_SIGMA, least * gain_offset.gain / frame.full_scale)
    largest = np.maximum(*steps)
    textured = (largest >= texture) & (largest <= within.max(initial=0))
    centre = compute_median(values[0, textured] if textured.any() else values)
    ideal = DisplayRange(centre, width or float(np.ptp(values)) or gain_offset.gain)
    return Target(ideal, centre_slack=0.15, too_narrow=0.1, too_wide=0.1, reach=2.0)


def for_pointwise(calibration: Calibration, sigmas: float) -> Target:
    """A window around most of the scene, narrow enough to leave it trackable corners."""
    frame, gain_offset = calibration.frame, calibration.gain_offset
    ranked = calibration.compute_radiance_at(frame.sample_indices)
    if frame.quantisation_step:
        counts = frame.sample
        unclipped = ranked[(counts > 0) & (counts < frame.full_scale)]
        ranked = unclipped if 2 * len(unclipped) > len(ranked) else ranked
    ranked.sort()
    centre, spread = _median_and_spread(ranked)

    pairs = calibration.compute_radiance_at(frame.get_sample_squares(EDGE_DISTANCE)[:2])
    steps = np.abs(pairs[1] - pairs[0])
    edge = compute_quantile(steps, EDGE_QUANTILE)
    edge_centre, edge_spread = _median_and_spread(np.sort(pairs[:, steps >= edge], axis=None))
    if edge_spread > SPARSE_RATIO * spread:  # widen it to include what can be tracked
        spread = max(edge_spread, abs(edge_centre - centre))

    with_corners = max(255 / EDGE_LEVELS * edge, DULL_SHARE * sigmas * spread)
    width = min(sigmas * spread, with_corners)
    if frame.quantisation_step:
        level = gain_offset.gain / frame.full_scale
        width = max(min(width, WIDEST * gain_offset.gain), POINTWISE_LEVELS * level)
    width = width or float(ranked[-1] - ranked[0]) or gain_offset.gain
    lowest, highest = ranked[-1] - width / 2, ranked[0] + width / 2
    if lowest <= highest:  # these centres hold every value
        centre = float(min(max(centre, lowest), highest))
    # A hot object that passes is not worth a wider window, but corners are worth a narrower one.
    too_wide = float(np.clip(math.log(max(with_corners / width, 1)), *TOO_WIDE))
    ideal = DisplayRange(centre, width)
    return Target(ideal, 0.25, too_narrow=0.7, too_wide=too_wide, reach=0.5, ranked=ranked)


def _median_and_spread(ranked: Array) -> tuple[float, float]:
    """The median of sorted values, and a standard deviation that hot objects do not inflate."""
    quarter = len(ranked) // 4
    quartiles = float(ranked[-1 - quarter] - ranked[quarter])
    return float(ranked[len(ranked) // 2]), quartiles / QUARTILES_IN_SIGMAS
