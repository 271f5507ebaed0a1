"""Generates a top-down radiance map of a village at night, normalised to unit variance."""

from __future__ import annotations

import cv2
import numpy as np

from tircalib_ros.core.model import Array

SIZE = (2400, 1700)  # width, height
HORIZON_RADIANCE = -12.0  # of the sky, which is colder at higher elevations


def generate_smooth_noise(rng: np.random.Generator, size: tuple[int, int], scale: float) -> Array:
    """Return unit-variance noise with a correlation length of about `scale` pixels."""
    width, height = size
    coarse = rng.standard_normal((int(height / scale) + 3, int(width / scale) + 3), np.float32)
    noise = cv2.resize(coarse, size, interpolation=cv2.INTER_CUBIC)
    return (noise - noise.mean()) / noise.std()


def generate_village(rng: np.random.Generator) -> Array:
    """Draw fields, roads, trees and houses, and add soil texture at four scales."""
    ground = np.zeros(SIZE[::-1], np.float32)
    for _ in range(60):  # fields
        centre, sides, angle = rng.uniform(0, SIZE), rng.uniform(150, 420, 2), rng.uniform(0, 90)
        _draw_rectangle(ground, centre, sides, angle, rng.normal(0, 0.6))
    for _ in range(14):  # roads
        centre, angle = rng.uniform(0, SIZE), rng.uniform(0, 180)
        _draw_rectangle(ground, centre, np.array([3000, 16]), angle, rng.uniform(0.8, 1.4))
    for _ in range(1500):  # trees
        x, y = rng.uniform(0, SIZE).astype(int).tolist()
        cv2.circle(ground, (x, y), int(rng.integers(3, 12)), (rng.normal(0.2, 1.0),), cv2.FILLED)
    for _ in range(420):  # houses
        centre, sides, angle = rng.uniform(0, SIZE), rng.uniform(18, 64, 2), rng.uniform(0, 90)
        _draw_rectangle(ground, centre, sides, angle, rng.uniform(0.8, 2.2))  # warm walls
        _draw_rectangle(ground, centre, sides - 7, angle, rng.uniform(-2.2, 0.3))  # a cold roof
    for scale, amplitude in ((160, 0.35), (40, 0.2), (12, 0.16), (4, 0.1)):
        ground += amplitude * generate_smooth_noise(rng, SIZE, scale)
    return (ground - ground.mean()) / ground.std()


def add_sky(ground: Array, horizon_row: float, rng: np.random.Generator) -> Array:
    """Return `ground` with a cold, textureless sky above an irregular line near `horizon_row`."""
    skyline = (
        horizon_row
        + 8 * generate_smooth_noise(rng, SIZE, 60)[0]
        + 3 * generate_smooth_noise(rng, SIZE, 7)[0]
    )
    rows = np.arange(SIZE[1], dtype=np.float32)[:, None]
    return np.where(
        rows < skyline, HORIZON_RADIANCE + (rows - np.float32(horizon_row)) / 200, ground
    )


def _draw_rectangle(ground: Array, centre: Array, sides: Array, angle: float, value: float) -> None:
    corners = cv2.boxPoints((centre.tolist(), sides.tolist(), angle))
    cv2.fillConvexPoly(ground, corners.astype(np.int32), (value,))
