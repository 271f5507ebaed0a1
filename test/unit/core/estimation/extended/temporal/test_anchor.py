"""The gain drift filter, on a synthetic sequence of keyframes with a known error."""

import numpy as np
import pytest

from tircalib_ros.core.estimation.extended.temporal.anchor import Anchor


def simulate_drift(duration_s, zoom, error, sample_contrast=lambda rng: 1.0, has_pattern=False):
    """Return the log gain's error after each keyframe. Each one, at 5 Hz, adds `error`."""
    anchor, rng, drift = Anchor(), np.random.default_rng(0), [0.0]
    for _ in range(5 * duration_s):
        drift.append(drift[-1] + error + np.log(anchor.correction(zoom, 0.07, 0.2)))
        anchor.add_keyframe(0.003, np.exp(drift[-1]) * sample_contrast(rng))
        if has_pattern:
            anchor.add_pattern(np.exp(drift[-1] + rng.normal(0, 0.01)), 0.014)
    return np.array(drift)


@pytest.mark.parametrize("error", [-0.005, 0.005])
def test_drift_stays_bounded_in_long_forward_flight(error):
    """Without the filter, the gain would be wrong by a factor of 10^13 after these 20 minutes."""
    drift = simulate_drift(1200, 0.05, error, lambda rng: np.exp(rng.normal(0, 0.03)))
    assert np.abs(drift).max() < np.log(1.33)


def test_pattern_reduces_drift_without_zoom():
    with_pattern, without_pattern = (
        simulate_drift(20, 0.0, 0.002, has_pattern=has_pattern)[-1] for has_pattern in (True, False)
    )
    assert 0 < with_pattern < 0.75 * without_pattern


def test_varying_scene_contrast_does_not_disturb_correct_gain():
    assert (
        np.abs(simulate_drift(20, 0.005, 0.0, lambda rng: np.exp(rng.normal(0, 0.3)))).max() < 0.03
    )
