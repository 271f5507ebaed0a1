"""The equations for the smooth field that one pair of frames provides."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tircalib_ros.core.estimation.extended.spatial.grid import Field, Grid
from tircalib_ros.core.model import Array
from tircalib_ros.core.robust import EPSILON, MAD_TO_SIGMA, compute_median
from tircalib_ros.core.tracking.motion import as_complex

# A patch has half its weight at this many robust standard deviations.
CAUCHY_WIDTH = 2.0
# The smallest residual, as a share of the scene's spread. It keeps the weights finite.
FINEST_RESIDUAL = 1e-3
# The tone curve between two frames is a polynomial with this many terms: offset, gain, curvature.
TONE_TERMS = 3


class Evidence(NamedTuple):
    """Patches that were seen in two frames. The bias is not subtracted from their radiance."""

    past_places: Array
    places: Array
    past_radiance: Array
    radiance: Array
    sigma: Array  # each patch's expected error, in proportion to the others'

    def select(self, rows: Array) -> Evidence:
        return Evidence(*(column[rows] for column in self))


class Equations:
    """One row for each patch: ``bias(x) - bias(x') = radiance - radiance'``.

    The temporal step has already absorbed part of the bias into the pair's gain and offset, and a
    real camera's gain control is not exactly affine. So each pair may have any tone curve, and only
    the residual that no such curve explains is used.
    """

    def __init__(self, grid: Grid, pair: Evidence) -> None:
        here, there = grid.weights(pair.places), grid.weights(pair.past_places)
        self.nodes = np.concatenate([here.indices, there.indices])
        self._difference = here - there  # takes a field's values to its change along each track
        self._pair, self._change = pair, pair.radiance - pair.past_radiance
        self._radiance = (pair.radiance + pair.past_radiance) / 2
        self.level = compute_median(self._radiance)
        self.spread = MAD_TO_SIGMA * compute_median(np.abs(self._radiance - self.level)) + EPSILON
        centred = self._radiance - self.level
        self._tone = np.vander(centred / (np.abs(centred).max() + EPSILON), TONE_TERMS)

    @property
    def expansion(self) -> float:
        """The zoom between the frames, over the distance that the patches have moved."""
        old, new = as_complex(self._pair.past_places), as_complex(self._pair.places)
        zoom = np.log((new.std() + 1e-9) / (old.std() + 1e-9))
        return abs(float(zoom)) / (compute_median(np.abs(new - old)) + EPSILON)

    def errors(self, field: Field) -> Array:
        """Each patch's absolute residual under `field`, divided by its sigma."""
        misfit = self._misfit(field)
        root = self._root_weights(np.abs(misfit - compute_median(misfit)) / self._pair.sigma)
        return np.abs(self._without_tone(misfit[:, None], root)[:, 0]) / (root * self._pair.sigma)

    def linearised(self, field: Field, modes: Array) -> Array:
        """The equations linearised at `field`, with each row scaled to unit variance.

        The columns are the derivatives with respect to each mode's amount, the derivative with
        respect to the field's slope, and the residual.
        """
        by_modes = (self._difference @ modes) * field.strength(self._radiance)[:, None]
        by_slope = (self._difference @ field.values) * (self._radiance - field.level)
        columns = np.column_stack([by_modes, by_slope, self._misfit(field)])
        return self._without_tone(columns, self._root_weights(self.errors(field)))

    def _misfit(self, field: Field) -> Array:
        return self._change - (self._difference @ field.values) * field.strength(self._radiance)

    def _root_weights(self, errors: Array) -> Array:
        """Inverse standard deviations from the pair's own scatter, with Cauchy weights."""
        scale = MAD_TO_SIGMA * compute_median(errors) + FINEST_RESIDUAL * self.spread
        return 1 / (self._pair.sigma * np.hypot(scale, errors / CAUCHY_WIDTH))

    def _without_tone(self, columns: Array, root_weights: Array) -> Array:
        """Weight the `columns`, and project out all that a tone curve can explain."""
        basis = np.linalg.qr(root_weights[:, None] * self._tone)[0]
        weighted = root_weights[:, None] * columns
        return weighted - basis @ (basis.T @ weighted)
