"""The gain difference between the output images of two independent calibrators on a stereo pair."""

from __future__ import annotations

from collections.abc import Iterator
from multiprocessing import Pool

import cv2
import numpy as np

from benchmarks.common import FIXED_PATTERN, print_table
from tircalib_ros import Calibrator, Config
from tircalib_ros.core.model import Array
from tircalib_ros.simulation.flight import Capture, Flight
from tircalib_ros.simulation.forward import ForwardFlight

SEEDS = range(3)
OUTPUT_MAPS = "detail", "linear"
WIDTH_PX, HEIGHT_PX, DISPARITY_PX = 640, 512, 32


def compute_contrast(image: Array) -> float:
    smoothed = cv2.GaussianBlur(image.astype(np.float32), (0, 0), 1.5)
    return float(np.abs(smoothed - cv2.blur(smoothed, (15, 15))).mean())


def measure_gain_differences(seed: int) -> list[list[float]]:
    """Return the differences in %, by frame and output map.

    Each camera has its own bias and automatic gain.
    """
    rng = np.random.default_rng(seed)
    biases = [Flight(seed=2 * seed + side, **FIXED_PATTERN).bias_field for side in (0, 1)]
    views = np.s_[:, :WIDTH_PX], np.s_[:, DISPARITY_PX:]
    calibrator_pairs = [
        [Calibrator(Config(output_map=name)) for _ in views] for name in OUTPUT_MAPS
    ]
    flight = ForwardFlight(
        seed=seed, size=(WIDTH_PX + DISPARITY_PX, HEIGHT_PX), bias=0.0, noise=0.0
    )
    differences = []
    for capture in flight:
        frames = []
        for view, bias in zip(views, biases, strict=True):
            signal = capture.signal[view] + bias + rng.normal(0, 0.03, bias.shape)
            frames.append(Capture.from_signal(signal, np.eye(3), capture.position).image)
        contrast_ratios = [
            compute_contrast(left.process(frames[0]).image[:, DISPARITY_PX:])
            / compute_contrast(right.process(frames[1]).image[:, :-DISPARITY_PX])
            for left, right in calibrator_pairs
        ]
        differences.append((100 * np.abs(np.log(contrast_ratios))).tolist())
    return differences


def iter_rows() -> Iterator[list[object]]:
    with Pool() as pool:
        differences = np.concatenate(pool.map(measure_gain_differences, SEEDS))
    for name, column in zip(OUTPUT_MAPS, differences.T, strict=True):
        yield [name, column.mean(), column.max()]


if __name__ == "__main__":
    print_table(["output map", "mean difference (%)", "maximum (%)"], iter_rows())
