"""Accumulates tracking and photometric metrics, frame by frame, for any set of methods."""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np

from tircalib_ros.core.model import Array
from tircalib_ros.evaluation.methods import RAW, FrameVariants
from tircalib_ros.evaluation.plain_klt import PlainKlt
from tircalib_ros.evaluation.reference_tracks import PointIntensities, ReferenceTracks

OBSERVED_CELLS = "observed_cells"
FILLED_CELLS = "filled_cells"
MIN_POINTS_PER_CELL_CLASS = 5
MASK_MARGIN_PX = 10  # half a KLT window


class MetricAccumulator:
    """Covers the whole frame, or with `is_scene_only` excludes what the calibrator masks.

    A step is a pair of consecutive frames. A span is the lifetime of one set of reference tracks.
    """

    def __init__(self, is_scene_only: bool = False) -> None:
        self.is_scene_only = is_scene_only
        self.frame_count = 0
        self.trackers: dict[str, PlainKlt] = defaultdict(PlainKlt)
        self.step_errors: list[float] = []  # photometric, of the raw images; NaN if unknown
        self.flicker: dict[str, list[float]] = defaultdict(list)  # one value for each span
        self.cell_errors: dict[str, dict[str, list[float]]] = {
            cell_class: defaultdict(list) for cell_class in (OBSERVED_CELLS, FILLED_CELLS)
        }
        self._exclusion_mask: Array | None = None
        self._tracks = ReferenceTracks()
        self._span_start_intensities: dict[str, PointIntensities] = {}
        self._previous_raw: Array | None = None

    def add_frame(self, variants: FrameVariants, time_s: float) -> None:
        self.frame_count += 1
        tracks, raw, region = self._tracks, variants.images[RAW], variants.excluded_region
        if self.is_scene_only:
            self._exclusion_mask = (
                None if region is None else region.resize_to_cells(raw.shape, MASK_MARGIN_PX)
            )
        for name, image in variants.images.items():
            self.trackers[name].track_frame(image, self._exclusion_mask)

        previous_points = tracks.points
        tracks.track_frame(raw, self._exclusion_mask)
        if self._previous_raw is not None:
            error = self._measure_step_error(self._previous_raw, previous_points, raw)
            self.step_errors.append(error)
        self._previous_raw = raw

        if tracks.is_span_finished(time_s):
            if tracks.has_enough_points:
                self._record_span_errors(variants)
            tracks.start_span(time_s, variants.calibrator_points, self._exclusion_mask)
            self._span_start_intensities = self._sample_variants(variants)

    def _measure_step_error(self, previous_raw: Array, previous_points: Array, raw: Array) -> float:
        tracks = self._tracks
        if not tracks.has_enough_points:
            return math.nan
        previous = PointIntensities.from_image(previous_raw, previous_points, self._exclusion_mask)
        current = PointIntensities.from_image(raw, tracks.points, self._exclusion_mask)
        return float(np.median(previous.compute_errors(current, tracks.is_tracked)))

    def _sample_variants(self, variants: FrameVariants) -> dict[str, PointIntensities]:
        return {
            name: PointIntensities.from_image(image, self._tracks.points, self._exclusion_mask)
            for name, image in (variants.images | variants.radiances).items()
        }

    def _record_span_errors(self, variants: FrameVariants) -> None:
        tracks = self._tracks
        start, end = self._span_start_intensities, self._sample_variants(variants)

        def compute_median_error(name: str, is_selected: Array) -> float:
            return float(np.median(start[name].compute_errors(end[name], is_selected)))

        for name in variants.images:
            self.flicker[name].append(compute_median_error(name, tracks.is_tracked))
        is_filled = variants.is_filled(tracks.start_points) | variants.is_filled(tracks.points)
        for cell_class, is_selected in (
            (OBSERVED_CELLS, tracks.is_tracked & ~is_filled),
            (FILLED_CELLS, tracks.is_tracked & is_filled),
        ):
            if is_selected.sum() >= MIN_POINTS_PER_CELL_CLASS:
                errors = self.cell_errors[cell_class]
                for name in variants.radiances:
                    errors[name].append(compute_median_error(name, is_selected))
