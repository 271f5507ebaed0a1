"""Records the camera properties that the calibration estimates, and its processing time."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from tircalib_ros.core.calibration import Calibration, Continuity
from tircalib_ros.core.estimation.readout import ReadoutMeter
from tircalib_ros.core.interfaces import BiasModel
from tircalib_ros.evaluation.pauses import PauseDetector

# Over a longer window, the drift of the estimate would be reported as a change of camera gain.
GAIN_SWING_WINDOW_S = 5.0


class CameraLog:
    """The sensor statistics use tracked frames only: a lens cap or blank frame would skew them."""

    def __init__(self) -> None:
        self._gains: list[float] = []
        self._scene_ranges: list[float] = []  # from the 10th to the 90th percentile, in radiance
        self._processing_times_s: list[float] = []
        self._pause_detector = PauseDetector()
        self._readout_meter = ReadoutMeter()
        self._last_tracked: Calibration | None = None
        self._vignette_range = 0.0

    def add_frame(
        self, calibration: Calibration, model: BiasModel, time_s: float, processing_time_s: float
    ) -> None:
        self._gains.append(calibration.gain_offset.gain)
        self._processing_times_s.append(processing_time_s)
        self._readout_meter.add_frame(calibration)
        self._pause_detector.add_frame(time_s, calibration.status)
        if calibration.continuity is Continuity.TRACKED:
            self._scene_ranges.append(calibration.radiance_per_count * calibration.frame.contrast)
            self._last_tracked = calibration
            self._vignette_range = model.field_range or self._vignette_range

    def summarise_camera(self, start_time_s: float) -> dict[str, Any]:
        """Return the verdict's `camera` entry.

        Stripes and vignette are in % of the range that holds 80% of the scene, or None if they
        were not detected. `start_time_s` is the first frame's time within the whole recording.
        """
        period_s = self._pause_detector.frame_period_s
        window_size = max(round(GAIN_SWING_WINDOW_S / (period_s or GAIN_SWING_WINDOW_S)), 2)
        window_size = min(window_size, 2 * len(self._gains))
        max_gains = maximum_filter1d(self._gains, window_size)
        min_gains = minimum_filter1d(self._gains, window_size)
        pauses, readout = self._pause_detector.find_pauses(), self._readout_meter.measure_readout()
        return {
            "gain_swing": float((max_gains / min_gains).max()),
            "stripes_percent": self._convert_to_percent(self._measure_stripes()),
            "vignette_percent": self._convert_to_percent(self._vignette_range),
            "readout_time_s": readout and readout.time_s,
            "readout_time_error_s": readout and readout.error_s,
            "shutter_seconds": [start_time_s + each.start_s for each in pauses if each.is_frozen],
            "gap_seconds": [start_time_s + each.start_s for each in pauses if not each.is_frozen],
        }

    def summarise_timing(self) -> dict[str, Any]:
        """Return the times for the verdict's `computer` entry."""
        period_s = self._pause_detector.frame_period_s
        return {
            # The first frame is excluded, because its time includes loading libraries.
            "frame_ms": 1000 * float(np.mean(self._processing_times_s[1:])),
            "camera_period_ms": None if period_s is None else 1000 * period_s,
        }

    def _measure_stripes(self) -> float:
        """Return the RMS of the column and row stripes, in radiance."""
        if (calibration := self._last_tracked) is None:
            return 0.0
        pattern = calibration.compute_bias_image() - calibration.bias.smooth
        return float(np.hypot(pattern.mean(axis=0).std(), pattern.mean(axis=1).std()))

    def _convert_to_percent(self, radiance: float) -> float | None:
        scene_range = float(np.median(self._scene_ranges or [0.0]))
        return 100 * radiance / scene_range if radiance and scene_range else None
