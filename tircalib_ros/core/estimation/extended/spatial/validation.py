"""Chooses the field to apply, by testing on frames that the solver has not used yet."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from tircalib_ros.core.estimation.extended.spatial.equations import Equations
from tircalib_ros.core.estimation.extended.spatial.grid import Field
from tircalib_ros.core.robust import EPSILON, compute_median

# A patch's error is capped at this many times the median.
CAP = 4.0
# Each validation keeps this share of the earlier scores.
KEPT = 0.8
# The share of the error that the first field has to remove, in sideways and in forward motion. In a
# pan, a camera's own contrast enhancement lets a false field remove about a sixth. In forward
# motion, a point's position is correlated with its distance and viewing angle, which explain up to
# half.
NEEDED = (0.2, 0.6)
# Motion counts as fully forward at this `Equations.expansion`.
FORWARD = 3.0


class HoldoutValidator:
    """Keeps running scores, because a single pair of frames is too noisy to decide by."""

    def __init__(self) -> None:
        self._in_use = self._candidate = self._none = self._first_to_beat = 0.0

    def choose(self, in_use: Field, candidate: Field, pairs: Sequence[Equations]) -> Field:
        """Return `candidate` if it is better, zero if `in_use` does harm, and else `in_use`."""
        none = in_use.scaled(0.0)
        errors = [
            np.concatenate([pair.errors(field) / pair.spread for pair in pairs])
            for field in (in_use, candidate, none)
        ]
        cap = CAP * compute_median(errors[0]) + EPSILON
        of_in_use, of_candidate, of_none = (float(np.minimum(e, cap).mean()) for e in errors)
        needed = float(np.interp(pairs[0].expansion, (0, FORWARD), NEEDED))
        self._in_use = KEPT * self._in_use + of_in_use
        self._candidate = KEPT * self._candidate + of_candidate
        self._none = KEPT * self._none + of_none
        self._first_to_beat = KEPT * self._first_to_beat + (1 - needed) * of_none

        to_beat = self._none if in_use.values.any() else self._first_to_beat
        if of_candidate < of_in_use and self._candidate < to_beat:
            self._in_use = self._candidate
            return candidate
        return none if in_use.values.any() and self._in_use > self._none else in_use
