"""Runs SVO, SVO 2.0 or DSO on a sequence of images. All are GPL, so none is included."""

from __future__ import annotations

import contextlib
import os
import subprocess
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np

from tircalib_ros.core.model import Array
from tircalib_ros.io.camera_model import CameraModel
from tircalib_ros.io.camera_model.dso import format_camera
from tircalib_ros.simulation.flight import RATE_HZ, Flight

DSO_OPTIONS = "files=./images calib=camera.txt mode=1 preset=0 nogui=1 quiet=1 nolog=1 nomt=1"
DSO_TIMEOUT_S = 200  # after losing track, DSO may never exit
SVO2_SEEDS = range(3)  # SVO 2.0 initialises its pose with RANSAC

# The poses between two restarts, by frame index. A pose is x, y, z, and optionally a quaternion.
TrajectorySegment = dict[int, Array]

_svo_instances: list[Any] = []  # kept alive, because SVO's destructor can crash


class OdometryRun(NamedTuple):
    segments: list[TrajectorySegment]
    tracked_frame_count: int
    mean_feature_count: float = np.nan  # per frame
    has_every_frame: bool = True  # False if the segments hold only keyframes


def build_camera_model(flight: Flight) -> CameraModel:
    k, (width, height) = flight.intrinsics, flight.size
    projection = np.column_stack([k, np.zeros(3)]).ravel()
    return CameraModel(
        height, width, "plumb_bob", np.zeros(5), k.ravel(), np.eye(3).ravel(), projection
    )


def run_svo(camera: CameraModel, images: list[Array]) -> list[OdometryRun]:
    """Run the SVO of PyPI's `svo-cpp`, and restart it whenever it loses track.

    This permanently redirects the process's stdout and stderr to the null device.
    """
    import svo_cpp

    for descriptor in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
    svo_camera = svo_cpp.PinholeCamera(camera.width, camera.height, *camera.intrinsics)
    segments: list[TrajectorySegment] = []
    needs_restart = True
    for index, image in enumerate(images):
        if needs_restart:
            _svo_instances.append(odometry := svo_cpp.SVO(svo_camera))
            odometry.start()
            segments.append({})
        try:
            odometry.addImage(image, index / RATE_HZ)
            stage = odometry.stage()
        except RuntimeError:  # raised by the binding's logger when SVO logs a failure
            stage = svo_cpp.Stage.RELOCALIZING
        needs_restart = stage in (svo_cpp.Stage.RELOCALIZING, svo_cpp.Stage.PAUSED)
        if stage == svo_cpp.Stage.DEFAULT_FRAME:
            segments[-1][index] = np.array(odometry.lastFrame().T_f_w.inverse().translation())
    return [OdometryRun(segments, sum(map(len, segments)))]


def run_svo2(
    camera: CameraModel, images: list[Array], times_s: Array, program: Path, *settings: str
) -> list[OdometryRun]:
    """Run `program` once for each seed. It wraps SVO 2.0's monocular front end.

    docs/results.md specifies its arguments and output.
    """
    runs = []
    with _write_dso_dataset(camera, images, times_s) as directory:
        for seed in SVO2_SEEDS:
            command = [str(program.resolve()), str(directory), f"seed={seed}", *settings]
            process = subprocess.run(command, capture_output=True, text=True)
            if not (lines := process.stdout.splitlines()):
                raise RuntimeError(f"{program} wrote nothing to stdout: {process.stderr[-500:]}")
            segments_by_session: dict[str, TrajectorySegment] = defaultdict(dict)
            total_feature_count = 0
            for index, stage, _quality, feature_count, session, *pose in map(str.split, lines):
                if stage == "tracking":
                    segments_by_session[session][int(index)] = np.array(pose, float)
                    total_feature_count += int(feature_count)
            segments = list(segments_by_session.values()) or [{}]
            mean_feature_count = total_feature_count / len(images)
            runs.append(OdometryRun(segments, sum(map(len, segments)), mean_feature_count))
    return runs


def run_dso(camera: CameraModel, images: list[Array], program: Path) -> list[OdometryRun]:
    """Run DSO's `dso_dataset`, which reports only keyframes, and stops when it loses track."""
    with _write_dso_dataset(camera, images, range(len(images))) as directory:
        result_path = directory / "result.txt"
        result_path.touch()
        with contextlib.suppress(subprocess.TimeoutExpired):
            command = [str(program.resolve()), *DSO_OPTIONS.split()]
            subprocess.run(command, cwd=directory, capture_output=True, timeout=DSO_TIMEOUT_S)
        rows = np.array(result_path.read_text().split(), float).reshape(-1, 8)
    segment = {round(row[0]): row[1:4] for row in rows if np.isfinite(row).all()}
    tracked_frame_count = max(segment) - min(segment) + 1 if segment else 0
    return [OdometryRun([segment], tracked_frame_count, has_every_frame=False)]


@contextlib.contextmanager
def _write_dso_dataset(
    camera: CameraModel, images: list[Array], times_s: Iterable[float]
) -> Iterator[Path]:
    """Yield a temporary directory with the `images` in DSO's layout."""
    with tempfile.TemporaryDirectory() as directory_name:
        directory = Path(directory_name)
        (directory / "images").mkdir()
        for index, image in enumerate(images):
            cv2.imwrite(str(directory / "images" / f"{index:08}.pgm"), image)
        (directory / "camera.txt").write_text(format_camera(camera))
        lines = (f"{index} {time_s} 1\n" for index, time_s in enumerate(times_s))
        (directory / "times.txt").write_text("".join(lines))
        yield directory
