"""Runs the demo, prints its statistics and draws its pictures."""

from __future__ import annotations

import argparse
import itertools
import time
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path

import cv2
import numpy as np

from tircalib_ros.config import Config
from tircalib_ros.core.frame_loop import FrameLoop
from tircalib_ros.core.model import Array
from tircalib_ros.core.timing import compute_frame_rate
from tircalib_ros.demo.frame_pair import FramePair
from tircalib_ros.errors import InputError
from tircalib_ros.io.atomic_write import write_atomically
from tircalib_ros.recordings.opening import open_recording
from tircalib_ros.recordings.readers.synthetic import SyntheticRecording
from tircalib_ros.recordings.recording import Recording
from tircalib_ros.recordings.writers.video import VideoWriter
from tircalib_ros.simulation.flight import compute_gain_errors
from tircalib_ros.visualization.pictures import append_chart, draw_side_by_side

MAX_FRAME_COUNT = 1200  # they are held in memory, so that drawing them takes no CPU from the node
PROBED_FRAME_COUNT = 12
PICTURE_NAME, VIDEO_NAME = "before_after.png", "before_after.mp4"


def run_demo(options: argparse.Namespace) -> None:
    picture_path, video_path = options.output / PICTURE_NAME, options.output / VIDEO_NAME
    with open_recording(options.input, options.topic, options.rate, options.match) as recording:
        if recording.path.resolve() in (picture_path.resolve(), video_path.resolve()):
            raise InputError(f"the demo would overwrite its input {options.input}; copy it first")
        with closing(recording.iter_frames()) as frames:
            first_frames = itertools.islice(frames, PROBED_FRAME_COUNT)
            rate_hz = compute_frame_rate(frame.stamp_ns for frame in first_frames)
        if recording.frame_count > MAX_FRAME_COUNT:
            print(f"Using the first {MAX_FRAME_COUNT} frames; `tircalib run` has no limit.")
        if find_spec("rclpy"):
            from tircalib_ros.demo.listener import play_through_node

            print(f"Playing {options.input} into tircalib_node over DDS ...", flush=True)
            input_count, pairs = play_through_node(options, MAX_FRAME_COUNT)
        else:
            print("rclpy is not installed, so the library runs directly, without the node or DDS.")
            pairs = _calibrate_directly(recording)
            input_count = len(pairs)
    if not pairs:
        raise InputError("the node has published no frame; its messages are above")

    _print_statistics(recording, input_count, pairs)
    options.output.mkdir(parents=True, exist_ok=True)
    _write_video(video_path, pairs, rate_hz)
    _write_picture(picture_path, pairs)
    print(f"Pictures:    {picture_path}, {video_path}")


def _calibrate_directly(recording: Recording) -> list[FramePair]:
    pairs = []
    with closing(FrameLoop(Config())) as loop, closing(recording.iter_frames()) as frames:
        for index, frame in enumerate(itertools.islice(frames, MAX_FRAME_COUNT)):
            start_time = time.monotonic()
            result = loop.process_frame(frame)
            latency_s = time.monotonic() - start_time
            pairs.append(
                FramePair(index, frame.pixels, result.image, result.gain, result.offset, latency_s)
            )
    return pairs


def _print_statistics(recording: Recording, input_count: int, pairs: list[FramePair]) -> None:
    median_ms, p95_ms = 1000 * np.percentile([pair.latency_s for pair in pairs], [50, 95])
    gains = np.array([pair.gain for pair in pairs])
    print(f"Frames:      {input_count} in, {len(pairs)} out with their gain and offset")
    print(f"Latency:     median {median_ms:.1f} ms, 95th percentile {p95_ms:.1f} ms")
    print(f"Gain:        from {gains.min():.2f} to {gains.max():.2f}")
    if isinstance(recording, SyntheticRecording):
        true_gains = np.array([capture.gain for capture in recording.flight])
        input_indices = [pair.input_index for pair in pairs]
        step_error, drift = compute_gain_errors(gains, true_gains[input_indices])
        print(f"Gain error:  {step_error:.2f}% RMS a frame, {drift:.1f}% at most since the start")


def _write_video(path: Path, pairs: list[FramePair], rate_hz: float) -> None:
    with closing(VideoWriter(path, rate_hz)) as video:
        for index, pair in enumerate(pairs):
            picture = draw_side_by_side(pair.raw, pair.calibrated)
            video.write_image(_append_gain_chart(picture, pairs[: index + 1]))


def _write_picture(path: Path, pairs: list[FramePair]) -> None:
    """Show the frames two before and two after the largest change of gain."""
    log_gains = np.log([pair.gain for pair in pairs])
    event_index = int(np.abs(np.diff(log_gains, prepend=log_gains[0])).argmax())
    before, after = (
        draw_side_by_side(pair.raw, pair.calibrated)
        for pair in (pairs[max(event_index - 2, 0)], pairs[min(event_index + 2, len(pairs) - 1)])
    )
    picture = _append_gain_chart(np.vstack([before, cv2.resize(after, before.shape[1::-1])]), pairs)
    write_atomically(path, cv2.imencode(".png", picture[..., ::-1])[1].tobytes())


def _append_gain_chart(picture: Array, pairs: list[FramePair]) -> Array:
    return append_chart(picture, [pair.gain for pair in pairs], [pair.offset for pair in pairs])
