"""The smooth part of the bias: collects evidence, validates solutions, and blends them in."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable

import numpy as np

from tircalib_ros.core.estimation.extended.correspondences import Correspondences
from tircalib_ros.core.estimation.extended.spatial.equations import Equations, Evidence
from tircalib_ros.core.estimation.extended.spatial.grid import Field, Grid
from tircalib_ros.core.estimation.extended.spatial.solver import SpatialSolver
from tircalib_ros.core.estimation.extended.spatial.validation import HoldoutValidator
from tircalib_ros.core.model import Array, GainOffset
from tircalib_ros.core.robust import compute_median
from tircalib_ros.core.tracking import MIN_POINT_COUNT
from tircalib_ros.core.tracking.motion import mark_moving_points

# A pair of frames is used if its median patch has moved by this share of the image. With less, only
# objects in the scene may have moved.
CAMERA_MOTION = 0.02
# A pair is left out if its `blur_change` is larger than this.
BLUR_CHANGE = 0.2
# A solve uses at most this many of the latest pairs.
WAITING_PAIRS = 3
# Before the first solve, the bias may be as strong as this, relative to the scene's spread. The
# first solutions understate a bias, so each solve keeps UNSOLVED_KEPT of that doubt.
UNSOLVED = 0.3
UNSOLVED_KEPT = 0.7
# The blend ends when the remaining step is below this share of the field's range.
INVISIBLE = 0.01
# A new field is blended in with a time constant of BLEND_S seconds, or within BLEND_DISTANCE of the
# image if that comes sooner. In a moving scene the uncorrected bias flickers more than the blend
# does, but in a still scene only the blend flickers.
BLEND_S = 3.0
BLEND_DISTANCE = 0.2
# A field whose shape is known beforehand is blended in with this time constant, for the first
# PRIOR_SOLVES solves.
PRIOR_BLEND_S = 0.2
PRIOR_SOLVES = 12


class SmoothField:
    """`solve` may run on any thread. The other methods belong to the thread of the frames.

    `accepted` is the best validated field. `applied` is the one that is subtracted from the frames,
    and follows `accepted` gradually.
    """

    def __init__(
        self, shape: tuple[int, ...], cells: int, is_withheld: Callable[[Array], Array] | None
    ) -> None:
        self.grid = Grid(shape, cells)
        self.applied = self.accepted = Field(np.zeros(self.grid.size))
        self.revision = 0  # grows with each change of `accepted`
        self._is_withheld = is_withheld
        self._lock = threading.Lock()
        self.restart(self.applied)

    @property
    def observed(self) -> Array:
        """The grid's nodes that evidence has reached."""
        return self._solver.observed

    @property
    def has_evidence(self) -> bool:
        return bool(self._waiting)

    @property
    def is_rescaling_prior(self) -> bool:
        """Whether only the scale of a known shape is sought, for which any frame will do."""
        return self._prior_shape is not None and self._solves < PRIOR_SOLVES

    def restart(self, field: Field, prior_shape: Array | None = None) -> None:
        """Apply `field` at once, and discard the evidence so far."""
        solver = SpatialSolver(self.grid, field, prior_shape)
        with self._lock:
            if field.values.any() or self.accepted.values.any():
                self.revision += 1
            self.applied = self.accepted = field
            # The RMS of the bias that is left and can pass for a change of gain, over the scene's
            # spread. A plane does not count: as the view shifts, it changes only the offset.
            self.uncorrected = UNSOLVED
            self.is_validated = False  # by evidence since this restart
            self._solver, self._validator, self._prior_shape = (
                solver,
                HoldoutValidator(),
                prior_shape,
            )
            self._candidate: Field | None = None
            self._waiting: list[Evidence] = []
            self._seconds, self._solves = 0.0, 0

    def rescale(self, factor: float) -> None:
        """Scale the field at once, and keep its shape as the solver's prior."""
        self._convert(lambda field: field.scaled(factor))

    def rebase(self, reference: GainOffset) -> None:
        """Change to the units in which `reference` has gain 1 and offset 0."""
        self._convert(lambda field: field.relative_to(reference))

    def collect(self, matches: Correspondences, gain_offset: GainOffset) -> None:
        """Queue a frame's correspondences for the next solve."""
        now, pairs = matches.current, []
        equally_sharp = matches.blur_change(gain_offset.gain) < BLUR_CHANGE
        for row, shared in enumerate(matches.shared):
            distance = matches.distance[row, shared]
            if compute_median(distance) > CAMERA_MOTION and equally_sharp[row]:
                pair = Evidence(
                    matches.past_places[row],
                    now.places,
                    matches.past_radiance[row],
                    gain_offset.to_radiance(now.mean),
                    matches.sigma[row],
                )
                pair = pair.select(np.flatnonzero(shared)[mark_moving_points(distance)])
                if withheld := self._is_withheld:
                    pair = pair.select(~withheld(pair.places) & ~withheld(pair.past_places))
                pairs.append(pair)
        pairs = [pair for pair in pairs if len(pair.sigma) >= MIN_POINT_COUNT]
        with self._lock:
            self._waiting = [*pairs, *self._waiting][:WAITING_PAIRS]
            self._seconds = matches.seconds

    def solve(self) -> bool:
        """Validate the last solution on the new evidence, and then update it with that evidence.

        Return False if there was no new evidence.
        """
        with self._lock:
            solver, validator, in_use = self._solver, self._validator, self.accepted
            candidate, evidence, self._waiting = self._candidate, self._waiting, []
        if not evidence:
            return False
        pairs = [Equations(self.grid, pair) for pair in evidence]
        chosen = in_use if candidate is None else validator.choose(in_use, candidate, pairs)
        solution = solver.solve(pairs, self._seconds)
        left = self.grid.without_plane(solution.values - chosen.values)
        with self._lock:
            if solver is self._solver:  # otherwise a restart has made this result obsolete
                self._candidate, self._solves = solution, self._solves + 1
                doubt = UNSOLVED * UNSOLVED_KEPT**self._solves
                self.uncorrected = max(float(left.std()) / pairs[0].spread, doubt)
                if chosen is not in_use:
                    self.accepted, self.is_validated = chosen, chosen is candidate
                    self.revision += 1
        return True

    def blend(self, elapsed: float, distance: float) -> None:
        """Move `applied` towards `accepted`, slowly enough that no tracker sees a step."""
        goal = self.accepted
        if self.applied is not goal:
            seconds = PRIOR_BLEND_S if self.is_rescaling_prior else BLEND_S
            share = -math.expm1(-max(elapsed / seconds, distance / BLEND_DISTANCE))
            nearer = self.applied.towards(goal, share)
            size = np.ptp((self._candidate or goal).values)  # the goal may be no field at all
            visible = np.abs(nearer.values - goal.values).max() > INVISIBLE * size
            self.applied = nearer if visible else goal

    def _convert(self, change: Callable[[Field], Field]) -> None:
        applied, accepted = self.applied, self.accepted
        self.restart(
            change(accepted), accepted.values if accepted.values.any() else self._prior_shape
        )
        self.applied = change(applied)
