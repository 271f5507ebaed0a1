"""Simulates a forward-facing camera: a ground plane, houses at varying depths, and sky."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from tircalib_ros.core.model import Array
from tircalib_ros.simulation import ground
from tircalib_ros.simulation.flight import Capture, Flight

# Lengths are in ground pixels. The camera flies along y, and z points down.
ALTITUDE = 300.0
PITCH_RAD = 0.35  # below the horizon
HOUSE_SPACING = 130.0
MIN_DEPTH, MAX_DEPTH = 60.0, 5000.0  # houses outside this range are not rendered
HORIZON_RADIANCE = -4.0  # of the sky, which is colder at higher elevations
SUPERSAMPLING_FACTOR = 2


@dataclass(frozen=True)
class ForwardFlight(Flight):
    """Houses are vertical walls that face the origin. `start` and `sky` have no effect."""

    def __iter__(self) -> Iterator[Capture]:
        rng = np.random.default_rng([self.seed, 2])
        village = ground.generate_village(np.random.default_rng([self.seed, 0]))
        textures = [cv2.GaussianBlur(village, (0, 0), sigma) for sigma in (0.8, 2, 6, 20)]
        houses = self._generate_houses()
        for index in range(self.frames):
            position, rotation = self._compute_extrinsics(index * self.speed)
            intrinsics = np.diag([SUPERSAMPLING_FACTOR, SUPERSAMPLING_FACTOR, 1]) @ self.intrinsics
            view = _render_view(intrinsics @ rotation, position, self.size, textures, houses)
            signal: Array = cv2.resize(view, self.size, interpolation=cv2.INTER_AREA)
            signal = cv2.GaussianBlur(signal, (0, 0), 0.7)  # lens blur
            signal += self.bias_field + self.noise * rng.standard_normal(signal.shape, np.float32)
            homography = self.intrinsics @ np.column_stack([rotation[:, :2], -rotation @ position])
            yield Capture.from_signal(signal, homography, position)

    def _compute_extrinsics(self, distance: float) -> tuple[Array, Array]:
        """Return the camera centre and the world-to-camera rotation. Both oscillate."""
        phase = distance / 500 + self.seed
        position = np.array([150 * np.sin(phase), distance, -ALTITUDE * (1 + 0.1 * np.cos(phase))])
        yaw = cv2.Rodrigues(np.array([0, 0, 0.3 * np.sin(1.3 * phase)]))[0]
        level_rotation = np.array([[-1.0, 0, 0], [0, 0, 1], [0, 1, 0]])
        tilt = np.array([PITCH_RAD + 0.08 * np.sin(2 * phase), 0, 0.06 * np.sin(3 * phase)])
        return position, cv2.Rodrigues(tilt)[0] @ level_rotation @ yaw

    def _generate_houses(self) -> Array:
        """Return rows of (y, x, width, height, radiance offset), sorted by descending y."""
        rng = np.random.default_rng([self.seed, 3])
        y = np.arange(600, self.frames * self.speed + MAX_DEPTH, HOUSE_SPACING)
        x = rng.choice([-1, 1], len(y)) * rng.uniform(350, 1100, len(y))
        radiance_offset = rng.normal(0.5, 0.8, len(y))
        if self.hot_object_count:
            radiance_offset[6 :: max(30 // self.hot_object_count, 1)] += 12
        return np.column_stack([y, x, *rng.uniform(120, 330, (2, len(y))), radiance_offset])[::-1]


def _render_view(
    projection: Array, position: Array, size: tuple[int, int], textures: list[Array], houses: Array
) -> Array:
    """Ray-cast each pixel's radiance. Distant ground is sampled from the blurrier `textures`."""
    columns, rows = (np.arange(SUPERSAMPLING_FACTOR * side, dtype=np.float32) for side in size)
    to_world = np.linalg.inv(projection).astype(np.float32)
    ray_x, ray_y, ray_z = (a * columns + b * rows[:, None] + c for a, b, c in to_world)
    x, y, z = position.astype(np.float32)

    depth = -z / np.maximum(ray_z, 0.01)
    u, v = (x + depth * ray_x) % ground.SIZE[0], (y + depth * ray_y) % ground.SIZE[1]
    footprint = depth**2 / (-z * np.float32(np.linalg.norm(projection[0])))
    radiance = cv2.remap(textures[0], u, v, cv2.INTER_LINEAR)
    for level, texture in enumerate(textures[1:]):
        weight = np.clip(footprint / 3**level / 3 - 1, 0, 1)
        radiance += weight * (cv2.remap(texture, u, v, cv2.INTER_LINEAR) - radiance)
    radiance = np.where(ray_z > 0.01, radiance, HORIZON_RADIANCE + 4 * ray_z)

    for index, (wall_y, wall_x, width, height, radiance_offset) in enumerate(houses):
        if abs(wall_y - y) > 2 * MAX_DEPTH:
            continue
        corners = [
            (wall_x + side * width / 2, wall_y, corner_z)
            for side in (-1, 1)
            for corner_z in (0, -height)
        ]
        projected = (corners - position) @ projection.T
        if not MIN_DEPTH < projected[:, 2].min() < MAX_DEPTH:
            continue
        image_corners = (projected[:, :2] / projected[:, 2:]).astype(np.float32)
        left, top, box_width, box_height = cv2.boundingRect(image_corners)
        box = np.s_[max(top, 0) : max(top + box_height, 0), max(left, 0) : max(left + box_width, 0)]
        if radiance[box].size:
            depth = np.float32(wall_y - y) / ray_y[box]
            u, v = x + depth * ray_x[box] - np.float32(wall_x), -z - depth * ray_z[box]
            facade = cv2.remap(textures[1], u + 200 + index * 97 % 2000, v + 500, cv2.INTER_LINEAR)
            inside = (np.abs(u) < width / 2) & (v > 0) & (v < height)
            radiance[box][inside] = facade[inside] + radiance_offset
    return radiance
