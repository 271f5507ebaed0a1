"""Writes recordings to disk, runs the command line, and reads its outputs."""

import csv
import sys

import cv2

from tircalib_ros.cli.main import main
from tircalib_ros.recordings.opening import open_recording

from support.logs import capture_warnings

TIRCALIB_COMMAND = [sys.executable, "-m", "tircalib_ros.cli.main"]


def write_image_directory(directory, frames, name="{}.png"):
    directory.mkdir(parents=True, exist_ok=True)
    for index, frame in enumerate(frames):
        path = directory / name.format(index)
        path.write_bytes(cv2.imencode(path.suffix.lower(), frame)[1].tobytes())
    return directory


def write_video(path, frames, rate=25):
    """Write a lossless video."""
    size, codec = frames[0].shape[1::-1], int.from_bytes(b"FFV1", "little")
    writer = cv2.VideoWriter(str(path), codec, rate, size, frames[0].ndim == 3)
    for frame in frames:
        writer.write(frame)
    writer.release()
    return path


def run_tircalib(*arguments):
    """Run the command in this process, and return its exit status."""
    try:
        return main(list(map(str, arguments)))
    except SystemExit as error:
        return error.code


def run_rejected_command(capfd, *arguments):
    """Assert that the command rejects its input, and return its one-line error."""
    capfd.readouterr()
    assert run_tircalib(*arguments) == 2
    (line,) = capfd.readouterr().err.splitlines()
    return line


def read_gains(output_directory):
    with (output_directory / "gains.csv").open(newline="") as table:
        return list(csv.DictReader(table))


def read_images(output_directory):
    paths = sorted((output_directory / "images").iterdir())
    return [cv2.imread(str(path), cv2.IMREAD_UNCHANGED) for path in paths]


def read_recording(path, **options):
    """Return a recording's frames, and the warnings that were logged."""
    with capture_warnings() as warnings, open_recording(str(path), **options) as recording:
        return list(recording.iter_frames()), warnings


def get_pixels(frames):
    return [frame.pixels for frame in frames]


def get_stamps_ns(frames):
    return [frame.stamp_ns for frame in frames]
