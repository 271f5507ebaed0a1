"""`tircalib run`: calibrates a recording, and writes the results to a directory."""

from __future__ import annotations

import argparse
import itertools
import logging
import math
import os
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import NamedTuple

import cv2

from tircalib_ros import outputs
from tircalib_ros.cli import output_directory, output_files
from tircalib_ros.cli.background import BackgroundWriter
from tircalib_ros.cli.run import sinks
from tircalib_ros.cli.run.options import OutputOptions
from tircalib_ros.cli.run.run_log import RunLog
from tircalib_ros.cli.run.two_pass import run_first_pass
from tircalib_ros.cli.session import Session, SessionSettings, open_session, read_settings
from tircalib_ros.core.frame_loop import FrameLoop
from tircalib_ros.core.interfaces import LoadedBiasState
from tircalib_ros.core.model import Status
from tircalib_ros.core.timing import compute_frame_rate
from tircalib_ros.errors import InputError
from tircalib_ros.io.atomic_write import write_atomically
from tircalib_ros.io.bias_file import BiasStore, read_bias_file
from tircalib_ros.io.camera_model import CameraModel, dso, read_lens_for_topic
from tircalib_ros.io.publishing import LatchedOutputTracker, is_withheld, iter_frame_outputs
from tircalib_ros.recordings.items import Message
from tircalib_ros.recordings.recording import Recording

LOG = logging.getLogger(__name__)

LOADED_BIAS_SENTENCES = {
    LoadedBiasState.PENDING: " The camera moved too little to confirm the loaded bias.",
    LoadedBiasState.CONFIRMED: " The loaded bias was confirmed.",
    LoadedBiasState.REJECTED: " The loaded bias was rejected.",
}
RESERVE_BYTES = 2**19
# This many frames are read before anything is written, so that invalid input creates no file.
PROBED_FRAME_COUNT = 12


class StreamInfo(NamedTuple):
    """The camera's properties, from the first frames and `--camera-info`."""

    shape: tuple[int, ...]
    rate_hz: float
    lens_override: CameraModel | None
    dso_camera_text: str | None


def run_calibration(options: argparse.Namespace) -> tuple[int, list[str]]:
    """Return the exit status and a summary."""
    settings, output = read_settings(options), OutputOptions.from_arguments(options)
    if options.camera and not options.camera_info:
        raise InputError("--camera selects a camera of a lens file, so it requires --camera-info")
    # A missing library has to be reported before an earlier run's results are deleted.
    if output.is_bag:
        import_module("tircalib_ros.cli.run.bag_sink")
    if output.has_video:
        import_module("tircalib_ros.cli.run.video_sink")
    with open_session(options, settings, output_files.RUN_FILES, output.planned_names) as session:
        stream = _probe_stream(session.recording, options)
        summary = _calibrate_recording(session, settings, output, stream) if stream else None
    return session.build_result(summary or ["Nothing was written."])


def _probe_stream(recording: Recording, options: argparse.Namespace) -> StreamInfo | None:
    """Return None if the command is interrupted before the first frame."""
    with closing(recording.iter_frames()) as all_frames:
        frames = list(itertools.islice(all_frames, PROBED_FRAME_COUNT))
    if not frames:
        return None
    shape, lens_override, dso_camera_text = frames[0].pixels.shape, None, None
    if options.camera_info:
        topic = recording.source_topic
        lens_override = read_lens_for_topic(options.camera_info, topic, options.camera)
        lens_override.check_shape(shape)
    if options.format == "dso":
        if lens := lens_override or CameraModel.from_camera_info(frames[0].camera_info):
            dso_camera_text = dso.format_camera(replace(lens, height=shape[0], width=shape[1]))
        else:
            LOG.warning(
                "camera.txt, which DSO needs, is not written without a lens; add --camera-info"
            )
    rate_hz = compute_frame_rate(frame.stamp_ns for frame in frames)
    return StreamInfo(shape, rate_hz, lens_override, dso_camera_text)


def _calibrate_recording(
    session: Session, settings: SessionSettings, output: OutputOptions, stream: StreamInfo
) -> list[str] | None:
    """Return the summary, or None if the command is interrupted before it writes anything."""
    start_time = time.monotonic()
    user_mask = settings.mask.get_region(stream.shape) if settings.mask else None
    with closing(FrameLoop(settings.config, user_mask)) as loop:
        if settings.bias_path is not None:
            saved_bias = read_bias_file(settings.bias_path)
            saved_bias.check_shape(stream.shape)
            loop.load_bias(saved_bias)
        if settings.two_pass:
            run_first_pass(loop, partial(session.progress.iter_frames, "learning"))
        if session.progress.is_interrupted:
            return None

        output_directory.remove_previous_outputs(output.directory, output_files.RUN_FILES)
        if stream.dso_camera_text is not None:
            path = output.register_file(outputs.CAMERA_INFO.file_name)
            write_atomically(path, stream.dso_camera_text.encode())
        with BackgroundWriter() as writer:
            open_sinks = writer.open_files(partial(_open_sinks, output, session.recording, stream))
            log = _process_frames(loop, session, settings, output, writer, open_sinks)
        frames_per_second = len(log) / (time.monotonic() - start_time)
        if not log:
            return ["No frame was calibrated."]
        _write_final_files(loop, session.recording, output, log)
        return _summarise_run(loop, session.recording, settings, output, log, frames_per_second)


def _open_sinks(
    output: OutputOptions, recording: Recording, stream: StreamInfo, exit_stack: ExitStack
) -> list[sinks.Sink]:
    """The tables come last, so that they never list a frame that was not written."""
    opened: list[sinks.Sink] = []

    def add_sink(sink: sinks.Sink) -> None:
        opened.append(exit_stack.enter_context(closing(sink)))

    if output.is_bag:
        from tircalib_ros.cli.run.bag_sink import BagSink

        add_sink(BagSink(output, recording, stream.lens_override))
    for image_output in output.frame_file_outputs:
        directory = output.register_file(image_output.file_name)
        add_sink(sinks.ImageDirectorySink(directory, image_output))
    if output.has_video:
        from tircalib_ros.cli.run.video_sink import VideoSink

        add_sink(VideoSink(output.register_file(output_files.VIDEO), stream.rate_hz))
    if output.format == "dso":
        add_sink(sinks.DsoTimesSink(output.register_file(output_files.DSO_TIMES)))
    add_sink(sinks.GainsSink(output.register_file(outputs.GAIN_OFFSET.file_name)))
    reserve_path = output.register_file(output_files.RESERVE)
    exit_stack.callback(reserve_path.unlink, missing_ok=True)
    reserve_path.write_bytes(os.urandom(RESERVE_BYTES))
    return opened


def _process_frames(
    loop: FrameLoop,
    session: Session,
    settings: SessionSettings,
    output: OutputOptions,
    writer: BackgroundWriter,
    open_sinks: list[sinks.Sink],
) -> RunLog:
    log, latched, first_sink = RunLog(), LatchedOutputTracker(), open_sinks[0]
    first_stamp_ns, mask_version = None, None

    def write_latched_outputs(frame: sinks.OutputFrame, time_s: float) -> None:
        if output.is_bag:
            changes = dict(latched.iter_changes(loop.calibration.frame, loop.bias_model, time_s))
            writer.submit_task(first_sink.write_messages, frame.source, changes)

    with closing(session.progress.iter_items("calibrating", output.is_bag)) as items:
        for item in items:
            if isinstance(item, Message):
                writer.submit_task(first_sink.copy_message, item)
                continue
            first_stamp_ns = item.stamp_ns if first_stamp_ns is None else first_stamp_ns
            time_s = (item.stamp_ns - first_stamp_ns) / 1e9
            result, calibration = loop.process_frame(item), loop.calibration
            log.pause_detector.add_frame(time_s, result.status)
            if log and result.status == Status.STARTING:
                LOG.warning(
                    "the image size or bit depth changes at frame %d; the estimate restarts",
                    len(log),
                )
            payloads = dict(
                iter_frame_outputs(result, calibration, settings.frozen_frames, output.has_radiance)
            )
            if is_withheld(result, settings.frozen_frames):
                log.dropped_count += 1
                writer.submit_task(first_sink.write_messages, item, payloads)
                continue
            if calibration.frame.mask_version != mask_version:
                mask_version, mask = calibration.frame.mask_version, calibration.frame.mask
            frame = sinks.OutputFrame(len(log), item, result, mask, payloads)
            write_latched_outputs(frame, time_s)
            writer.submit_task(sinks.write_to_all, open_sinks, frame)
            log.add_frame(frame, time_s)
    if log.last_frame is not None:
        write_latched_outputs(log.last_frame, math.inf)
    return log


def _write_final_files(
    loop: FrameLoop, recording: Recording, output: OutputOptions, log: RunLog
) -> None:
    from tircalib_ros.cli.run.report import write_report  # importing Matplotlib takes about 1 s

    BiasStore(loop).save_file(output.register_file(outputs.BIAS.file_name))
    if log.mask is not None:
        content = cv2.imencode(".png", log.mask)[1].tobytes()
        write_atomically(output.register_file(outputs.MASK.file_name), content)
    bias = loop.calibration.compute_bias_image()
    write_report(
        output.register_file(output_files.REPORT), recording.path.resolve().name, log, bias
    )


def _summarise_run(
    loop: FrameLoop,
    recording: Recording,
    settings: SessionSettings,
    output: OutputOptions,
    log: RunLog,
    frames_per_second: float,
) -> list[str]:
    counts = [f"{count} {status}" for status in Status if (count := log.status_counts[status])]
    if log.dropped_count:
        counts.append(f"{log.dropped_count} more frozen and dropped")
    if recording.skipped_frames:
        counts.append(f"{len(recording.skipped_frames)} more skipped")
    article = "a" if loop.calibration.compute_bias_image().any() else "no"
    details = f"Gain ranged from {min(log.gains):.3g} to {max(log.gains):.3g};"
    details += f" {article} sensor bias was removed."
    if settings.bias_path and not settings.two_pass:
        details += LOADED_BIAS_SENTENCES[loop.loaded_bias_state]
    if log.mask is not None:
        details += f" {(log.mask == 0).mean():.0%} was masked."
    written_names = [name for name in output.planned_names if (output.directory / name).exists()]
    return [
        f"Calibrated {len(log)} frames at {frames_per_second:.0f} frames/s: {', '.join(counts)}.",
        details,
        f"In {output.directory}: {', '.join(written_names)}",
    ]
