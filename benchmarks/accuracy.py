"""Gain, bias and confidence, compared with the simulated camera's ground truth."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import cv2
import numpy as np

from benchmarks.common import LOW_CONTRAST, print_table
from tircalib_ros import Calibrator, Config
from tircalib_ros.simulation.flight import Flight, compute_gain_errors

SEEDS = range(3)
FLIGHT_OPTIONS: dict[str, dict[str, Any]] = {
    "hot objects": {"bias": 0.0},
    "... and sensor bias": {},
    "... hovering": {"speed": 0.05, "frames": 150},
    "... at 70 px a frame": {"speed": 70.0, "frames": 100},
    "... with 10 times the noise": {"noise": 0.3, "frames": 200},
    "... with stripes and speckle": LOW_CONTRAST,
}
CONFIDENCE_BIN_EDGES = (0, 0.2, 0.5, 0.8, 0.95, 1.01)

ConfidenceSample = tuple[float, float]  # a frame's confidence, and its gain step error in %


def evaluate_flight(flight: Flight, method: str, samples: list[ConfidenceSample]) -> list[float]:
    """Return the table's numeric columns. With the extended method, also append to `samples`."""
    calibrator = Calibrator(Config(method=method))
    results, true_gains = [], []
    for capture in flight:
        results.append(calibrator.process(capture.image))
        true_gains.append(capture.gain)
    gains = np.array([result.gain for result in results])
    step_errors = 100 * np.abs(np.diff(np.log(gains / true_gains)))
    if method == "extended":
        samples.extend(zip([result.confidence for result in results[1:]], step_errors, strict=True))
    residual_bias = flight.bias_field - calibrator.bias * (true_gains[-1] / gains[-1])
    fields = flight.bias_field, residual_bias
    return [
        compute_gain_errors(np.ones(len(true_gains)), np.array(true_gains))[0],
        *compute_gain_errors(gains, np.array(true_gains)),
        *(100 * float(cv2.GaussianBlur(field, (0, 0), 8).std()) for field in fields),
    ]


def iter_flight_rows(samples: list[ConfidenceSample]) -> Iterator[list[object]]:
    for name, options in FLIGHT_OPTIONS.items():
        for method in ("extended", "paper"):
            errors = [
                evaluate_flight(Flight(seed=seed, **options), method, samples) for seed in SEEDS
            ]
            yield [name, method, *np.array(errors).mean(axis=0)]


def iter_confidence_rows(samples: list[ConfidenceSample]) -> Iterator[list[object]]:
    confidences, step_errors = np.transpose(samples)
    for low, high in pairwise(CONFIDENCE_BIN_EDGES):
        if len(errors := step_errors[(confidences >= low) & (confidences < high)]):
            yield [f"{low} to {min(high, 1)}", len(errors), errors.mean(), errors.max()]


def main() -> None:
    samples: list[ConfidenceSample] = []
    gain_columns = "raw gain step (%)", "gain step error (%)", "drift (%)"
    header = ["flight", "method", *gain_columns, "bias (%)", "residual bias (%)"]
    print_table(header, iter_flight_rows(samples), decimals=2)
    header = ["confidence", "frames", "mean gain step error (%)", "maximum (%)"]
    print_table(header, iter_confidence_rows(samples), decimals=2)


if __name__ == "__main__":
    main()
