from fractions import Fraction

import pytest

from tircalib_ros.core.preprocessing.clock import FrameClock


def test_time_increases_for_repeated_backward_and_missing_stamps():
    clock = FrameClock()
    steps_s = [
        clock.advance_time(stamp_s and round(1e9 * stamp_s)).elapsed_s
        for stamp_s in (100.0, 100.1, 100.1, 50.0, 50.2, 9000.0, None)
    ]
    assert steps_s == pytest.approx([1 / 30, 0.1, 1 / 30, 1 / 30, 0.2, 1, 1 / 30])


@pytest.mark.parametrize(("period_s", "is_gap"), [(1 / 30, True), (0.25, False)])
def test_gap_threshold_depends_on_frame_period(period_s, is_gap):
    clock = FrameClock()
    for index in range(10):
        time = clock.advance_time(round(1e9 * index * period_s))
    assert time.is_gap(0.5) is is_gap


@pytest.mark.parametrize("rate_hz", [8.6, 9, 20, 25, 29.97, 30, 50, 60, 100])
def test_steps_of_float_stamps_do_not_depend_on_epoch(rate_hz):
    def compute_steps(epoch_s):
        clock, stamps_s = FrameClock(), (epoch_s + index / rate_hz for index in range(200))
        return [clock.advance_time(round(Fraction(stamp_s) * 10**9)) for stamp_s in stamps_s]

    assert compute_steps(1.7e9) == compute_steps(0.0)
