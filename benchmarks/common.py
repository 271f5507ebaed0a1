"""Simulated frames, time and memory measurement, and table output for all benchmarks."""

from __future__ import annotations

import itertools
import re
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import cv2

from tircalib_ros.core.model import Array
from tircalib_ros.simulation.flight import Flight

T = TypeVar("T")

# Options for `Flight`: a sensor with a fixed pattern, and the same over a low-contrast scene.
FIXED_PATTERN: dict[str, Any] = {"stripes": 0.1, "speckle": 0.08}
LOW_CONTRAST: dict[str, Any] = {"stripes": 0.2, "speckle": 0.15, "noise": 0.1}


def simulate_frames(size: tuple[int, int] = (640, 512), count: int = 300) -> list[Array]:
    return [capture.image for capture in Flight(size=size, frames=count, **FIXED_PATTERN)]


def simulate_pans_and_cuts() -> list[Array]:
    """Alternate slow flight and a motion-blurred pan, with a scene cut after each segment."""
    return [
        cv2.blur(capture.image, (speed // 2, 1))
        for index, speed in enumerate((6, 60) * 5)
        for capture in Flight(frames=30, start=900.0 * index, speed=speed, **FIXED_PATTERN)
    ]


def measure_klt_step_ms(previous: Array, current: Array) -> float:
    """Time one plain KLT step, which is the benchmarks' machine-independent unit of time."""
    start_time = time.perf_counter()
    corners = cv2.goodFeaturesToTrack(previous, 300, 0.01, 10)
    cv2.calcOpticalFlowPyrLK(previous, current, corners, None, winSize=(21, 21), maxLevel=3)
    return 1000 * (time.perf_counter() - start_time)


def iter_ping_pong(items: Sequence[T]) -> Iterator[T]:
    """Repeat `items` forwards and backwards indefinitely, so that a flight has no discontinuity."""
    return itertools.cycle([*items, *items[-2:0:-1]])


def read_memory_mb(field: str = "VmRSS", pid: int | str = "self") -> float:
    """Read a `field` of Linux's process status: VmRSS is the resident memory, VmHWM its peak."""
    status = Path(f"/proc/{pid}/status").read_text()
    return int(re.findall(rf"{field}:\s*(\d+)", status)[0]) * 1024 / 1e6


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], decimals: int = 1) -> None:
    """Print a Markdown table, and flush each row as soon as it is available."""
    for row in itertools.chain([header, ["---"] * len(header)], rows):
        cells = (f"{cell:.{decimals}f}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
    print()
