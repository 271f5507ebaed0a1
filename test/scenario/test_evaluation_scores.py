"""The evaluation's scores, for calibrations of known quality."""

import numpy as np
import pytest

from tircalib_ros.evaluation.methods import FrameVariants
from tircalib_ros.evaluation.metrics import MetricAccumulator
from tircalib_ros.evaluation.scores import compute_scores

from support.flights import simulate_flight


@pytest.fixture(scope="module")
def scores():
    metrics = MetricAccumulator()
    for index, capture in enumerate(simulate_flight()[25:57]):
        raw = capture.image
        outputs = {
            "raw": raw.astype(float),
            "identity": raw.astype(float),
            "low_contrast": raw / 4,
            "ground_truth": 128 + 45 * capture.signal,
            "incorrect": raw * (1.0, 0.4)[index % 2] + 60 * (index % 3),
        }
        variants = FrameVariants(
            images={name: np.clip(each, 0, 255).astype(np.uint8) for name, each in outputs.items()},
            radiances={f"{name}_radiance": each for name, each in outputs.items()},
            calibrator_points=np.empty((0, 2)),
            excluded_region=None,
            is_filled=lambda points: points[:, 0] < 100,
        )
        metrics.add_frame(variants, index / 30)
    return compute_scores(metrics)


@pytest.mark.parametrize("metric", ["persistence_frames", "worst_event_features"])
def test_tracking_scores_rank_ground_truth_above_raw(scores, metric):
    values = scores[metric]
    assert values["identity"] == values["raw"]
    assert values["ground_truth"] > 1.5 * values["raw"]


def test_incorrect_calibration_scores_worse_than_raw(scores):
    assert scores["persistence_frames"]["incorrect"] < 0.5 * scores["persistence_frames"]["raw"]
    assert scores["flicker_percent"]["incorrect"] > scores["flicker_percent"]["raw"]


@pytest.mark.parametrize("cell_class", ["observed_cells", "filled_cells"])
def test_photometric_error_is_contrast_invariant_and_small_for_ground_truth(scores, cell_class):
    errors = scores["photometric_error_percent"][cell_class]
    assert errors["low_contrast_radiance"] == pytest.approx(errors["raw_radiance"])
    assert errors["identity_radiance"] == errors["raw_radiance"]
    assert errors["ground_truth_radiance"] < 0.05 * errors["raw_radiance"]


def test_added_features_correlate_with_raw_error(scores):
    assert scores["correlation"]["identity"] is None
    correlation = scores["correlation"]["ground_truth"]
    assert 0.5 < correlation["low"] < correlation["rho"] < correlation["high"] < 1
