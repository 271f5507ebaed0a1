"""Odometry on calibrated and on baseline images, from simulated flights or from a recording.

If no program is given, it runs the original SVO.
"""

from __future__ import annotations

import argparse
import itertools
import multiprocessing
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np

from benchmarks.common import LOW_CONTRAST, print_table
from benchmarks.consumers import OdometryRun, run_dso, run_svo, run_svo2
from benchmarks.footage import GAIN_MODES, Footage, load_footage, simulate_footage
from benchmarks.poses import compute_heading_accuracy, compute_path_error, compute_window_error
from tircalib_ros import Calibrator, Config
from tircalib_ros.core.model import Array
from tircalib_ros.evaluation.baselines import apply_clahe, apply_high_pass
from tircalib_ros.simulation.flight import Flight, compute_gain_errors
from tircalib_ros.simulation.forward import ForwardFlight
from tircalib_ros.visualization.pictures import convert_to_8_bits

SEEDS = range(3)
FLIGHT_FACTORIES: dict[str, Callable[..., Flight]] = {
    "down, clean": Flight,
    "down, patterned": partial(Flight, **LOW_CONTRAST),
    "ahead, patterned": partial(ForwardFlight, **LOW_CONTRAST),
}
BASELINE_FILTERS: dict[str, Callable[[Array], Array]] = {
    "raw": convert_to_8_bits,
    "CLAHE": apply_clahe,
    "high-pass": apply_high_pass,
    "blurred-high-pass": lambda frame: cv2.GaussianBlur(apply_high_pass(frame), (0, 0), 1.5),
}
CALIBRATOR_SETTINGS: dict[str, dict[str, Any]] = {
    "paper": {"method": "paper"},
    "linear": {"output_map": "linear"},
    "detail": {"output_map": "detail"},
}
METHODS = [*BASELINE_FILTERS, *CALIBRATOR_SETTINGS]
SVO2_ILLUMINATION_SETTINGS = (
    "img_align_est_illumination_gain=true",
    "img_align_est_illumination_offset=true",
)

FootageLoader = Callable[[], Footage]


class OdometryMetrics(NamedTuple):
    """The metrics of one run. All but the counts are in per cent, and NaN means unknown."""

    heading_accuracy: float
    window_error: float
    path_error: float  # of the longest segment
    tracked_percent: float
    restart_count: float
    mean_feature_count: float
    gain_step_error: float
    gain_drift: float


def compute_metrics(
    run: OdometryRun, footage: Footage, is_forward_facing: bool, gain_errors: tuple[float, float]
) -> OdometryMetrics:
    frame_count, true_positions = len(footage.frames), footage.true_positions
    heading_accuracy = window_error = path_error = np.nan
    if is_forward_facing:
        heading_accuracy = compute_heading_accuracy(run.segments, frame_count)
    if true_positions is not None:
        path_error = compute_path_error(max(run.segments, key=len), true_positions)
        if run.has_every_frame:
            rate_hz = 1 / np.median(np.diff(footage.times_s))
            window_error = compute_window_error(run.segments, true_positions, rate_hz)
    return OdometryMetrics(
        heading_accuracy,
        window_error,
        path_error,
        100 * run.tracked_frame_count / frame_count,
        len(run.segments) - 1,
        run.mean_feature_count,
        *gain_errors,
    )


def evaluate_methods(
    arguments: argparse.Namespace, loader: FootageLoader
) -> dict[str, list[OdometryMetrics]]:
    """Return the metrics of each odometry run, for each method in `--images`."""
    footage, metrics = loader(), {}
    for method in arguments.images:
        gain_errors = np.nan, np.nan
        if method in BASELINE_FILTERS:
            images = list(map(BASELINE_FILTERS[method], footage.frames))
        else:
            config = Config(**CALIBRATOR_SETTINGS[method], readout_time=arguments.readout_time)
            results = list(map(Calibrator(config).process, footage.frames, footage.times_s))
            images = [result.image for result in results]
            if footage.true_gains is not None:
                gains = np.array([result.gain for result in results])
                gain_errors = compute_gain_errors(gains, footage.true_gains)
        if arguments.svo2:
            settings = *arguments.set, *(SVO2_ILLUMINATION_SETTINGS if method == "raw" else ())
            runs = run_svo2(footage.camera, images, footage.times_s, arguments.svo2, *settings)
        elif arguments.dso:
            runs = run_dso(footage.camera, images, arguments.dso)
        else:
            runs = run_svo(footage.camera, images)
        metrics[method] = [
            compute_metrics(run, footage, arguments.ahead, gain_errors) for run in runs
        ]
    return metrics


def build_loaders(arguments: argparse.Namespace) -> dict[str, list[FootageLoader]]:
    """Return one loader for each seed, by the name in the table's `camera` column."""
    if not arguments.recording:
        return {
            name: [partial(simulate_footage, create_flight(seed=seed)) for seed in SEEDS]
            for name, create_flight in FLIGHT_FACTORIES.items()
        }
    loader = partial(
        load_footage, arguments.recording, arguments.topic, arguments.lens, arguments.path
    )
    return {
        f"{mode} gain": [
            partial(loader, mode, seed) for seed in (SEEDS if mode == "jumping" else [0])
        ]
        for mode in arguments.gain
    }


def iter_rows(arguments: argparse.Namespace) -> Iterator[list[object]]:
    """Yield the medians of the two path errors, and the means of the other metrics."""
    loaders_by_name = build_loaders(arguments)
    with multiprocessing.Pool(maxtasksperchild=1) as pool:
        all_loaders = itertools.chain(*loaders_by_name.values())
        results = pool.imap(partial(evaluate_methods, arguments), all_loaders)
        for name, loaders in loaders_by_name.items():
            seed_results = [next(results) for _ in loaders]
            for method in arguments.images:
                runs = np.array([run for result in seed_results for run in result[method]])
                medians = OdometryMetrics(*np.median(runs, axis=0))
                summary = OdometryMetrics(*runs.mean(axis=0))._replace(
                    window_error=medians.window_error, path_error=medians.path_error
                )
                yield [name, method, *summary]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("dso", nargs="?", type=Path, help="DSO's dso_dataset executable")
    add("--svo2", type=Path, metavar="PROGRAM", help="a wrapper of SVO 2.0; see docs/results.md")
    add("--set", nargs="+", default=[], metavar="NAME=VALUE", help="settings of SVO 2.0")
    add("--recording", metavar="INPUT", help="as for tircalib run; it is loaded into memory")
    add("--topic", help="the image topic, in a bag that has several")
    add("--lens", type=Path, metavar="YAML", help="as for tircalib run --camera-info")
    add("--path", type=Path, metavar="TXT", help="the true path, as rows of t x y z")
    add("--gain", nargs="+", choices=GAIN_MODES, default=["own"], help="the gain modes to apply")
    add("--ahead", action="store_true", help="the camera faces the direction of travel")
    add("--readout-time", type=float, default=0.0, help="the calibrator's readout_time, in seconds")
    add("--images", nargs="+", choices=METHODS, default=METHODS, help="the methods to compare")
    arguments = parser.parse_args()
    if bool(arguments.recording) != bool(arguments.lens):
        parser.error("--recording and --lens must be given together")
    return arguments


def main() -> None:
    header = ["camera", "images", *OdometryMetrics._fields]
    print_table(header, iter_rows(parse_arguments()), decimals=2)


if __name__ == "__main__":
    main()
