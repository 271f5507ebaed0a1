"""Throttles a process with SIGSTOP and SIGCONT, to emulate a small computer under other load."""

from __future__ import annotations

import functools
import itertools
import multiprocessing
import os
import signal
import statistics
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing.synchronize import Event

from benchmarks.common import measure_klt_step_ms, simulate_frames
from tircalib_ros.core.model import Array

THROTTLE_PERIOD_S = 0.02
TRIAL_COUNT = 4
TRIAL_STEP_COUNT = 80


def find_duty_cycle(step_ms: float, target_step_ms: float) -> tuple[float, float]:
    """Find the duty cycle that slows a plain KLT step from `step_ms` to `target_step_ms`.

    Return it with the step time that it achieved. The search is empirical, because a pause costs
    more than its duration: it also leaves the caches cold.
    """
    next_duty_cycle = min(step_ms / target_step_ms, 1)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as worker:
        pid = worker.submit(os.getpid).result()
        worker.submit(_measure_mean_step_ms, 1).result()  # simulates the frames, unthrottled
        for _ in range(TRIAL_COUNT):
            duty_cycle = next_duty_cycle
            with throttle_process(pid, duty_cycle):
                measured_ms = worker.submit(_measure_mean_step_ms, TRIAL_STEP_COUNT).result()
            next_duty_cycle = min(duty_cycle * (measured_ms / target_step_ms) ** 0.7, 1)
    return duty_cycle, measured_ms


@functools.cache
def _simulate_frame_pairs() -> list[tuple[Array, Array]]:
    return list(itertools.pairwise(simulate_frames(count=TRIAL_STEP_COUNT + 1)))


def _measure_mean_step_ms(step_count: int) -> float:
    pairs = _simulate_frame_pairs()[:step_count]
    return statistics.mean(measure_klt_step_ms(*pair) for pair in pairs)


@contextmanager
def throttle_process(pid: int, duty_cycle: float) -> Iterator[None]:
    """Let the process run for only the fraction `duty_cycle` of each THROTTLE_PERIOD_S."""
    if duty_cycle >= 1:
        yield
        return
    context = multiprocessing.get_context("spawn")
    ready_event, stop_event = context.Event(), context.Event()
    throttler = context.Process(
        target=_run_throttle_loop, args=(pid, duty_cycle, ready_event, stop_event)
    )
    throttler.start()
    try:
        ready_event.wait()
        yield
    finally:
        stop_event.set()
        throttler.join()
        os.kill(pid, signal.SIGCONT)


def _run_throttle_loop(pid: int, duty_cycle: float, ready_event: Event, stop_event: Event) -> None:
    ready_event.set()
    start_time = time.monotonic()
    for cycle in itertools.takewhile(lambda _: not stop_event.is_set(), itertools.count()):
        for phase, signal_number in ((duty_cycle, signal.SIGSTOP), (1, signal.SIGCONT)):
            time.sleep(max(start_time + (cycle + phase) * THROTTLE_PERIOD_S - time.monotonic(), 0))
            os.kill(pid, signal_number)
