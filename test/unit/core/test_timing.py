import pytest

from tircalib_ros.core.timing import (
    compute_frame_rate,
    compute_median_period,
    compute_min_shutter_duration,
)


def test_median_period_ignores_pause():
    assert compute_median_period([0, 2, 4, 50, 52]) == 2


def test_median_period_ignores_repeated_and_backward_stamps():
    assert compute_median_period(iter([10, 10, 10, 13, 5, 4, 3])) == 3


@pytest.mark.parametrize("stamps", [[], [5], [5, 5], [5, 4]])
def test_non_increasing_stamps_give_no_period_and_default_rate(stamps):
    assert compute_median_period(stamps) is None
    assert compute_frame_rate(stamps) == 30


def test_frame_rate_is_exact_at_unix_epoch_stamps():
    stamps_ns = [1_700_000_000 * 10**9 + index * 40_000_000 for index in range(5)]
    assert compute_frame_rate(stamps_ns) == 25


@pytest.mark.parametrize(("period_s", "expected_s"), [(1 / 30, 0.2), (0.08, 0.2), (0.25, 0.625)])
def test_min_shutter_duration_increases_only_for_slow_cameras(period_s, expected_s):
    assert compute_min_shutter_duration(period_s) == pytest.approx(expected_s)
