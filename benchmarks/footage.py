"""Input for an odometry: a simulated flight, or a recording with an optional synthetic gain."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.consumers import build_camera_model
from tircalib_ros.core.model import Array
from tircalib_ros.errors import InputError
from tircalib_ros.io.camera_model import CameraModel, read_lens_for_topic
from tircalib_ros.recordings.opening import open_recording
from tircalib_ros.simulation.flight import RATE_HZ, Flight

GAIN_MODES = "own", "min-max", "jumping"
# The jumping gain maps the range from the 1st to the 99th percentile, plus random margins that
# imitate a cold or hot object. These are their maxima below and above, relative to that range.
MAX_MARGIN_RATIOS = 0.3, 1.5
JUMP_PERIOD_FRAMES = 12


class Footage(NamedTuple):
    frames: list[Array]
    times_s: Array
    camera: CameraModel
    true_positions: Array | None  # of the camera, for each frame
    true_gains: Array | None


def simulate_footage(flight: Flight) -> Footage:
    frames, gains, positions = zip(
        *((capture.image, capture.gain, capture.position) for capture in flight), strict=True
    )
    times_s = np.arange(len(frames)) / RATE_HZ
    camera = build_camera_model(flight)
    return Footage(list(frames), times_s, camera, np.array(positions), np.array(gains))


def load_footage(
    input_name: str,
    topic: str | None,
    lens_path: Path,
    trajectory_path: Path | None,
    gain_mode: str,
    seed: int,
) -> Footage:
    """Load a recording, and apply a synthetic gain unless `gain_mode` is "own".

    That gain is the ground truth only if the camera's own gain was constant.
    """
    with open_recording(input_name, topic) as recording:
        frames, stamps_ns = zip(
            *((frame.pixels, frame.stamp_ns) for frame in recording.iter_frames()), strict=True
        )
    positions = None
    if trajectory_path is not None:
        positions = _read_positions(trajectory_path, np.divide(stamps_ns, 1e9))
    times_s = np.subtract(stamps_ns, stamps_ns[0]) / 1e9
    footage = Footage(list(frames), times_s, read_lens_for_topic(lens_path, topic), positions, None)
    if gain_mode == "own":
        return footage
    ranges = list(_iter_input_ranges(footage.frames, gain_mode, np.random.default_rng(seed)))
    scaled_frames = [
        np.rint(np.interp(frame, limits, (0, 255))).astype(np.uint8)
        for frame, limits in zip(frames, ranges, strict=True)
    ]
    return footage._replace(frames=scaled_frames, true_gains=np.ptp(ranges, axis=1))


def _iter_input_ranges(
    frames: list[Array], gain_mode: str, rng: np.random.Generator
) -> Iterator[Array]:
    """For each frame, yield the two pixel values that map to 0 and 255."""
    jump_count = len(frames) // JUMP_PERIOD_FRAMES + 1
    margin_ratios = rng.uniform(0, MAX_MARGIN_RATIOS, (jump_count, 2)) * (-1, 1)
    for index, frame in enumerate(frames):
        if gain_mode == "min-max":
            yield np.array([frame.min(), frame.max()], float)
        else:
            limits = np.percentile(frame, (1, 99))
            yield limits + np.ptp(limits) * margin_ratios[index // JUMP_PERIOD_FRAMES]


def _read_positions(path: Path, stamps_s: Array) -> Array:
    """Read TUM's rows of `t x y z ...`: one for each frame, or else interpolated at `stamps_s`."""
    rows = np.loadtxt(path, ndmin=2)
    if len(rows) == len(stamps_s):
        return rows[:, 1:4]
    if stamps_s[0] < rows[0, 0] - 1 or stamps_s[-1] > rows[-1, 0] + 1:
        raise InputError(
            f"{path} has {len(rows)} rows for {len(stamps_s)} frames,"
            " and its times do not cover the frames' stamps"
        )
    return np.column_stack([np.interp(stamps_s, rows[:, 0], axis) for axis in rows[:, 1:4].T])
