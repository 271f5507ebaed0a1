"""Removes from an 8-bit image the detail that is not much stronger than its measured noise.

The image is smoothed: slightly everywhere, and strongly where it shows little but noise. No pixel
may then change by more than the noise explains. This is soft thresholding of the detail, so a clean
image and a strong thin object both stay. It uses one frame at a time, so it cannot smear motion.
"""

from __future__ import annotations

import cv2
import numpy as np

from tircalib_ros.core.calibration import Calibration
from tircalib_ros.core.imaging import resize_like
from tircalib_ros.core.model import Array
from tircalib_ros.core.rendering.noise import NoiseMeter, NoiseModel
from tircalib_ros.core.tracking import compute_working_shape

# Lengths are in pixels of the working image. The slight smoothing is a Gaussian blur of this size,
# and the strong one is two box blurs of that size.
SLIGHT_BLUR = 3
STRONG_BLUR = 5
# The band of detail that the strong blur removes is stored in steps of 1 / BAND_SCALE grey levels.
BAND_SCALE = 4.0
# Its amplitude is averaged over a square of this side.
NEIGHBOURHOOD = 7
# White noise of one grey level in the working image has this amplitude in that band.
WHITE_RESPONSE = 0.7
# An area is smoothed strongly if its amplitude is below a threshold. As the structured noise goes
# through STRONG_NOISES, that goes through STRONG_THRESHOLDS. For weak noise the slight blur is
# enough, and more would cost an odometry the faint texture that it needs.
STRONG_NOISES = (1.4, 3.2)
STRONG_THRESHOLDS = (0.0, 15.0)
# No pixel changes by more than the sum of these multiples of the two kinds of noise. A codec's
# artefacts need far more than white noise. They partly move with the scene, so they are stronger
# than measured, and an odometry takes each of their remaining peaks for a corner. Where they are
# weak, a smaller multiple gives better poses: as they go through CODEC_NOISES, it goes through
# CODEC_LIMITS.
WHITE_LIMIT = 0.7
CODEC_NOISES = (1.4, 2.4)
CODEC_LIMITS = (6.0, 12.5)


class Denoiser:
    def __init__(self) -> None:
        self._meter, self._noise = NoiseMeter(), NoiseModel()

    def apply(self, image: Array, calibration: Calibration, pixel_noise: float) -> Array:
        """Filter the next frame's `image`. `pixel_noise` is its white noise, in grey levels."""
        small = cv2.resize(
            image, compute_working_shape(image.shape)[::-1], interpolation=cv2.INTER_AREA
        )
        slight = cv2.GaussianBlur(small, (SLIGHT_BLUR,) * 2, 0)
        strong = cv2.blur(cv2.blur(small, (STRONG_BLUR,) * 2), (STRONG_BLUR,) * 2)
        band = cv2.addWeighted(small, BAND_SCALE, strong, -BAND_SCALE, 128)
        amplitude = cv2.blur(cv2.absdiff(band, np.full_like(band, 128)), (NEIGHBOURHOOD,) * 2)

        noise, response = self._noise, WHITE_RESPONSE * len(small) / len(image)
        if calibration.tracks is not None:
            self._meter.add(band, amplitude, calibration.tracks)
            total, fixed = self._meter.level / BAND_SCALE, self._meter.fixed_level / BAND_SCALE
            noise.update(total, response * pixel_noise, fixed, calibration.motion.elapsed_s)

        threshold = float(np.interp(noise.structured, STRONG_NOISES, STRONG_THRESHOLDS))
        smoothed = resize_like(_blended(slight, strong, amplitude, threshold), image)
        codec_limit = float(np.interp(noise.from_codec, CODEC_NOISES, CODEC_LIMITS))
        limit = WHITE_LIMIT * noise.white / response + codec_limit * noise.from_codec
        most = np.full_like(image, min(round(limit), 255))
        return cv2.min(cv2.max(smoothed, cv2.subtract(image, most)), cv2.add(image, most))


def _blended(slight: Array, strong: Array, amplitude: Array, threshold: float) -> Array:
    """`slight` where the amplitude is well above `threshold`, and `strong` well below it."""
    if threshold == 0:
        return slight
    ratio = (np.arange(256) + 0.5) / (BAND_SCALE * threshold)
    share: Array = cv2.LUT(amplitude, np.rint(255 / (1 + ratio**4)).astype(np.uint8))
    return cv2.add(
        cv2.multiply(slight, ~share, scale=1 / 255), cv2.multiply(strong, share, scale=1 / 255)
    )
