"""The controller of the display range, on synthetic values."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tircalib_ros import Config
from tircalib_ros.core.model import DisplayRange
from tircalib_ros.core.rendering.window import HASTE, Target

TARGET = Target(DisplayRange(10, 2), centre_slack=0.25, too_narrow=0.1, too_wide=0.2, reach=1)


def test_display_range_is_constant_within_tolerance():
    display_range = TARGET.follow(DisplayRange(10.4, 2.2), 5.0, Config())
    assert (display_range.centre, display_range.width) == pytest.approx((10.4, 2.2))


def test_only_error_beyond_tolerance_decays():
    display_range = TARGET.follow(DisplayRange(11.5, 2), 1.0, Config(xi_base=0.2))
    assert display_range.centre == pytest.approx(10.5 + math.exp(-0.2 * (1 + HASTE / 2)))


@given(st.floats(-50, 50), st.floats(0.01, 100), st.floats(0, 100))
def test_display_range_never_overshoots(centre, width, elapsed_s):
    display_range = TARGET.follow(DisplayRange(centre, width), elapsed_s, Config())
    assert min(centre, 10) - 1e-9 <= display_range.centre <= max(centre, 10) + 1e-9
    assert min(width, 2) - 1e-9 <= display_range.width <= max(width, 2) + 1e-9


def test_display_range_widens_immediately_when_saturated():
    sorted_radiance = np.linspace(0, 100, 1001)
    target = Target(DisplayRange(50, 10), 1, 1, 1, 1, sorted_radiance)
    display_range = target.follow(DisplayRange(50, 10), 0.0, Config())
    is_inside = np.abs(sorted_radiance - display_range.centre) < display_range.width / 2
    assert is_inside.mean() == pytest.approx(0.72, abs=0.01)
