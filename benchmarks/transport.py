"""The node's output rate and latency at 640x512, by publisher type, scene and CPU throttling."""

from __future__ import annotations

import argparse
import multiprocessing
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.common import (
    FIXED_PATTERN,
    LOW_CONTRAST,
    iter_ping_pong,
    measure_klt_step_ms,
    print_table,
    read_memory_mb,
    simulate_pans_and_cuts,
)
from benchmarks.consumers import build_camera_model, run_svo2
from benchmarks.load_generator import LoadGenerator, StreamResult, start_quiet_node
from benchmarks.slowing import find_duty_cycle, throttle_process
from tircalib_ros.core.model import Array
from tircalib_ros.ros.common.dds_profile import get_transport_environment
from tircalib_ros.ros.common.processes import CALIBRATOR_MODULE, restrict_dds_to_localhost
from tircalib_ros.simulation.flight import Flight, compute_gain_errors

DURATION_S = 15
KLT_REPEAT_COUNT = 3
THROTTLED_KLT_STEP_MS = 25.0  # the target time of a plain KLT step in a throttled process


class TransportCase(NamedTuple):
    reliability: str = "reliable"
    bit_depth: int = 8
    rate_hz: int = 30
    has_dds_profile: bool = True  # whether the publisher uses config/fastdds.xml
    has_pans_and_cuts: bool = False
    is_throttled: bool = False
    node_module: str = CALIBRATOR_MODULE
    flight: Flight = Flight(**FIXED_PATTERN)


# The first case always runs, since it is the baseline for the added latency.
CASES = {
    "a relay in place of the node": TransportCase(node_module="benchmarks.relay"),
    "reliable mono8, 9 Hz": TransportCase(rate_hz=9),
    "reliable mono8, 30 Hz": TransportCase(),
    "blurred pans and cuts": TransportCase(has_pans_and_cuts=True),
    "blurred pans and cuts, 60 Hz": TransportCase(has_pans_and_cuts=True, rate_hz=60),
    "slowed": TransportCase(is_throttled=True),
    "slowed, with blurred pans and cuts": TransportCase(is_throttled=True, has_pans_and_cuts=True),
    "best-effort mono16": TransportCase("best_effort", 16),
    "best-effort mono16, without our profile": TransportCase(
        "best_effort", 16, has_dds_profile=False
    ),
    "reliable mono8, 1000 Hz": TransportCase(rate_hz=1000),
}
ODOMETRY_FLIGHTS = {
    "6 px a frame": Flight(**FIXED_PATTERN),
    "25 px, at night": Flight(speed=25.0, **LOW_CONTRAST),
}


class TransportMetrics(NamedTuple):
    stream: StreamResult
    klt_step_ms: float  # with the same throttling as the node
    gain_step_error: float  # RMS, in %
    peak_memory_mb: float


def measure_best_klt_step_ms(images: Sequence[Array]) -> float:
    """Take each pair's fastest repeat, since a slow sample would understate the node's cost."""
    pairs = list(pairwise(images))
    steps_ms = [[measure_klt_step_ms(*pair) for pair in pairs] for _ in range(KLT_REPEAT_COUNT)]
    return float(np.median(np.min(steps_ms, axis=0)))


def measure_case(case: TransportCase, keep_images: bool = False) -> TransportMetrics:
    images, flight_gains = [], []
    for capture in case.flight:
        images.append(capture.image)
        flight_gains.append(capture.gain)
    duty_cycle, klt_step_ms = 1.0, measure_best_klt_step_ms(images[:200])
    if case.is_throttled:
        duty_cycle, klt_step_ms = find_duty_cycle(klt_step_ms, THROTTLED_KLT_STEP_MS)
    if case.has_pans_and_cuts:
        images = simulate_pans_and_cuts()
    if case.bit_depth == 16:
        images = [image + np.uint16(50_000) for image in images]
    os.environ.update(get_transport_environment() if case.has_dds_profile else {})
    with start_quiet_node(module=case.node_module) as node:
        generator = LoadGenerator(iter_ping_pong(images), case.reliability, keep_images)
        with throttle_process(node.pid, duty_cycle):
            stream = generator.send_stream(DURATION_S, case.rate_hz, drain_timeout_s=0.5)
        peak_memory_mb = read_memory_mb("VmHWM", node.pid)
    indices = stream.complete_indices
    gains, gain_step_error = np.array([stream.gains[index] for index in indices]), np.nan
    if not case.has_pans_and_cuts and len(indices) > 1 and gains.all():
        true_gains = np.array(list(islice(iter_ping_pong(flight_gains), stream.sent_count)))
        gain_step_error = compute_gain_errors(gains, true_gains[indices])[0]
    return TransportMetrics(stream, klt_step_ms, gain_step_error, peak_memory_mb)


def measure_in_subprocess(case: TransportCase, keep_images: bool = False) -> TransportMetrics:
    """Run `measure_case` in a new process, because Fast DDS reads its profile only once."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        return executor.submit(measure_case, case, keep_images).result()


def iter_latency_rows(keywords: list[str]) -> Iterator[list[object]]:
    baseline_ms = None
    for name, case in CASES.items():
        if baseline_ms is None or not keywords or any(keyword in name for keyword in keywords):
            stream, klt_step_ms, gain_step_error, peak_memory_mb = measure_in_subprocess(case)
            latencies_ms = stream.compute_latency_ms(), stream.compute_latency_ms(99)
            baseline_ms = baseline_ms or latencies_ms
            added_klt_steps = np.subtract(latencies_ms, baseline_ms) / klt_step_ms
            timings = *latencies_ms, *added_klt_steps, klt_step_ms
            yield [name, stream.output_percent, *timings, gain_step_error, round(peak_memory_mb)]


def iter_odometry_rows(program: Path) -> Iterator[list[object]]:
    """Run SVO 2.0 on the images that a throttled node published, with their original times."""
    for name, flight in ODOMETRY_FLIGHTS.items():
        case = TransportCase(is_throttled=True, flight=flight)
        stream = measure_in_subprocess(case, keep_images=True).stream
        indices, images = zip(*sorted(stream.images.items()), strict=True)
        times_s = np.divide(indices, case.rate_hz)
        runs = run_svo2(build_camera_model(flight), list(images), times_s, program)
        pose_count, restart_count = np.mean(
            [(run.tracked_frame_count, len(run.segments) - 1) for run in runs], axis=0
        )
        yield [name, stream.output_percent, 100 * pose_count / stream.sent_count, restart_count]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("words", nargs="*", help="run only the cases with one of these in their name")
    add("--svo2", type=Path, metavar="PROGRAM", help="run SVO 2.0 on a throttled node's output")
    arguments = parser.parse_args()
    restrict_dds_to_localhost()
    if arguments.svo2:
        header = ["flight", "out (%)", "with a pose (%)", "restarts"]
        print_table(header, iter_odometry_rows(arguments.svo2))
    else:
        added = "median added (KLT steps)", "99% added (KLT steps)"
        timings = "median (ms)", "99% (ms)", *added, "KLT step (ms)"
        header = ["case", "out (%)", *timings, "gain step error (%)", "peak memory (MB)"]
        print_table(header, iter_latency_rows(arguments.words), decimals=2)


if __name__ == "__main__":
    main()
