"""Computes the scores of the paper's Tables I, II, IV and V. None means "not measurable"."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from tircalib_ros.core.model import Array
from tircalib_ros.evaluation.methods import RAW
from tircalib_ros.evaluation.metrics import MetricAccumulator

# The worst events are the steps with the largest raw photometric errors.
MAX_WORST_EVENT_COUNT = 10
MIN_WORST_EVENT_RATIO = 0.5  # of the largest error
ERROR_BIN_EDGES_PERCENT = (0, 2, 4, 8, 16, 32, 64, 128, 256, math.inf)  # of the contrast
Z_SCORE_95 = 1.96


def compute_scores(metrics: MetricAccumulator) -> dict[str, Any]:
    trackers, errors = metrics.trackers, np.array(metrics.step_errors)
    valid_steps = np.flatnonzero(np.isfinite(errors))
    valid_errors = errors[valid_steps]
    ranked_steps = valid_steps[np.argsort(-valid_errors)][:MAX_WORST_EVENT_COUNT]
    min_error = MIN_WORST_EVENT_RATIO * errors[ranked_steps].max(initial=0)
    worst_steps = ranked_steps[errors[ranked_steps] >= min_error]
    survivor_counts = {name: np.array(each.survivor_counts) for name, each in trackers.items()}
    input_counts = {name: np.array(each.input_counts) for name, each in trackers.items()}

    def compute_survival_percent(name: str, steps: Array) -> float:
        input_count = int(input_counts[name][steps].sum())
        return 100 * int(survivor_counts[name][steps].sum()) / max(input_count, 1)

    binned_steps = (
        valid_steps[(valid_errors >= low) & (valid_errors < high)]
        for low, high in pairwise(ERROR_BIN_EDGES_PERCENT)
    )
    return {
        "frames": metrics.frame_count,
        "persistence_frames": {name: each.mean_track_length for name, each in trackers.items()},
        "worst_event_frames": sorted((worst_steps + 1).tolist()),
        "worst_event_features": {
            name: _compute_mean(survivor_counts[name][worst_steps]) for name in trackers
        },
        "survival_by_event_size": [
            {
                "size_percent": _compute_mean(errors[steps]),
                "events": len(steps),
                "survival_percent": {
                    name: compute_survival_percent(name, steps) for name in trackers
                },
            }
            for steps in binned_steps
            if len(steps)
        ],
        "flicker_percent": {name: _compute_mean(metrics.flicker[name]) for name in trackers},
        "photometric_error_percent": {
            cell_class: {name: _compute_mean(values) for name, values in class_errors.items()}
            for cell_class, class_errors in metrics.cell_errors.items()
        },
        "correlation": {
            name: _compute_correlation(valid_errors, (counts - survivor_counts[RAW])[valid_steps])
            for name, counts in survivor_counts.items()
            if name != RAW
        },
    }


def _compute_mean(values: Sequence[float] | Array) -> float | None:
    mean = float(np.mean(values)) if len(values) else math.nan
    return mean if math.isfinite(mean) else None


def _compute_correlation(x: Array, y: Array) -> dict[str, float] | None:
    """Return Pearson's ρ and Fisher's 95% confidence interval, which assumes independent steps."""
    if len(x) < 4 or np.ptp(x) == 0 or np.ptp(y) == 0:
        return None
    rho = float(np.corrcoef(x, y)[0, 1])
    fisher_z = math.atanh(np.clip(rho, -0.999999, 0.999999))
    margin = Z_SCORE_95 / math.sqrt(len(x) - 3)
    return {"rho": rho, "low": math.tanh(fisher_z - margin), "high": math.tanh(fisher_z + margin)}
