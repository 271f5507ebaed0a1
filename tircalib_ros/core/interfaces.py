"""The interfaces that each method implements, and the context in which they are constructed."""

from __future__ import annotations

from collections.abc import Callable
from enum import Enum
from typing import NamedTuple, Protocol

from tircalib_ros.config import Config
from tircalib_ros.core.calibration import Calibration
from tircalib_ros.core.model import Array, DisplayRange, Warp
from tircalib_ros.core.pool import TemporalPool
from tircalib_ros.core.preprocessing import PreprocessedFrame
from tircalib_ros.core.region import Region
from tircalib_ros.core.saved_bias import SavedBias


class PipelineContext(NamedTuple):
    """The pipeline's dependencies and initial state, other than the `Config`."""

    pool: TemporalPool
    # If True, the owner calls `BiasModel.solve_field` on a timer. If False, the estimator calls it
    # at times that depend only on the frames' stamps, which makes the results deterministic.
    timed_solves: bool = False
    static_region: Region | None = None  # the user's mask and the decoder's inset
    saved_bias: SavedBias | None = None
    initial_display_range: DisplayRange | None = None
    # For cross-validation: marks the points (x, y from 0 to 1) that the spatial step must not use.
    is_withheld: Callable[[Array], Array] | None = None


class LoadedBiasState(str, Enum):
    """Whether the frames have confirmed a bias that was loaded from a file."""

    NONE = "none"
    PENDING = "pending"  # its pattern was not found, and no smooth field is validated yet
    CONFIRMED = "confirmed"
    REJECTED = "rejected"


class BiasModel(Protocol):
    """The sensor's bias as learnt so far, independent of any one frame. Thread-safe."""

    @property
    def version(self) -> object:
        """A value that changes whenever `compute_image` does. None until something is learnt."""

    @property
    def loaded_state(self) -> LoadedBiasState: ...

    @property
    def is_validated(self) -> bool:
        """Whether the smooth field has been confirmed by frames that it was not fitted to."""

    @property
    def field_range(self) -> float:
        """The smooth field's peak-to-peak amplitude, in radiance."""

    @property
    def needs_solve(self) -> bool:
        """Whether there are correspondences that `solve_field` has not used yet."""

    def solve_field(self) -> bool:
        """Update the smooth field from the new correspondences. Return False if there were none."""

    def compute_image(self) -> Array:
        """Return a new image of the bias, in radiance."""

    def get_best_bias(self) -> SavedBias:
        """Return the bias to save. After a cut or a shutter, it may be the earlier one."""

    def is_interpolated(self, points: Array) -> Array:
        """Mark the `points` (x, y from 0 to 1) whose bias comes only from the Gaussian process."""


class Estimator(Protocol):
    """Estimates each frame's gain and offset, and the sensor's bias."""

    @property
    def bias(self) -> BiasModel: ...

    def update(self, preprocessed: PreprocessedFrame) -> Calibration:
        """Track a frame and measure its gain and offset. The output image depends on this."""

    def predict(self, preprocessed: PreprocessedFrame) -> Calibration:
        """Approximate a frame's gain and offset, when there is no time to track it."""

    def finish_frame(self, calibration: Calibration, should_update_bias: bool) -> None:
        """Run the work that is deferred until the frame has been published.

        `should_update_bias` is False if the node is overloaded. Optional work is then skipped.
        """

    def load_bias(self, saved: SavedBias, calibration: Calibration) -> Calibration:
        """Continue from a saved bias, and return the last frame's `calibration` updated with it."""

    def update_config(self, config: Config) -> None:
        """Apply a `config` that differs from the current one only in dynamic settings."""


class ToneMap(Protocol):
    """Converts a calibrated frame to an 8-bit image."""

    @property
    def ideal_display_range(self) -> DisplayRange | None:
        """The display range that fits the last frame best, or None if the map is not adaptive."""

    def render(self, calibration: Calibration, warp: Warp) -> Array:
        """Render a frame. Call it once for each frame, in order.

        The map chooses when to apply `warp`. A cyclic map has to do so first, since interpolation
        would blur its folds.
        """

    def update_config(self, config: Config) -> None:
        """Apply a `config` that differs from the current one only in dynamic settings."""
