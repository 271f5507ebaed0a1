"""Solves for the smooth field: a Kalman filter, with a Gaussian process as its prior.

The prior fills in the cells that no patch has crossed. The filter lets the field change over time,
and most readily in scale, as a vignette does while the camera warms up.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from tircalib_ros.core.estimation.extended.spatial.equations import Equations
from tircalib_ros.core.estimation.extended.spatial.grid import Field, Grid
from tircalib_ros.core.model import Array
from tircalib_ros.core.robust import EPSILON, compute_decay_ratio

# The length scale of the Gaussian process, as a share of the image's longer side. Its standard
# deviation is the scene's spread. A lens adds a radially symmetric part that is ROUND_PART times as
# strong.
PRIOR_LENGTH = 0.5
ROUND_PART = 4.0
# Only this share of the prior's eigenmodes is solved for, but at least FEWEST_MODES.
MODES_SHARE = 0.45
FEWEST_MODES = 20
# The prior on the slope: across the scene's spread, the field changes by this share of itself.
SLOPE_SIGMA = 0.1
# The slope is applied once it is at least this many standard errors.
MIN_SLOPE_OVER_ERROR = 3.0
# The slope may raise or lower a pixel's contrast by at most this factor.
LARGEST_SCALE = 2.0
# The field's reference level follows the scene at this rate in 1/s, because the offset drifts.
LEVEL_RATE = 0.03
# The process noise over one second: as a share of the prior, and as a share of the field itself.
CHANGE = 0.03
SCALING = 0.08
# A planar field is observable only while the camera turns, so it gets only this share of that
# noise.
PLANE_CHANGE = 0.1
# A longer time without evidence counts as this many seconds.
LONGEST_WAIT_S = 2.0
# If a prior shape is given, the field may differ from it by this share of the usual prior.
PRIOR_SHAPE_SIGMA = 0.2
# Each equation gets this share of its nominal weight. The pairs share their readings, and in steady
# motion their errors repeat. With more weight, a steady turn builds a steep false plane.
INDEPENDENT_SHARE = 0.1


class SpatialSolver:
    """Refines the field `current` with each new set of equations.

    `prior_shape` is a field whose shape is probably right but whose scale is unknown, such as a
    saved one or the one from before a shutter.
    """

    def __init__(self, grid: Grid, current: Field, prior_shape: Array | None = None) -> None:
        self.observed = np.zeros(grid.size, bool)  # the nodes that patches have reached
        self._grid = grid
        self._modes = _modes(grid.rows, grid.columns)
        # Projects the modes' amounts onto those that make a plane.
        planes = np.linalg.qr(self._modes.T @ _nodes(grid.rows, grid.columns))[0]
        self._plane = planes @ planes.T
        # The state is the amount of each mode, and then the slope.
        self._state = np.append(self._amounts(current.values), current.slope)
        self._prior_shape = current.values if prior_shape is None else prior_shape
        self._covariance: Array | None = None
        self._level, self._seconds = current.level, 0.0

    def solve(self, pairs: Sequence[Equations], now: float) -> Field:
        """Add new evidence, and return the best field so far."""
        if self._covariance is None:
            if not self._state[-1]:
                self._level = pairs[0].level
            # The first weights come from a field that is far off, so this update is made twice.
            covariance = self._update(pairs, self._first_covariance(pairs[0].spread), passes=2)
        else:
            elapsed = min(now - self._seconds, LONGEST_WAIT_S)
            self._level += (pairs[0].level - self._level) * compute_decay_ratio(elapsed, LEVEL_RATE)
            covariance = self._covariance + elapsed * self._change(pairs[0].spread)
            covariance = self._update(pairs, covariance, passes=1)
        self._covariance, self._seconds = covariance, now
        for pair in pairs:
            self.observed[pair.nodes] = True
        field = self._field()
        significant = field.slope**2 > MIN_SLOPE_OVER_ERROR**2 * covariance[-1, -1]
        return field if significant else field._replace(slope=0.0)

    def _field(self) -> Field:
        values = self._grid.centred(self._modes @ self._state[:-1])
        return Field(values, float(self._state[-1]), self._level)

    def _amounts(self, values: Array) -> Array:
        return values @ self._modes / (self._modes**2).sum(axis=0)

    def _update(self, pairs: Sequence[Equations], covariance: Array, passes: int) -> Array:
        """Gauss-Newton steps from the prior. Returns the covariance after them."""
        information, prior = np.linalg.inv(covariance), self._state
        for _ in range(passes):
            rows = np.vstack([pair.linearised(self._field(), self._modes) for pair in pairs])
            normal = INDEPENDENT_SHARE * (rows.T @ rows)
            covariance = np.linalg.inv(information + normal[:-1, :-1])
            step = covariance @ (information @ (prior - self._state) + normal[:-1, -1])
            self._state = self._state + step
            self._state[-1] = _limited_slope(self._field())
        return covariance

    def _first_covariance(self, spread: float) -> Array:
        if not self._prior_shape.any():
            return self._diagonal(spread, SLOPE_SIGMA / spread)
        # The field may have the prior shape at any scale, up to that of the scene itself.
        prior_shape = np.append(
            self._amounts(self._prior_shape) * spread / (self._prior_shape.std() + EPSILON), 0
        )
        return self._diagonal(PRIOR_SHAPE_SIGMA * spread, SLOPE_SIGMA / spread) + np.outer(
            prior_shape, prior_shape
        )

    def _change(self, spread: float) -> Array:
        """The covariance that a second adds."""
        own_shape = np.append(self._state[:-1], 0)
        anywhere = CHANGE**2 * self._diagonal(spread, SLOPE_SIGMA / spread)
        anywhere[:-1, :-1] -= (1 - PLANE_CHANGE**2) * (CHANGE * spread) ** 2 * self._plane
        return anywhere + SCALING**2 * np.outer(own_shape, own_shape)

    def _diagonal(self, modes_sigma: float, slope_sigma: float) -> Array:
        return np.diag(np.append(np.full(self._modes.shape[1], modes_sigma), slope_sigma) ** 2)


def _limited_slope(field: Field) -> float:
    """Limit the slope, since the field scales each pixel's contrast by ``1 - slope * value``."""
    change = -field.slope * field.values
    excess = max(change.max() / (LARGEST_SCALE - 1), change.min() / (1 / LARGEST_SCALE - 1), 1)
    return float(field.slope / excess)


def _nodes(rows: int, columns: int) -> Array:
    """The nodes' positions from the image's centre, as shares of its longer side."""
    nodes = np.indices((rows, columns)).reshape(2, -1).T / (max(rows, columns) - 1)
    return nodes - nodes.mean(axis=0)


@functools.lru_cache(maxsize=4)
def _modes(rows: int, columns: int) -> Array:
    """The prior's eigenmodes as columns of grid values, scaled for amounts of unit variance."""
    nodes = _nodes(rows, columns)
    radii = np.linalg.norm(nodes, axis=1, keepdims=True)
    # Matern kernels of orders 3/2 and 5/2. Importing scikit-learn for them would take 0.6 s.
    distances = np.sqrt(3) * np.linalg.norm(nodes[:, None] - nodes, axis=2) / PRIOR_LENGTH
    steps = np.sqrt(5) * np.abs(radii - radii.T) / PRIOR_LENGTH
    covariance = (1 + distances) * np.exp(-distances)
    covariance += ROUND_PART**2 * (1 + steps + steps**2 / 3) * np.exp(-steps)
    # A constant field cannot be distinguished from the frame's offset, so it is removed.
    covariance -= covariance.mean(axis=0)
    covariance -= covariance.mean(axis=1, keepdims=True)
    variances, modes = np.linalg.eigh(covariance)
    count = min(max(round(MODES_SHARE * len(nodes)), FEWEST_MODES), len(nodes) - 1)
    return np.ascontiguousarray(modes[:, -count:] * np.sqrt(variances[-count:]))
