"""Speed and peak memory of `tircalib run`, on directories of 1,000 and 10,000 PNG frames."""

from __future__ import annotations

import itertools
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import cv2

from benchmarks.common import iter_ping_pong, print_table, simulate_frames

FRAME_COUNTS = 1000, 10_000
DISTINCT_FRAME_COUNT = 100  # the input directory holds symbolic links to this many files


def measure_run(frame_count: int) -> tuple[int, float, float]:
    """Return `frame_count`, the frames per second, and the peak memory in MB."""
    with tempfile.TemporaryDirectory() as directory_name:
        directory = Path(directory_name)
        paths = [directory / f"{index}.png" for index in range(DISTINCT_FRAME_COUNT)]
        for path, image in zip(paths, simulate_frames(count=DISTINCT_FRAME_COUNT), strict=True):
            cv2.imwrite(str(path), image)
        (directory / "in").mkdir()
        for index, path in enumerate(itertools.islice(iter_ping_pong(paths), frame_count)):
            (directory / "in" / f"{index}.png").symlink_to(path)
        start_time = time.monotonic()
        command = [sys.executable, "-m", "tircalib_ros.cli.main", "run", "in", "-o", "out"]
        process = subprocess.Popen(command, cwd=directory, stdout=subprocess.DEVNULL)
        _, wait_status, usage = os.wait4(process.pid, 0)
        if exit_code := os.waitstatus_to_exitcode(wait_status):
            raise RuntimeError(f"tircalib run failed with exit code {exit_code}")
        rate_hz = frame_count / (time.monotonic() - start_time)
        return frame_count, rate_hz, usage.ru_maxrss * 1024 / 1e6


def main() -> None:
    header = ["frames of 640x512", "frames/s, including start-up and report", "peak memory (MB)"]
    print_table(header, map(measure_run, FRAME_COUNTS), decimals=0)


if __name__ == "__main__":
    main()
