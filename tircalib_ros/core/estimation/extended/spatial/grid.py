"""The grid of the smooth field. Values lie on the cells' corners, and are bilinear in between."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from tircalib_ros.core.imaging import sample_bilinear
from tircalib_ros.core.model import Array, GainOffset


class Field(NamedTuple):
    """``bias = values(x) * (1 + slope * (reading - level))``, with the reading in radiance.

    A lens transmits a share of the scene and adds its own emission for the rest, so its bias
    differs between warm and cold objects. That is the paper's scale factor s(x), which here is
    `slope * values`.
    """

    values: Array  # on the grid
    slope: float = 0.0
    level: float = 0.0

    def strength(self, reading: Array) -> Array:
        return 1 + self.slope * (reading - self.level)

    def scaled(self, factor: float) -> Field:
        """The bias times `factor`. A field of zero has no slope."""
        return Field(factor * self.values, self.slope if factor else 0.0, self.level)

    def towards(self, goal: Field, share: float) -> Field:
        level = goal.level if not self.slope else self.level + share * (goal.level - self.level)
        return Field(
            self.values + share * (goal.values - self.values),
            self.slope + share * (goal.slope - self.slope),
            level,
        )

    def relative_to(self, reference: GainOffset) -> Field:
        """Convert to the units in which `reference` has gain 1 and offset 0."""
        gain, offset = reference
        return Field(self.values / gain, self.slope * gain, (self.level - offset) / gain)


class Grid:
    """A lattice over an image of `shape`. Places are (x, y), from 0 to 1 across the image."""

    def __init__(self, shape: tuple[int, ...], cells: int) -> None:
        self.rows, self.columns = (max(2, round(cells * side / max(shape))) + 1 for side in shape)
        self.size = self.rows * self.columns
        self._cells = np.array([self.columns - 1, self.rows - 1], np.float32)
        self._down, self._across = _stretch(shape[0], self.rows), _stretch(shape[1], self.columns)
        self._area = np.outer(self._down.mean(axis=0), self._across.mean(axis=0)).ravel()
        rows, columns = np.indices((self.rows, self.columns)).reshape(2, -1)
        # An orthonormal basis of the fields that are planes.
        self._planes = np.linalg.qr(np.column_stack([rows, columns, np.ones(self.size)]))[0]

    def centred(self, values: Array) -> Array:
        """The same field, with zero mean over the image."""
        return values - self._area @ values / self._area.sum()

    def without_plane(self, values: Array) -> Array:
        """The same field, less the plane that fits it best."""
        return values - self._planes @ (values @ self._planes)

    def at(self, field: Field, places: Array, reading: Array) -> Array:
        """The bias at a 2-D array of places, which have this `reading`."""
        values = sample_bilinear(self._lattice(field.values), places * self._cells)
        return values * field.strength(reading) if field.slope else values

    def weights(self, places: Array) -> sparse.csr_matrix:
        """The matrix that takes the lattice's values to the field at `places`."""
        position = places * self._cells
        cell = np.clip(position.astype(int), 0, (self.columns - 2, self.rows - 2))
        across, down = (position - cell).T
        first = cell[:, 1:] * self.columns + cell[:, :1]
        back, up = 1 - across, 1 - down
        shares = np.column_stack([up * back, up * across, down * back, down * across])
        nodes = first + np.array([0, 1, self.columns, self.columns + 1])
        starts = np.arange(0, nodes.size + 1, 4)
        return sparse.csr_matrix((shares.ravel(), nodes.ravel(), starts), (len(nodes), self.size))

    def render(self, values: Array) -> Array:
        """The field at every pixel."""
        return self._down @ (self._lattice(values) @ self._across.T)

    def fit(self, image: Array) -> Array:
        """The least-squares fit of the lattice's values to a full-size image."""
        down, across = (np.linalg.pinv(axis.astype(float)) for axis in (self._down, self._across))
        return (down @ image @ across.T).ravel()

    def _lattice(self, values: Array) -> Array:
        return values.reshape(self.rows, self.columns).astype(np.float32)


def _stretch(pixels: int, nodes: int) -> Array:
    """Along one axis: the matrix that takes the nodes' values to the pixels'."""
    distance = np.linspace(0, nodes - 1, pixels)[:, None] - np.arange(nodes)
    return np.maximum(1 - np.abs(distance), 0).astype(np.float32)
