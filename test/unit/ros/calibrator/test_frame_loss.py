"""The estimate of frame loss, from simulated timestamps."""

import numpy as np
import pytest

from tircalib_ros.ros.calibrator.frame_loss import FrameLossEstimator
from tircalib_ros.ros.calibrator.health import MAX_LOSS_RATIO


def estimate_loss_ratios(stamps_s):
    """Return the estimate after each stamp."""
    estimator, ratios = FrameLossEstimator(), []
    for stamp_s in stamps_s:
        estimator.add_stamp(stamp_s)
        ratios.append(estimator.loss_ratio)
    return ratios


@pytest.mark.parametrize("transfer_time_s", [0.0001, 0.002, 0.0095])
@pytest.mark.parametrize("seed", range(3))
def test_bursts_stamped_on_arrival_are_not_counted_as_loss(transfer_time_s, seed):
    rng, stamps_s = np.random.default_rng(seed), [0.0]
    for capture_time in np.arange(1, 300) / 30:
        delay_s = rng.uniform(0, 0.12) if rng.random() < 0.2 else 0
        stamps_s.append(max(capture_time + delay_s, stamps_s[-1] + transfer_time_s))
    assert all(0 <= ratio < MAX_LOSS_RATIO for ratio in estimate_loss_ratios(stamps_s))


@pytest.mark.parametrize("loss_ratio", [0.0, 0.4, 0.7])
def test_loss_ratio_is_estimated_despite_jitter(loss_ratio):
    rng = np.random.default_rng(0)
    stamps_s = (np.arange(600) / 30 + rng.normal(0, 0.0005, 600))[rng.random(600) >= loss_ratio]
    assert np.median(estimate_loss_ratios(stamps_s)[60:]) == pytest.approx(loss_ratio, abs=0.08)
