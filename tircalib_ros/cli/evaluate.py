"""`tircalib evaluate`: scores the calibration of a recording, as a table, JSON and plots."""

from __future__ import annotations

import argparse
import copy
import json
import logging
from pathlib import Path

import numpy as np

from tircalib_ros.cli import output_directory, output_files
from tircalib_ros.cli.session import Session, SessionSettings, open_session, read_settings
from tircalib_ros.errors import InputError
from tircalib_ros.evaluation.methods import CALIBRATED, MethodRunner
from tircalib_ros.evaluation.metrics import MetricAccumulator
from tircalib_ros.evaluation.scores import compute_scores
from tircalib_ros.evaluation.verdict import VerdictContext, build_verdict
from tircalib_ros.io.atomic_write import write_atomically
from tircalib_ros.io.bias_file import read_bias_file
from tircalib_ros.io.decoding.limits import MIN_SIDE

LOG = logging.getLogger(__name__)

FORMAT_VERSION = 1


def run_evaluation(options: argparse.Namespace) -> tuple[int, list[str]]:
    """Return the exit status, and the lines of the table and the verdict."""
    settings, file_names = read_settings(options), output_files.EVALUATE_FILES
    with open_session(options, settings, file_names, file_names) as session:
        summary = _evaluate_recording(session, settings, options.output)
    return session.build_result(summary)


def _evaluate_recording(session: Session, settings: SessionSettings, directory: Path) -> list[str]:
    recording, progress = session.recording, session.progress
    config, mask = settings.config, settings.mask
    saved_bias = read_bias_file(settings.bias_path) if settings.bias_path else None
    runner = MethodRunner(config, saved_bias, mask.region if mask else None)
    # The two accumulators are one object until a frame has an excluded region.
    full_metrics = scene_metrics = MetricAccumulator()
    first_pixels = None
    for frame in progress.iter_frames("evaluating"):
        pixels = frame.pixels
        if first_pixels is None:
            first_pixels, first_stamp_ns = pixels, frame.stamp_ns
            if min(pixels.shape) < MIN_SIDE:
                raise InputError(
                    f"{recording.path} is too small to track;"
                    f" width and height must be at least {MIN_SIDE} pixels"
                )
            if saved_bias is not None:
                saved_bias.check_shape(pixels.shape)
            if mask is not None:
                mask.get_region(pixels.shape)  # raises InputError if the size does not match
        if (pixels.shape, pixels.dtype) != (first_pixels.shape, first_pixels.dtype):
            LOG.warning(
                "the image size or bit depth changes at frame %d; the evaluation stops there",
                full_metrics.frame_count,
            )
            break
        time_s = (frame.stamp_ns - first_stamp_ns) / 1e9
        variants = runner.process_frame(frame, time_s)
        if variants.excluded_region is not None and scene_metrics is full_metrics:
            scene_metrics = copy.deepcopy(full_metrics)
            scene_metrics.is_scene_only = True
        full_metrics.add_frame(variants, time_s)
        if scene_metrics is not full_metrics:
            scene_metrics.add_frame(variants, time_s)
    if full_metrics.frame_count < 2:
        if progress.is_interrupted:
            return ["Nothing was written."]
        raise InputError(f"{recording.path} has only one frame; the evaluation needs a sequence")

    from tircalib_ros.evaluation import presentation  # importing Matplotlib takes about 1 s

    scene_scores = compute_scores(scene_metrics)
    context = VerdictContext(
        tracked_step_ratio=float(np.isfinite(scene_metrics.step_errors).mean()),
        span_count=len(scene_metrics.flicker[CALIBRATED]),
        is_high_bit_depth=first_pixels is not None and first_pixels.dtype != np.uint8,
        assumes_fixed_gain=config.camera_gain == "fixed",
        configured_readout_time_s=config.readout_time,
    )
    verdict = build_verdict(
        scene_scores,
        context,
        runner.camera_log.summarise_camera(recording.first_frame_time_s),
        runner.camera_log.summarise_timing(),
    )
    document = {
        "version": FORMAT_VERSION,
        **compute_scores(full_metrics),
        "scene": scene_scores,
        "verdict": verdict,
    }
    output_directory.remove_previous_outputs(directory, output_files.EVALUATE_FILES)
    write_atomically(
        output_directory.register_file(directory, output_files.SCORES),
        json.dumps(document, indent=2, allow_nan=False).encode(),
    )
    presentation.write_plots(
        scene_scores,
        recording.path.resolve().name,
        output_directory.register_file(directory, output_files.PLOTS),
    )
    files_line = f"In {directory}: {', '.join(output_files.EVALUATE_FILES)}"
    return [*presentation.format_table(scene_scores), "", files_line, "", *verdict["lines"]]
