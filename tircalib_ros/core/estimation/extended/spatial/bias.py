"""The whole bias of the sensor: the smooth field and the fixed pattern together."""

from __future__ import annotations

from collections.abc import Callable

import cv2
import numpy as np

from tircalib_ros.config import Config
from tircalib_ros.core.calibration import Calibration, FrameBias
from tircalib_ros.core.estimation.extended.spatial.field import SmoothField
from tircalib_ros.core.estimation.extended.spatial.grid import Field
from tircalib_ros.core.estimation.extended.spatial.matched_filter import MatchedFilter
from tircalib_ros.core.estimation.extended.spatial.pattern import Pattern
from tircalib_ros.core.frame import Frame
from tircalib_ros.core.interfaces import LoadedBiasState
from tircalib_ros.core.model import Array, GainOffset
from tircalib_ros.core.saved_bias import FULLY_LEARNT_TRAVEL, SavedBias, describe_regression
from tircalib_ros.core.tracking import WorkingImage, to_working_size
from tircalib_ros.threads import single_threaded

# A saved bias has a fixed pattern if its fine detail is more than this share of it.
MIN_PATTERN_SHARE = 1e-4
# A pattern that is this share of a saved bias would have been found in the first frame.
CLEAR_PATTERN_SHARE = 0.1
# A saved smooth field is confirmed if the one that is learnt has at least this correlation with it.
MIN_FIELD_CORRELATION = 0.7


class Bias:
    """The default method's `BiasModel`."""

    def __init__(
        self,
        config: Config,
        shape: tuple[int, ...],
        saved: SavedBias | None,
        is_withheld: Callable[[Array], Array] | None,
    ) -> None:
        self.field = SmoothField(shape, config.spatial_cells, is_withheld)
        self.pattern = Pattern(shape)
        self.travel = 0.0
        self._saved = saved
        self._saved_field: Array | None = None  # its smooth part, once it is in use
        self._saved_pattern_is_confirmed = self._saved_pattern_is_clear = False
        self._before_last_reset: SavedBias | None = None
        self._had_field = False  # before that reset
        self._is_enabled, self._learns_pattern = config.spatial, config.spatial and config.pattern
        # The pattern that was measured in the last frame, and its amplitude in pixel values.
        self._frame_pattern: Array | None = None
        self._pattern_counts = 0.0
        self._applied_pattern: tuple[Array, float] | None = None  # the same, in radiance
        # The last field that was rendered, and its image.
        self._rendered, self._field_image = self.field.applied, np.zeros(shape, np.float32)

    # The interface of a BiasModel

    @property
    def version(self) -> object:
        revision = self.field.revision + self.pattern.revision
        return (self, revision) if revision else None

    @property
    def is_validated(self) -> bool:
        return self.field.is_validated

    @property
    def field_range(self) -> float:
        return float(np.ptp(self.field.accepted.values))

    @property
    def needs_solve(self) -> bool:
        return self.field.has_evidence

    def solve_field(self) -> bool:
        return self.field.solve()

    def compute_image(self) -> Array:
        pattern, unit = self.pattern.image, self.pattern.unit
        with single_threaded:
            smooth = self.field.grid.render(self.field.accepted.values)
            return smooth if pattern is None else cv2.scaleAdd(pattern, unit, smooth)

    def get_best_bias(self) -> SavedBias:
        current, earlier = SavedBias(self.compute_image(), self.travel), self._before_last_reset
        if earlier is None:
            return current
        lacks_field = self._had_field and not self.field.is_validated
        return earlier if lacks_field or describe_regression(current, earlier) else current

    @property
    def loaded_state(self) -> LoadedBiasState:
        saved_field = self._saved_field
        if saved_field is None:
            return LoadedBiasState.NONE
        if self._saved_pattern_is_confirmed:
            return LoadedBiasState.CONFIRMED
        if self.field.is_validated:
            found = self.field.accepted.values
            product = np.linalg.norm(found) * np.linalg.norm(saved_field)
            is_alike = found @ saved_field > MIN_FIELD_CORRELATION * product
            return LoadedBiasState.CONFIRMED if is_alike else LoadedBiasState.REJECTED
        # A right field can take long to validate, so the lack of one is no evidence against it.
        is_refuted = self._saved_pattern_is_clear and self.travel >= FULLY_LEARNT_TRAVEL
        return LoadedBiasState.REJECTED if is_refuted else LoadedBiasState.PENDING

    def is_interpolated(self, places: Array) -> Array:
        is_unobserved = self.field.grid.weights(places) @ self.field.observed <= 0.5
        return is_unobserved & self.field.accepted.values.any()

    # For each frame

    def working_image(self, frame: Frame) -> WorkingImage:
        """Measure the pattern's amplitude in `frame`, and subtract it for the tracker."""
        counts, pattern = to_working_size(frame.pixels), self.pattern
        self._frame_pattern, self._pattern_counts = pattern.image, 0.0
        if pattern.image is not None:
            self._pattern_counts = max(pattern.matched_filter.strength(frame.pixels), 0.0)
            cv2.scaleAdd(pattern.small, -self._pattern_counts, counts, counts)
        return WorkingImage(
            frame, counts, frame.estimate_noise(pattern.image, self._pattern_counts)
        )

    def carry_pattern_over(self, radiance_per_count: float) -> None:
        """Assume that a frame which is not measured has the last pattern, at the same radiance."""
        if self._applied_pattern is not None:
            self._pattern_counts = self._applied_pattern[1] / radiance_per_count

    def for_frame(
        self, frame: Frame, gain_offset: GainOffset, field: Field | None = None
    ) -> tuple[GainOffset, FrameBias]:
        """The bias to subtract from `frame`, with the applied `field` unless another is given.

        The bias has zero mean. Any mean is moved into the offset of the returned exposure.
        """
        field = field or self.field.applied
        pattern, counts = self._frame_pattern, self._pattern_counts
        amplitude = counts * gain_offset.gain / frame.full_scale
        self._applied_pattern = None if pattern is None else (pattern, amplitude)
        if self._rendered is not field:
            self._rendered, self._field_image = field, self.field.grid.render(field.values)
        if not field.slope:
            return gain_offset, FrameBias(self._field_image, pattern, counts)

        # Multiply the field by `Field.strength`, which is linear in the pixel's value.
        per_count = field.slope * gain_offset.gain / frame.full_scale
        at_zero = 1 + field.slope * (gain_offset.offset - field.level)
        pixels = frame.pixels
        smooth: Array = cv2.addWeighted(pixels, per_count, pixels, 0, at_zero, dtype=cv2.CV_32F)
        cv2.multiply(smooth, self._field_image, smooth)
        mean = cv2.mean(smooth)[0]
        smooth -= mean
        return GainOffset(gain_offset.gain, gain_offset.offset - mean), FrameBias(
            smooth, pattern, counts
        )

    def learn_pattern(self, calibration: Calibration) -> bool:
        """Learn from a tracked frame. Return False if the scene has not moved enough."""
        assert calibration.tracks is not None
        frame, gain = calibration.frame, calibration.gain_offset.gain
        return self.pattern.learn(frame, calibration.tracks, gain, calibration.bias.pattern_counts)

    # Starting, and changing units

    def initialise(self, frame: Frame, gain: float) -> None:
        """Start from the saved bias if `frame` confirms it, or else from the frame's stripes."""
        if not self._is_enabled:
            return
        is_confirmed = self._saved is not None and self._start_from(self._saved, frame, gain)
        if self._learns_pattern and not is_confirmed:
            self.pattern.start_from_stripes(frame, gain)

    def load(self, saved: SavedBias, frame: Frame, gain: float) -> None:
        """Replace what has been learnt by a saved bias."""
        self._saved, self.travel, self._before_last_reset = saved, 0.0, None
        self.initialise(frame, gain)

    def rebase(self, reference: GainOffset) -> None:
        """Change to the units in which `reference` has gain 1 and offset 0."""
        self.field.rebase(reference)
        self.pattern.unit /= reference.gain

    def reset_scale(self) -> None:
        """Change to unknown units. The shapes are kept, and their scales are measured again."""
        self.rescale_field(0.0)
        self.pattern.reset_scale()

    def rescale_field(self, factor: float) -> None:
        """Scale the smooth field and learn it anew. Until then, the current bias stays the best."""
        self._before_last_reset = self.get_best_bias()
        self._had_field |= bool(self.field.accepted.values.any())
        self.travel = 0.0
        self.field.rescale(factor)

    def _start_from(self, saved: SavedBias, frame: Frame, gain: float) -> bool:
        """Scale a saved bias by the amplitude of its pattern in `frame`.

        Return False if the frame does not show that pattern. The smooth field's shape then only
        serves as the solver's prior.
        """
        grid = self.field.grid
        values = grid.centred(grid.fit(saved.field))
        fine = (saved.field - grid.render(values)).astype(float)
        size, is_confirmed = fine.std(), False
        scale = 1.0 if saved.is_scaled else 0.0
        if size > MIN_PATTERN_SHARE * saved.field.std(dtype=float):
            pattern = (fine / size).astype(np.float32)
            matched_filter = MatchedFilter(pattern)
            is_confirmed = matched_filter.is_confirmed(frame.pixels)
            unit = gain * matched_filter.strength(frame.pixels) / frame.full_scale
            if is_confirmed and not saved.is_scaled:
                scale = unit / size
            if is_confirmed and self._learns_pattern:
                self.pattern.start_from(pattern, unit)
        self.field.restart(Field(scale * values), values)
        self._saved_field, self._saved_pattern_is_confirmed = values, is_confirmed
        self._saved_pattern_is_clear = size > CLEAR_PATTERN_SHARE * saved.field.std(dtype=float)
        return is_confirmed
