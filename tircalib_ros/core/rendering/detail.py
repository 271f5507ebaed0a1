"""The `detail` map: all of the scene's texture, on top of a compressed large-scale image."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from tircalib_ros.core.calibration import Calibration, Continuity, Motion
from tircalib_ros.core.model import Array, DisplayRange, Warp
from tircalib_ros.core.rendering import targets
from tircalib_ros.core.rendering.bilateral import BilateralRenderer
from tircalib_ros.core.rendering.denoise import Denoiser
from tircalib_ros.core.rendering.window import Target, WindowedMap
from tircalib_ros.core.robust import compute_decay_ratio

# This map's window adapts faster than the others': each second counts as TIME_FACTOR seconds, and
# each image width of motion as SECONDS_PER_WIDTH more. Once the view is new, no tracker depends on
# the old window.
TIME_FACTOR = 4.0
SECONDS_PER_WIDTH = 12.0
# A pyramidal tracker needs large-scale contrast to follow a long step, but otherwise that contrast
# only flickers. As the step per frame goes through STEPS (shares of the image), the share of the
# large-scale contrast that is kept goes through SLOPES.
STEPS = (0.03, 0.08)
SLOPES = (0.12, 0.6)
# The rates at which that share falls and rises, in 1/s.
SLOPE_FALL = 0.3
SLOPE_RISE = 8.0
# Between these levels of white noise, in window widths, a slight blur of the whole image goes from
# none to the most. It adapts at SMOOTHING_RATE, in 1/s.
NOISES = (0.035, 0.06)
SMOOTHING_RATE = 0.5


class DetailMap(WindowedMap):
    """Adapts the look of the image to the motion and the noise."""

    target_lifetime = 0.15  # nothing saturates in this map, so its window can react late

    def __init__(self, shape: tuple[int, ...], denoises: bool) -> None:
        self._denoiser, self._denoises = Denoiser(), denoises
        self._renderer = BilateralRenderer(shape)
        self._slope, self._smoothing = SLOPES[0], 0.0
        self._has_tracked = False

    def observe(self, calibration: Calibration) -> None:
        if calibration.continuity in (Continuity.TRACKED, Continuity.NEW_VIEW):
            self._has_tracked, motion = True, calibration.motion
            wanted = float(np.interp(motion.distance / motion.frame_count, STEPS, SLOPES))
            rate = SLOPE_RISE if wanted > self._slope else SLOPE_FALL
            self._slope += (wanted - self._slope) * compute_decay_ratio(
                min(motion.elapsed_s, 0.1), rate
            )

    def adaptation_time(self, motion: Motion) -> float:
        return TIME_FACTOR * motion.elapsed_s + SECONDS_PER_WIDTH * motion.distance

    def target(
        self, calibration: Calibration, sigmas: float, in_use: DisplayRange | None
    ) -> Target:
        target = targets.for_detail(calibration, sigmas, in_use)
        # The more of the large-scale image is kept, the more a wrong centre shows.
        return replace(target, centre_slack=target.centre_slack * SLOPES[0] / self._slope)

    def render(self, calibration: Calibration, window: DisplayRange, warp: Warp) -> Array:
        noise = calibration.radiance_per_count * calibration.pixel_noise
        wanted = float(np.interp(noise / window.width, NOISES, (0, 1)))
        if calibration.continuity is not Continuity.UNKNOWN:
            share = compute_decay_ratio(calibration.motion.elapsed_s, SMOOTHING_RATE)
            self._smoothing += (wanted - self._smoothing) * share
        elif not self._has_tracked:
            self._smoothing = wanted

        smoothing = self._smoothing if self._denoises else 0.0
        image = self._renderer.render(calibration, window, self._slope, smoothing)
        if self._denoises:
            image = self._denoiser.apply(image, calibration, 255 * noise / window.width)
        return warp(image)
