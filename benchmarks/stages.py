"""The time of each pipeline stage at three image sizes, compared with one plain KLT step."""

from __future__ import annotations

import multiprocessing
import time
from collections import defaultdict
from collections.abc import Callable
from itertools import islice, pairwise
from typing import Any

import numpy as np

from benchmarks.common import (
    FIXED_PATTERN,
    iter_ping_pong,
    measure_klt_step_ms,
    print_table,
    read_memory_mb,
    simulate_frames,
)
from tircalib_ros import Calibrator, Config, Status
from tircalib_ros.core.estimation.extended import photometric_fit
from tircalib_ros.core.estimation.extended.correspondences import Chain
from tircalib_ros.core.estimation.extended.spatial import Bias
from tircalib_ros.core.estimation.extended.temporal import fit_past_frames
from tircalib_ros.core.model import Array
from tircalib_ros.core.pipeline import Pipeline
from tircalib_ros.core.preprocessing import Preprocessor
from tircalib_ros.core.rendering import AdaptiveToneMap
from tircalib_ros.simulation.flight import Flight

IMAGE_SIZES = (320, 256), (640, 512), (1280, 1024)
DISTINCT_FRAME_COUNT = 150
TIMED_FRAME_COUNT = 900
TOTAL_STAGE = "whole frame"
# Each function is paired with the class or module in which its callers look it up.
STAGES: dict[str, list[tuple[object, Callable[..., Any]]]] = {
    "prepare": [(Preprocessor, Preprocessor.process_frame), (Bias, Bias.working_image)],
    "track": [(Chain, Chain.match), (Chain, Chain.extended)],
    "fit": [(photometric_fit, fit_past_frames)],
    "window and output": [(AdaptiveToneMap, AdaptiveToneMap.render)],
    "after publishing": [(Pipeline, Pipeline.finish_frame)],
    TOTAL_STAGE: [(Calibrator, Calibrator.process)],
}

_stage_times_ms: dict[str, float] = defaultdict(float)  # of the current frame


def wrap_with_timer(stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
    def run_timed(*arguments: Any, **keywords: Any) -> Any:
        start_time = time.perf_counter()
        value = function(*arguments, **keywords)
        _stage_times_ms[stage] += 1000 * (time.perf_counter() - start_time)
        return value

    return run_timed


def measure_frame(calibrator: Calibrator, image: Array, totals_ms: dict[str, float]) -> None:
    """Process `image`, and add the time of each stage to `totals_ms`."""
    _stage_times_ms.clear()
    calibrator.process(image)
    for stage in STAGES:
        totals_ms[stage] += _stage_times_ms[stage]


def measure_lost_frame_ratio(images: list[Array]) -> float:
    """Return the time for a frame that is unrelated to the last, relative to a tracked frame."""
    size = images[0].shape[::-1]
    unrelated_images = [
        next(iter(Flight(seed=seed, size=size, **FIXED_PATTERN))).image for seed in range(1, 31)
    ]
    calibrator, durations_s = Calibrator(), defaultdict(list)
    for image in [*images, *unrelated_images]:
        start_time = time.perf_counter()
        status = calibrator.process(image).status
        durations_s[status].append(time.perf_counter() - start_time)
    return float(np.mean(durations_s[Status.LOST]) / np.mean(durations_s[Status.TRACKING]))


def measure_stages(size: tuple[int, int]) -> dict[str, float]:
    """Return one column of the table. This patches the STAGES, so run it in a new process.

    The variants are interleaved on each frame, so that changes in load affect them equally.
    """
    images = simulate_frames(size, DISTINCT_FRAME_COUNT)
    for stage, functions in STAGES.items():
        for owner, function in functions:
            setattr(owner, function.__name__, wrap_with_timer(stage, function))
    calibrators = {
        "serial": Calibrator(Config(temporal_pool=False)),
        "pool": Calibrator(Config(temporal_pool=True)),
        "paper": Calibrator(Config(method="paper")),
    }
    totals_ms = {variant: dict.fromkeys(STAGES, 0.0) for variant in calibrators}
    klt_steps_ms = []
    for previous, image in islice(pairwise(iter_ping_pong(images)), TIMED_FRAME_COUNT):
        for variant, calibrator in calibrators.items():
            measure_frame(calibrator, image, totals_ms[variant])
        klt_steps_ms.append(measure_klt_step_ms(previous, image))
    means_ms = {stage: total / TIMED_FRAME_COUNT for stage, total in totals_ms["serial"].items()}
    frame_ms = {name: totals[TOTAL_STAGE] / TIMED_FRAME_COUNT for name, totals in totals_ms.items()}
    klt_step_ms = float(np.median(klt_steps_ms))
    images_mb = sum(image.nbytes for image in images) / 1e6
    return {
        **means_ms,
        "overhead of the temporal pool": frame_ms["pool"] - frame_ms["serial"],
        "whole frame with method paper": frame_ms["paper"],
        "plain KLT step": klt_step_ms,
        "whole frame / KLT step": frame_ms["serial"] / klt_step_ms,
        "peak memory (MB)": round(read_memory_mb("VmHWM") - images_mb),
        "lost frame / tracked frame": measure_lost_frame_ratio(images),
    }


def main() -> None:
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        columns = pool.map(measure_stages, IMAGE_SIZES, chunksize=1)
    print_table(
        ["ms per frame", *(f"{width}x{height}" for width, height in IMAGE_SIZES)],
        ([name, *(column[name] for column in columns)] for name in columns[0]),
        decimals=2,
    )


if __name__ == "__main__":
    main()
