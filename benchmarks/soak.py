"""Soak tests of memory, CPU time and drift.

soak core [FRAMES [WIDTH]]      the library, on a long flight
soak forward [SECONDS [SEED]]   the gain's drift in forward flight, with no shutter
soak node [SECONDS]             the node at 30 Hz
soak resets [COUNT]             the node's memory, while changes of image size keep restarting it
"""

from __future__ import annotations

import itertools
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from benchmarks.common import (
    FIXED_PATTERN,
    iter_ping_pong,
    print_table,
    read_memory_mb,
    simulate_frames,
)
from tircalib_ros import Calibrator
from tircalib_ros.core.model import Array
from tircalib_ros.simulation.flight import RATE_HZ, Flight
from tircalib_ros.simulation.forward import ForwardFlight

INTERVAL_COUNT = 5  # each interval of a run gives one row of the table
FRAMES_PER_MINUTE = 1800
FRAMES_PER_RESET = 4
# Each scene has a flight with a hover at its midpoint, and ends with a shutter's repeated frames.
FLIGHT_FRAMES, HOVER_FRAMES, SHUTTER_FRAMES = 1100, 300, 15


def simulate_endless_flight(bias: Array, occluder: Array) -> Iterator[tuple[Array, float]]:
    """Yield frames and their true gains, over one new scene after another."""
    rng = np.random.default_rng(0)
    for seed in itertools.count():
        flight = Flight(seed=seed, frames=FLIGHT_FRAMES, size=bias.shape[::-1], bias=0.0, noise=0.0)
        for index, capture in enumerate(flight):
            for _ in range(HOVER_FRAMES if index == FLIGHT_FRAMES // 2 else 1):
                signal = np.where(occluder, occluder, capture.signal) + bias
                signal += 0.03 * rng.standard_normal(bias.shape, np.float32)
                frame = cv2.normalize(signal, None, 0, 255, cv2.NORM_MINMAX, cv2.CV_8U)
                yield (latest := (frame, float(np.ptp(signal))))
        yield from [latest] * SHUTTER_FRAMES


def extract_high_frequencies(image: Array) -> Array:
    return image - cv2.GaussianBlur(image, (0, 0), 3)


def run_core_soak(frame_count: int = 1_000_000, width: int = 160) -> Iterator[list[object]]:
    """Yield means over the first minute, and over the last minute of each interval."""
    bias = Flight(size=(width, width * 4 // 5), **FIXED_PATTERN).bias_field
    coordinates: Array = np.indices(bias.shape) / width
    y, x = coordinates
    is_occluded = y > 0.68 + np.abs(x - 0.4) / 6  # by a striped landing skid
    occluder = (is_occluded * (4 + 2 * (x * 12 % 1 > 0.5))).astype(np.float32)
    is_scene = cv2.dilate(occluder, np.ones((width // 10,) * 2)) == 0
    calibrator, samples = Calibrator(), []
    interval_frames = frame_count // INTERVAL_COUNT
    flight = itertools.islice(simulate_endless_flight(bias, occluder), frame_count)
    for index, (frame, true_gain) in enumerate(flight, 1):
        start_time = time.process_time()
        result = calibrator.process(frame)
        cpu_ms = 1000 * (time.process_time() - start_time)
        if index <= FRAMES_PER_MINUTE or -index % interval_frames < FRAMES_PER_MINUTE:
            residual = extract_high_frequencies(bias - calibrator.bias * (true_gain / result.gain))
            residual_ratio = residual[is_scene].std() / extract_high_frequencies(bias).std()
            is_masked = calibrator.mask == 0
            ratios = residual_ratio, is_masked[is_occluded].mean(), is_masked[is_scene].mean()
            samples.append([cpu_ms, result.image[is_scene].std(), *np.multiply(ratios, 100)])
        if index == FRAMES_PER_MINUTE or index % interval_frames == 0:
            yield [index, read_memory_mb(), *np.mean(samples, axis=0).tolist()]
            samples = []


def run_forward_soak(duration_s: int = 600, seed: int = 0) -> Iterator[list[object]]:
    """Yield the estimated over the true gain after each interval, and the worst factor so far."""
    frame_count = round(duration_s * RATE_HZ)
    flight = ForwardFlight(
        seed=seed, frames=frame_count, size=(320, 256), speed=14.0, **FIXED_PATTERN
    )
    calibrator, log_errors = Calibrator(), []
    for index, capture in enumerate(flight, 1):
        result = calibrator.process(capture.image)
        log_errors.append(np.log(result.gain / capture.gain))
        if index % (frame_count // INTERVAL_COUNT) == 0:
            drift = np.subtract(log_errors, log_errors[0])
            factors = np.exp([drift[-1], np.abs(drift).max()]).tolist()
            yield [round(index / RATE_HZ), *factors, round(result.image.mean())]


def read_cpu_time_s(pid: int) -> float:
    """Return the process's user and system time."""
    fields = Path(f"/proc/{pid}/stat").read_text().split()
    return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")


def run_node_soak(duration_s: int = 600) -> Iterator[list[object]]:
    from benchmarks.load_generator import LoadGenerator, start_quiet_node
    from tircalib_ros.ros.common.processes import restrict_dds_to_localhost

    restrict_dds_to_localhost()
    interval_s = duration_s // INTERVAL_COUNT
    with start_quiet_node() as process:
        generator = LoadGenerator(iter_ping_pong(simulate_frames()))
        for interval in range(1, INTERVAL_COUNT + 1):
            start_cpu_s = read_cpu_time_s(process.pid)
            stream = generator.send_stream(interval_s, drain_timeout_s=0.1)
            cpu_percent = 100 * (read_cpu_time_s(process.pid) - start_cpu_s) / interval_s
            memory_mb, latency_ms = read_memory_mb(pid=process.pid), stream.compute_latency_ms()
            yield [interval * interval_s, memory_mb, cpu_percent, stream.output_percent, latency_ms]


def run_reset_soak(reset_count: int = 500) -> Iterator[list[object]]:
    from benchmarks.load_generator import LoadGenerator, start_quiet_node
    from tircalib_ros.ros.common.processes import restrict_dds_to_localhost

    restrict_dds_to_localhost()
    frames = simulate_frames(count=FRAMES_PER_RESET)
    cropped_frames = [frame[:, :-8].copy() for frame in frames]
    interval_s = reset_count // INTERVAL_COUNT * FRAMES_PER_RESET / RATE_HZ
    with start_quiet_node() as process:
        generator = LoadGenerator(itertools.cycle([*frames, *cropped_frames]))
        for interval in range(1, INTERVAL_COUNT + 1):
            stream = generator.send_stream(interval_s, drain_timeout_s=0.1)
            memory_mb = read_memory_mb(pid=process.pid)
            yield [interval * reset_count // INTERVAL_COUNT, memory_mb, stream.output_percent]


def main() -> None:
    arguments = map(int, sys.argv[2:])
    match sys.argv[1:2]:
        case ["core"]:
            percentages = "residual pattern (%)", "occluder masked (%)", "scene masked (%)"
            header = ["frames", "memory (MB)", "CPU (ms)", "output σ (levels)", *percentages]
            print_table(header, run_core_soak(*arguments))
        case ["forward"]:
            header = ["seconds", "gain / true gain", "worst factor", "mean grey level"]
            print_table(header, run_forward_soak(*arguments), decimals=2)
        case ["node"]:
            header = ["seconds", "memory (MB)", "CPU (% of a core)", "out (%)", "median (ms)"]
            print_table(header, run_node_soak(*arguments))
        case ["resets"]:
            print_table(["restarts", "memory (MB)", "out (%)"], run_reset_soak(*arguments))
        case _:
            sys.exit(__doc__)


if __name__ == "__main__":
    main()
