"""Simulates a downward-facing camera like the A65, on an elliptical loop over the village."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from tircalib_ros.core.model import Array
from tircalib_ros.simulation import ground

RATE_HZ = 30.0

# Lengths are in ground pixels.
FOOTPRINT_WIDTH = 640.0  # the ground covered by the image's width, at any resolution
ALTITUDE = 520.0
LOOP_SEMI_AXES = np.array([680.0, 330.0])
LOOP_LENGTH = 3300.0


@dataclass(frozen=True, eq=False)
class Capture:
    """One frame and its ground truth: ``ground = gain * image / 255 + offset - bias``."""

    image: Array
    signal: Array  # the sensor's output before automatic gain control
    gain: float
    offset: float
    ground_to_image: Array  # homography
    position: Array  # the camera centre, in ground pixels

    @classmethod
    def from_signal(cls, signal: Array, ground_to_image: Array, position: Array) -> Capture:
        """Apply min-max automatic gain control to `signal`."""
        low, high = float(signal.min()), float(signal.max())
        image = np.rint((signal - low) * (255 / (high - low))).astype(np.uint8)
        return cls(image, signal, high - low, low, ground_to_image, position)


@dataclass(frozen=True)
class Flight:
    """A deterministic sequence of captures: equal fields give identical frames.

    Amplitudes are in standard deviations of the ground's radiance.
    """

    seed: int = 0
    frames: int = 450
    size: tuple[int, int] = (640, 512)
    speed: float = 6.0  # ground pixels per frame
    start: float = 0.0  # ground pixels along the loop
    bias: float = 0.3  # RMS
    noise: float = 0.03
    hot_object_count: int = 5  # per loop
    stripes: float = 0.0  # RMS of the per-column fixed pattern; the per-row RMS is half of it
    speckle: float = 0.0  # RMS of the per-pixel fixed pattern
    sky_ratio: float = (
        0.0  # fraction of the first frame above a tree line, along which the loop starts
    )

    @property
    def intrinsics(self) -> Array:
        width, height = self.size
        focal_length = ALTITUDE * width / FOOTPRINT_WIDTH
        return np.array([[focal_length, 0, width / 2], [0, focal_length, height / 2], [0, 0, 1]])

    @cached_property
    def bias_field(self) -> Array:
        """A warm housing's vignette, smooth noise and faint stripes, plus the fixed pattern."""
        rng = np.random.default_rng([self.seed, 1])
        width, height = self.size
        y, x = np.mgrid[-1 : 1 : height * 1j, -1 : 1 : width * 1j]  # type: ignore[misc]
        field = (x - rng.uniform(-0.2, 0.2)) ** 2 + (y - rng.uniform(-0.2, 0.2)) ** 2
        smooth_noise = ground.generate_smooth_noise(rng, self.size, width / 3)
        field += 0.2 * smooth_noise + rng.normal(0, 0.02, width)
        pattern = self.stripes * (rng.normal(size=width) + rng.normal(size=(height, 1)) / 2)
        pattern += self.speckle * rng.normal(size=field.shape)
        field = (field - field.mean()) * (self.bias / field.std()) + (pattern - pattern.mean())
        return field.astype(np.float32)

    def __iter__(self) -> Iterator[Capture]:
        rng = np.random.default_rng([self.seed, 2])
        scene = self._generate_scene()
        width, height = self.size
        noise = self.noise * rng.standard_normal((2 * height, 2 * width), np.float32)
        for index in range(self.frames):
            position, homography = self._compute_pose(self.start + index * self.speed)
            signal = cv2.warpPerspective(
                scene, homography, self.size, borderMode=cv2.BORDER_REFLECT
            )
            y, x = rng.integers((height, width))
            signal += self.bias_field + noise[y : y + height, x : x + width]
            yield Capture.from_signal(signal, homography, position)

    def _generate_scene(self) -> Array:
        rng = np.random.default_rng([self.seed, 0])
        scene = ground.generate_village(rng)
        for index in range(self.hot_object_count):
            distance = LOOP_LENGTH * (index + 1) / (self.hot_object_count + 1)
            nadir = self._compute_pose(distance)[0][:2]
            outward = (nadir - np.array(ground.SIZE) / 2) / LOOP_SEMI_AXES
            x, y = (nadir + outward * rng.uniform(190, 240)).astype(int).tolist()
            cv2.circle(scene, (x, y), int(rng.integers(18, 36)), (rng.uniform(14, 30),), cv2.FILLED)
        if self.sky_ratio:
            horizon_offset = (self.sky_ratio - 0.5) * FOOTPRINT_WIDTH * self.size[1] / self.size[0]
            scene = ground.add_sky(scene, self._compute_pose(0)[0][1] + horizon_offset, rng)
        lens_blur_sigma = 0.8 * max(1, FOOTPRINT_WIDTH / self.size[0])
        return cv2.GaussianBlur(scene, (0, 0), lens_blur_sigma)

    def _compute_pose(self, distance: float) -> tuple[Array, Array]:
        """Return the camera centre and ground-to-image homography at `distance` along the loop."""
        angle = 2 * np.pi * distance / LOOP_LENGTH
        x, y = np.array(ground.SIZE) / 2 + LOOP_SEMI_AXES * (np.sin(angle), -np.cos(angle))
        centre = np.array([x, y, -ALTITUDE * (1 + 0.08 * np.sin(2 * angle))])
        attitude = np.array([0.04, 0.04, 0.6]) * np.sin(np.array([3, 4, 2]) * angle)
        rotation = cv2.Rodrigues(attitude)[0]
        return centre, self.intrinsics @ np.column_stack([rotation[:, :2], -rotation @ centre])


def compute_gain_errors(gains: Array, true_gains: Array) -> tuple[float, float]:
    """Return the RMS error of the frame-to-frame gain ratio and the maximum drift, both in %."""
    error = 100 * np.log(np.divide(gains, true_gains))
    return float(np.sqrt(np.mean(np.diff(error) ** 2))), float(np.abs(error - error[0]).max())
