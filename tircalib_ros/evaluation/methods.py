"""Applies every method that the evaluation compares to each frame."""

from __future__ import annotations

import dataclasses
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tircalib_ros.config import Config
from tircalib_ros.core.frame_loop import FrameLoop
from tircalib_ros.core.interfaces import BiasModel
from tircalib_ros.core.model import Array
from tircalib_ros.core.region import Region
from tircalib_ros.core.saved_bias import SavedBias
from tircalib_ros.evaluation.baselines import SmoothedStretch, apply_clahe, apply_high_pass
from tircalib_ros.evaluation.camera_log import CameraLog
from tircalib_ros.recordings.items import RecordedFrame
from tircalib_ros.visualization.pictures import convert_to_8_bits

# The keys of the 8-bit images in evaluation.json.
RAW = "raw"
STRETCH = "stretch"
CLAHE = "clahe"
HIGH_PASS = "high_pass"
CALIBRATED = "calibrated"
PAPER = "paper"
NO_DRIFT = "no_drift_adjustment"
# The keys of the radiances, together with PAPER. They are the columns of the paper's Table IV.
UNCALIBRATED = "uncalibrated"
TEMPORAL = "temporal"
TEMPORAL_AND_SPATIAL = "temporal_and_spatial"

PAPER_WITHHELD = "paper_withheld"  # the frame loop that computes the PAPER radiance
# For Table IV, the spatial step gets no correspondences from these blocks. Each is given as
# ((left, top), (right, bottom)), in normalised coordinates.
WITHHELD_BLOCKS = np.array([[[0.17, 0.21], [0.39, 0.48]], [[0.61, 0.52], [0.83, 0.79]]])


@dataclass(frozen=True, eq=False)
class FrameVariants:
    """The output of every method for one frame."""

    images: dict[str, Array]  # 8-bit, for a tracker
    radiances: dict[str, Array]  # before tone mapping, for Table IV
    calibrator_points: Array  # the positions of the calibrator's own tracks
    excluded_region: Region | None  # the pixels that the calibrator does not treat as scene
    is_filled: Callable[[Array], Array]  # whether the Gaussian process gave the bias at each point


class MethodRunner:
    """Runs the baselines, and one frame loop for each configuration of the calibrator."""

    def __init__(
        self, config: Config, saved_bias: SavedBias | None, user_mask: Region | None
    ) -> None:
        if config.output_map == "cyclic_rainbow":  # KLT needs greyscale images
            config = dataclasses.replace(config, output_map="cyclic_gray")
        self._stretch, self.camera_log = SmoothedStretch(), CameraLog()
        config = dataclasses.replace(config, temporal_pool=False)
        paper_config = Config(
            method="paper", correspondences=config.correspondences, readout_time=config.readout_time
        )
        # The loops with `extended_config` measure the camera, so they must not assume a fixed gain.
        camera_gain = "auto" if config.camera_gain == "fixed" else config.camera_gain
        extended_config = dataclasses.replace(config, method="extended", camera_gain=camera_gain)
        self._loops = {
            CALIBRATED: FrameLoop(config, user_mask),
            PAPER: FrameLoop(paper_config, user_mask),
            NO_DRIFT: FrameLoop(dataclasses.replace(paper_config, xi_base=0.0), user_mask),
            TEMPORAL: FrameLoop(dataclasses.replace(extended_config, spatial=False), user_mask),
            TEMPORAL_AND_SPATIAL: FrameLoop(
                dataclasses.replace(extended_config, spatial=True),
                user_mask,
                is_withheld=_is_withheld,
            ),
            PAPER_WITHHELD: FrameLoop(paper_config, user_mask, is_withheld=_is_withheld),
        }
        # The loops for Table IV get no saved bias, because it also covers the withheld blocks.
        if saved_bias is not None:
            self._loops[CALIBRATED].load_bias(saved_bias)

    def process_frame(self, frame: RecordedFrame, time_s: float) -> FrameVariants:
        pixels, loops = frame.pixels, self._loops
        results, durations_s = {}, {}
        for name, loop in loops.items():
            start_time = time.perf_counter()
            results[name] = loop.process_frame(frame)
            durations_s[name] = time.perf_counter() - start_time
        spatial_loop = loops[TEMPORAL_AND_SPATIAL]
        model = _get_bias_model(spatial_loop)
        self.camera_log.add_frame(spatial_loop.calibration, model, time_s, durations_s[CALIBRATED])
        images = {
            RAW: convert_to_8_bits(pixels),
            STRETCH: self._stretch(pixels, time_s),
            CLAHE: apply_clahe(pixels),
            HIGH_PASS: apply_high_pass(pixels),
        }
        images |= {name: results[name].image for name in (CALIBRATED, PAPER, NO_DRIFT)}
        calibration = loops[CALIBRATED].calibration
        preprocessed = calibration.frame
        radiances = {UNCALIBRATED: preprocessed.pixels / preprocessed.full_scale}
        for name, loop in (
            (TEMPORAL, loops[TEMPORAL]),
            (TEMPORAL_AND_SPATIAL, spatial_loop),
            (PAPER, loops[PAPER_WITHHELD]),
        ):
            radiances[name] = loop.calibration.convert_to_radiance(preprocessed.pixels)

        image_size = np.array(pixels.shape[::-1])

        def is_filled(points: Array) -> Array:
            return _is_withheld(points / image_size) | model.is_interpolated(points / image_size)

        return FrameVariants(
            images, radiances, calibration.track_points, preprocessed.excluded_region, is_filled
        )


def _is_withheld(normalised_points: Array) -> Array:
    points = normalised_points[:, None]
    is_in_range: Any = (points >= WITHHELD_BLOCKS[:, 0]) & (points <= WITHHELD_BLOCKS[:, 1])
    return is_in_range.all(axis=2).any(axis=1)


def _get_bias_model(loop: FrameLoop) -> BiasModel:
    assert loop.bias_model is not None
    return loop.bias_model
