"""Triangles of tracks: the pieces of the scene whose brightness is compared between frames.

A triangle grows with the part of the scene that it covers, so its mean does not depend on the
distance. A single point would gain contrast as it comes nearer, which looks like a change of gain.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from tircalib_ros.core.model import Array
from tircalib_ros.core.tracking.motion import as_complex
from tircalib_ros.core.tracking.tracks import NO_ID, Tracks

PATCHES_PER_TRACK = 1.25
# Only this inner part of a triangle is read, since its sides often run along the scene's edges.
INNER_SHARE = 0.7
# The inner part is divided into the square of this number of equal triangles, and sampled at their
# centres.
SUBDIVISIONS = 4
# A triangle is left out if its area is less than this share of the square of its longest side.
SLIVER = 0.08


def _sample_weights(n: int) -> Array:
    """For each sample, a row with the weights of the triangle's three vertices."""
    upright = [(i + 1 / 3, j + 1 / 3) for i in range(n) for j in range(n - i)]
    inverted = [(i + 2 / 3, j + 2 / 3) for i in range(n) for j in range(n - i - 1)]
    whole = np.array([(a, b, n - a - b) for a, b in upright + inverted]) / n
    return (INNER_SHARE * whole + (1 - INNER_SHARE) / 3).astype(np.float32)


SAMPLE_WEIGHTS = _sample_weights(SUBDIVISIONS)


@dataclass(frozen=True, eq=False)
class Reading:
    """The patches' brightness in one frame. A patch keeps its column for as long as it lives."""

    ids: Array  # NO_ID where there is no patch, or it cannot be measured
    places: Array  # (x, y) of the centres, from 0 to 1 across the image
    mean: Array  # of the model's I
    texture: Array  # a row for each sample, with that mean subtracted
    contrast: Array  # the sum of its absolute values


@dataclass(frozen=True, eq=False)
class Patches:
    """Which three tracks form each patch."""

    ids: Array  # NO_ID where the place is free
    vertices: Array  # shaped (3, patches): the row of each vertex in the tracks

    @classmethod
    def none(cls, tracks: Tracks) -> Patches:
        count = round(PATCHES_PER_TRACK * len(tracks.ids))
        return cls(np.full(count, NO_ID), np.zeros((3, count), int))

    def surviving(self, alive: Array) -> Patches:
        """Remove the patches that have a vertex whose track is not `alive`."""
        whole = alive[self.vertices].all(axis=0)
        return Patches(np.where(whole, self.ids, NO_ID), self.vertices)

    def topped_up(self, tracks: Tracks, frame_number: int) -> Patches:
        """Fill the free columns with new triangles of the `tracks`."""
        triangles = _triangulate(tracks)
        digits = len(tracks.ids) ** np.arange(3)  # encodes a triangle as one number
        known = np.isin(triangles @ digits, (digits @ self.vertices)[self.ids != NO_ID])
        free = np.flatnonzero(self.ids == NO_ID)
        new = np.random.default_rng(0).permutation(triangles[~known])[: len(free)]
        free, ids, vertices = free[: len(new)], self.ids.copy(), self.vertices.copy()
        ids[free], vertices[:, free] = frame_number * len(ids) + free, new.T
        return Patches(ids, vertices)

    def areas(self, tracks: Tracks) -> Array:
        """The area of each patch, in pixels of the working image."""
        return _areas(*as_complex(tracks.points)[self.vertices])

    def read(self, tracks: Tracks) -> Reading:
        vertices = tracks.points.take(self.vertices, axis=0).reshape(3, -1)
        points = (SAMPLE_WEIGHTS @ vertices).reshape(len(SAMPLE_WEIGHTS), -1, 2)
        ids = np.where(tracks.image.can_measure(points).all(axis=0), self.ids, NO_ID)
        places = points.sum(axis=0) / (len(points) * np.array(tracks.image.size, np.float32))
        samples = tracks.image.sample_intensities(points)
        mean = samples.sum(axis=0, dtype=float) / len(samples)
        texture = samples - mean.astype(np.float32)
        return Reading(ids, places, mean, texture, np.abs(texture).sum(axis=0, dtype=float))


def _triangulate(tracks: Tracks) -> Array:
    """The Delaunay triangles of the tracks. Each row has three track rows, in rising order."""
    rows = np.flatnonzero(tracks.is_active)
    places = as_complex(tracks.points)
    rows = rows[np.argsort(places[rows])]
    # OpenCV's Delaunay takes a fifth of SciPy's time, but returns coordinates, not indices.
    delaunay = cv2.Subdiv2D((-1, -1, *(side + 2 for side in tracks.image.size)))
    for point in tracks.points[rows].tolist():
        delaunay.insert(point)
    vertices = as_complex(np.reshape(delaunay.getTriangleList(), (-1, 3, 2)))
    vertices = vertices[np.isin(vertices, places[rows]).all(axis=1)]  # drop OpenCV's outer vertices
    triangles = np.sort(rows[np.searchsorted(places[rows], vertices)])
    a, b, c = places[triangles.T]
    longest = np.abs([b - a, c - b, a - c]).max(axis=0)
    return triangles[_areas(a, b, c) > SLIVER * longest**2]


def _areas(a: Array, b: Array, c: Array) -> Array:
    """The areas of triangles, whose vertices are given as x + iy."""
    return np.abs(((b - a) * (c - a).conj()).imag) / 2
