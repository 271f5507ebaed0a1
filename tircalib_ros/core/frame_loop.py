"""The frame loop behind `Calibrator`, the node, `tircalib run` and `tircalib evaluate`."""

from __future__ import annotations

import dataclasses
import logging
from collections.abc import Callable
from typing import Any

from tircalib_ros.config import Config
from tircalib_ros.core.calibration import Calibration
from tircalib_ros.core.estimation.paper.spatial import load_gaussian_process
from tircalib_ros.core.features import Features
from tircalib_ros.core.frame import Frame, FrameInput
from tircalib_ros.core.interfaces import BiasModel, LoadedBiasState, PipelineContext
from tircalib_ros.core.model import Array, DisplayRange, Result
from tircalib_ros.core.pipeline import Pipeline, build_pipeline
from tircalib_ros.core.pool import TemporalPool
from tircalib_ros.core.region import Region, merge_regions
from tircalib_ros.core.saved_bias import SavedBias
from tircalib_ros.errors import InputError
from tircalib_ros.threads import single_threaded

LOG = logging.getLogger(__name__)


class FrameLoop:
    """Feeds frames to a `Pipeline`, and builds a new one when their size or type changes.

    It owns the state that outlives a pipeline: the settings, the user's mask, the loaded bias and
    the thread pool. `PipelineContext` describes the constructor's other arguments.
    """

    def __init__(
        self,
        config: Config,
        user_mask: Region | None = None,
        timed_solves: bool = False,
        is_withheld: Callable[[Array], Array] | None = None,
    ) -> None:
        self.config, self.user_mask = config, user_mask
        if config.method == "paper":
            load_gaussian_process()  # now, so that no frame waits for it
        self.loaded_bias: SavedBias | None = None
        pool = TemporalPool(config.past_frames if config.temporal_pool else 0)
        self._context = PipelineContext(pool, timed_solves, is_withheld=is_withheld)
        self._is_rejection_logged = False
        self._initial_display_range: DisplayRange | None = None
        self._pipeline: Pipeline | None = None
        self._format: object = None  # the format and the inset of that pipeline's frames

    # Frames

    def calibrate_frame(self, frame_input: FrameInput, skip_tracking: bool = False) -> Result:
        """Compute the output image. Call `finish_frame` after publishing it.

        With `skip_tracking` the frame is bridged, unless it is the first. If the input is
        invalid, this raises InputError and leaves the state unchanged.
        """
        with single_threaded:
            frame = self._validate_input(frame_input)
            frame_format = frame.format, frame_input.inset
            if self._pipeline is not None and self._format == frame_format:
                return self._pipeline.process(frame, skip_tracking)
            context = self._context._replace(
                static_region=merge_regions(self.user_mask, frame_input.inset),
                saved_bias=self._find_loaded_bias(frame.pixels.shape),
                initial_display_range=self._initial_display_range,
            )
            pipeline = build_pipeline(self.config, frame, context)
            result = pipeline.process(frame)
            # Store the new pipeline only now, in case its first frame raises an exception.
            self._pipeline, self._format = pipeline, frame_format
            self._initial_display_range = None
            if self.loaded_bias is not None:  # the next pipeline will have other units
                self.loaded_bias = dataclasses.replace(self.loaded_bias, is_scaled=False)
            return result

    def finish_frame(self, should_update_bias: bool = True) -> None:
        """Run the last frame's deferred work, on which its output image does not depend."""
        with single_threaded:
            self._active_pipeline.finish_frame(should_update_bias)
        state = self._active_pipeline.estimator.bias.loaded_state
        if state is LoadedBiasState.REJECTED and not self._is_rejection_logged:
            self._is_rejection_logged = True
            LOG.warning(
                "the loaded bias does not match these frames, so it is not used; it may be from"
                " another camera, or the sensor's internal calibration may have changed"
            )

    def process_frame(self, frame_input: FrameInput) -> Result:
        """Run `calibrate_frame` and then `finish_frame`, with no publishing in between."""
        with single_threaded:
            result = self.calibrate_frame(frame_input)
            self.finish_frame()
        return result

    @property
    def has_frame(self) -> bool:
        """Whether a frame has been calibrated since the last restart."""
        return self._pipeline is not None

    @property
    def calibration(self) -> Calibration:
        """The last frame's calibration."""
        return self._active_pipeline.calibration

    @property
    def ideal_display_range(self) -> DisplayRange | None:
        """The display range that fits the last frame best, if the output map is adaptive."""
        return self._active_pipeline.tone_map.ideal_display_range

    # The bias

    @property
    def bias_model(self) -> BiasModel | None:
        """The bias as learnt so far, or None before the first frame. Thread-safe."""
        pipeline = self._pipeline
        return None if pipeline is None else pipeline.estimator.bias

    @property
    def loaded_bias_state(self) -> LoadedBiasState:
        """Whether the frames have confirmed the loaded bias. Thread-safe."""
        model = self.bias_model
        if self.loaded_bias is None:
            return LoadedBiasState.NONE
        if model is None:
            return LoadedBiasState.PENDING
        if model.loaded_state is LoadedBiasState.NONE:  # it has the wrong size, or `spatial` is off
            return LoadedBiasState.REJECTED
        return model.loaded_state

    def solve_bias(self) -> None:
        """Solve for the smooth field. With `timed_solves`, the owner calls it from any thread."""
        if (model := self.bias_model) is not None:
            with single_threaded:
                model.solve_field()

    def load_bias(self, saved: SavedBias) -> None:
        """Continue from a saved bias. Raises InputError if its size differs from the frames'."""
        if self._pipeline is not None:
            saved.check_shape(self.calibration.frame.pixels.shape)
            with single_threaded:
                self._pipeline.load_bias(saved)
        self.loaded_bias, self._is_rejection_logged = saved, False

    # Control

    def update_config(self, **changes: Any) -> None:
        """Change dynamic settings. Raises InputError for an invalid value."""
        self.config = dataclasses.replace(self.config, **changes)
        if self._pipeline is not None:
            self._pipeline.update_config(self.config)

    def reset(
        self, saved: SavedBias | None = None, display_range: DisplayRange | None = None
    ) -> None:
        """Discard all state except the user's mask, and start from `saved` and `display_range`."""
        self._pipeline, self.loaded_bias, self._initial_display_range = None, saved, display_range

    def close(self) -> None:
        self._context.pool.close()

    def _validate_input(self, frame_input: FrameInput) -> Frame:
        """Return the calibrator's own copy of the input, or raise InputError."""
        frame, features = Frame.from_array(frame_input.pixels), frame_input.features
        if self.user_mask is not None:
            self.user_mask.check_shape(frame.pixels.shape)
        if features is not None:
            if not isinstance(features, Features):
                type_name = type(features).__name__
                raise InputError(f"features must be a Features object, not {type_name}")
            if self.config.correspondences != "features":
                raise InputError('to supply features, use Config(correspondences="features")')
        return dataclasses.replace(frame, stamp_ns=frame_input.stamp_ns, features=features)

    def _find_loaded_bias(self, shape: tuple[int, ...]) -> SavedBias | None:
        """Return the loaded bias if it has this `shape`. If not, it stays loaded for later."""
        try:
            if self.loaded_bias is not None:
                self.loaded_bias.check_shape(shape)
        except InputError as error:
            LOG.warning("%s; continuing without it", error)
            return None
        return self.loaded_bias

    @property
    def _active_pipeline(self) -> Pipeline:
        assert self._pipeline is not None, "no frame has been calibrated yet"
        return self._pipeline
