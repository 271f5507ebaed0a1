"""Corrects the measured gain: holds it if the camera does, and else removes its estimated drift."""

from __future__ import annotations

import math
import statistics

from tircalib_ros.config import Config
from tircalib_ros.core.estimation.extended.spatial import Pattern, PatternGauge
from tircalib_ros.core.estimation.extended.temporal.anchor import PATTERN, SCENE, Anchor
from tircalib_ros.core.estimation.extended.temporal.camera_gain import CameraGain, Change
from tircalib_ros.core.estimation.extended.temporal.fit import UNDERSTATED
from tircalib_ros.core.estimation.extended.temporal.fusion import Measurement
from tircalib_ros.core.frame import Frame
from tircalib_ros.core.tracking import Tracks

# The gauge is renewed after this many seconds, because a newer copy of the pattern is cleaner.
GAUGE_S = 20.0


class DriftControl:
    def __init__(self, config: Config, first: Frame) -> None:
        self._camera = CameraGain(config, first)
        self._anchor = Anchor()
        self._gauge: PatternGauge | None = None

    @property
    def gain_is_fixed(self) -> bool:
        return self._camera.is_fixed

    def cross_checked(self, measured: Measurement, before: float, frame: Frame) -> Measurement:
        """Limit a doubtful change of gain to the change that the fixed pattern's size shows.

        The median of the three gains lets the pattern reduce a change, but never cause one. A lossy
        codec can remove much of the pattern from a single frame.
        """
        gauge = self._gauge
        if gauge is None or UNDERSTATED * measured.error < gauge.error:
            return measured
        if not (by_pattern := gauge.gain_of(frame)):
            return measured
        return measured.with_gain(
            statistics.median([before, measured.gain_offset.gain, by_pattern])
        )

    def gain(
        self,
        measured: Measurement,
        before: float,
        tracks: Tracks,
        elapsed: float,
        uncorrected_bias: float,
    ) -> float:
        """The corrected gain of a frame whose predecessor had the gain `before`."""
        change = Change(
            math.log(measured.gain_offset.gain / before),
            tracks.zoom,
            uncorrected_bias * tracks.step_flow.distance,
        )
        missed = self._camera.watch(change, measured.error, elapsed)
        self._anchor.add_known_error(-missed)
        correction = self._anchor.correction(tracks.zoom, tracks.step_flow.distance, elapsed)
        return before if self._camera.is_fixed else correction * measured.gain_offset.gain

    def add_keyframe(
        self, frame: Frame, gain: float, fit_error: float, pattern: Pattern, now: float
    ) -> None:
        self._anchor.add_keyframe(fit_error, gain * frame.contrast)
        gauge = self._gauge
        if gauge is not None:
            gauge.read(frame, gain)
            if gauge.size is not None and gauge.is_valid:
                self._anchor.add_pattern(gauge.size, gauge.error)
        if pattern.image is not None and (gauge is None or now > gauge.made_at + GAUGE_S):
            self._gauge = PatternGauge(pattern.matched_filter, now)
            self._anchor.reset(PATTERN)

    def gain_across_a_cut(self, frame: Frame, before: float) -> float | None:
        """The gain of a frame that shares no scene with the last one, or None if it is unknown."""
        gain = None
        if self._gauge is not None and (gain := self._gauge.gain_of(frame)):
            self._camera.watch(Change(math.log(gain / before)), self._gauge.error)
        return before if self._camera.is_fixed else gain

    def reset_gauge(self) -> None:
        """Discard the reference copy of the pattern, because a shutter may have changed it."""
        self._gauge = None

    def reset_scale(self) -> None:
        """Discard the references that are in the old unit of radiance."""
        self._gauge = None
        self._anchor.reset(SCENE)
