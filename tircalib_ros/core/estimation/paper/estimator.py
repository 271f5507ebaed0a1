"""Runs the paper's temporal and spatial steps on each frame's pixel correspondences."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tircalib_ros.config import Config
from tircalib_ros.core.calibration import Calibration, Continuity, FrameBias, Motion
from tircalib_ros.core.estimation.overflow import detect_overflow
from tircalib_ros.core.estimation.paper.spatial import CellBias
from tircalib_ros.core.estimation.paper.temporal import (
    Parameters,
    PixelCorrespondences,
    estimate_parameters,
)
from tircalib_ros.core.frame import Frame
from tircalib_ros.core.interfaces import PipelineContext
from tircalib_ros.core.model import Array, Status, compute_confidence
from tircalib_ros.core.preprocessing import PreprocessedFrame
from tircalib_ros.core.saved_bias import SavedBias
from tircalib_ros.core.tracking import MIN_POINT_COUNT, Tracker, WorkingImage, to_working_size
from tircalib_ros.core.tracking.source import TrackSource
from tircalib_ros.core.tracking.tracks import NO_ID, Tracks


class FrameSamples(NamedTuple):
    """One frame's parameters and sampled intensities. The arrays have the rows of its `Tracks`."""

    parameters: Parameters  # relative to the first frame
    ids: Array  # NO_ID where there is no corner
    intensities: Array
    points: Array  # (x, y), from 0 to 1 across the image

    @classmethod
    def from_tracks(cls, tracks: Tracks, parameters: Parameters) -> FrameSamples:
        intensities = tracks.image.sample_intensities(tracks.points).astype(float)
        points = (tracks.points + 0.5) / tracks.image.size
        return cls(parameters, np.where(tracks.is_corner, tracks.ids, NO_ID), intensities, points)


class TrackedSequence(NamedTuple):
    """Consecutive frames that share tracks."""

    tracker: Tracker  # at the latest frame
    number: int  # of the latest frame
    time_s: float  # of the latest frame
    frames: tuple[FrameSamples, ...]  # the latest first


class PaperEstimator:
    """The paper's `Estimator`."""

    def __init__(
        self, config: Config, first_frame: Frame, source: TrackSource, context: PipelineContext
    ) -> None:
        self._config, self._source, self._context = config, source, context
        self.bias = CellBias(first_frame.pixels.shape, config.spatial_cells, context.is_withheld)
        self._parameters = Parameters()  # of the last frame
        # The paper does not say what happens when a frame has no correspondences. Here it keeps
        # the last parameters, and starts a new sequence in case the tracked one does not resume.
        self._tracked: TrackedSequence | None = None
        self._restarted: TrackedSequence | None = None
        self._pairs: list[PixelCorrespondences] = []  # of the last frame, for `finish_frame`
        self._last_solve_s = -math.inf
        self._is_blank = False

    def update(self, preprocessed: PreprocessedFrame) -> Calibration:
        frame, number, time, _ = preprocessed
        image = WorkingImage(frame, to_working_size(frame.pixels), frame.noise)
        self._is_blank = image.is_featureless
        if not image.is_featureless:
            for sequence in (self._tracked, self._restarted):
                if sequence and (calibration := self._measure_frame(sequence, preprocessed, image)):
                    return self._prevent_overflow(calibration)
            tracker = Tracker.start(
                self._source, image, self._config.max_tracks, number, time.now_s
            )
            first = FrameSamples.from_tracks(tracker.tracks, self._parameters)
            self._restarted = TrackedSequence(tracker, number, time.now_s, (first,))
        return self._build_calibration(frame, Status.LOST if number else Status.STARTING)

    def predict(self, preprocessed: PreprocessedFrame) -> Calibration:
        """The paper has no prediction, so a frame that is not tracked keeps the last parameters."""
        return self._build_calibration(preprocessed.frame, Status.BRIDGED)

    def finish_frame(self, calibration: Calibration, should_update_bias: bool) -> None:
        if calibration.status is not Status.TRACKING or self._tracked is None:
            return
        tracker, number, now_s, frames = self._tracked
        if tracker.needs_keyframe:
            self.bias.travel += tracker.distance
            tracker = tracker.with_keyframe(number, now_s)
            latest = FrameSamples.from_tracks(tracker.tracks, self._parameters)
            self._tracked = TrackedSequence(tracker, number, now_s, (latest, *frames[1:]))
        if should_update_bias and self._config.spatial:
            for pair in self._pairs:
                self.bias.add_correspondences(pair, self._parameters)
            is_due = now_s >= self._last_solve_s + self._config.spatial_period
            if is_due and not self._context.timed_solves and self.bias.solve_field():
                self._last_solve_s = now_s

    def load_bias(self, saved: SavedBias, calibration: Calibration) -> Calibration:
        """The paper always starts from no bias."""
        return calibration

    def update_config(self, config: Config) -> None:
        self._config = config

    def _measure_frame(
        self, sequence: TrackedSequence, preprocessed: PreprocessedFrame, image: WorkingImage
    ) -> Calibration | None:
        """Track from `sequence` into the frame and run Algorithm 1. Return None on failure."""
        frame, number, time, _ = preprocessed
        tracker = sequence.tracker.track_image(
            image, number - sequence.number, time.now_s, allow_full_search=True
        )
        if tracker is None:
            return None
        current, config = FrameSamples.from_tracks(tracker.tracks, self._parameters), self._config
        pairs = [_find_correspondences(past, current) for past in sequence.frames]
        pairs = [pair for pair in pairs if len(pair.intensities) >= MIN_POINT_COUNT]
        fit = estimate_parameters(
            pairs, self._parameters, config.xi_gap, config.xi_base, self._context.pool
        )
        if fit is None:
            return None

        self._parameters, self._pairs = fit.parameters, pairs
        frames = current._replace(parameters=fit.parameters), *sequence.frames
        self._tracked = TrackedSequence(tracker, number, time.now_s, frames[: config.past_frames])
        self._restarted, elapsed_s = None, time.now_s - sequence.time_s
        distance = tracker.tracks.step_flow.distance
        return replace(
            self._build_calibration(frame, Status.TRACKING),
            continuity=Continuity.TRACKED,
            confidence=compute_confidence(fit.error),
            motion=Motion(elapsed_s, distance, tracker.step_frame_count, elapsed_s),
            tracks=tracker.tracks,
        )

    def _build_calibration(self, frame: Frame, status: Status) -> Calibration:
        gain_offset, bias = self._parameters.gain_offset, FrameBias(self.bias.field)
        continuity = Continuity.ASSUMED if status is Status.BRIDGED else Continuity.UNKNOWN
        return Calibration(frame, gain_offset, bias, status, continuity, is_blank=self._is_blank)

    def _prevent_overflow(self, calibration: Calibration) -> Calibration:
        """Make this frame the first, if its parameters have drifted very far."""
        reference, sequence = calibration.gain_offset, self._tracked
        if sequence is None or not detect_overflow(reference, calibration.frame):
            return calibration
        self._parameters, self._pairs = Parameters(), []
        first = sequence.frames[0]._replace(parameters=self._parameters)
        self._tracked = sequence._replace(frames=(first,))
        self.bias.rescale_units(1 / reference.gain)
        gain_offset, bias = self._parameters.gain_offset, FrameBias(self.bias.field)
        return replace(calibration, gain_offset=gain_offset, bias=bias, new_reference=reference)


def _find_correspondences(past: FrameSamples, current: FrameSamples) -> PixelCorrespondences:
    is_shared = (past.ids == current.ids) & (current.ids != NO_ID)
    return PixelCorrespondences(
        past.parameters,
        past.intensities[is_shared],
        current.intensities[is_shared],
        past.points[is_shared],
        current.points[is_shared],
    )
