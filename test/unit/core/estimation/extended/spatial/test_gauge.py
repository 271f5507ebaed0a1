import numpy as np
import pytest

from tircalib_ros.core.estimation.extended.spatial import PatternGauge
from tircalib_ros.core.estimation.extended.spatial.matched_filter import MatchedFilter
from tircalib_ros.core.frame import Frame

from support.flights import simulate_flight

PATTERN = np.random.default_rng(0).normal(0, 0.1, (256, 320)).astype(np.float32)


@pytest.fixture
def gauge():
    gauge = PatternGauge(MatchedFilter(PATTERN), 0.0)
    gauge.read(Frame.from_array((simulate_flight(1)[0].signal + PATTERN) / 2), gain=2.0)
    return gauge


def test_gauge_measures_gain_in_different_scene(gauge):
    frame = Frame.from_array((simulate_flight(1, seed=5)[0].signal + PATTERN) / 5)
    assert gauge.gain_of(frame) == pytest.approx(5, rel=0.03)


def test_gauge_returns_none_without_pattern(gauge):
    assert gauge.gain_of(Frame.from_array(simulate_flight(1, seed=5)[0].signal)) is None


def test_scattered_readings_invalidate_gauge(gauge):
    assert gauge.is_valid
    for gain in (1.0, 2.0) * 3:
        gauge.read(Frame.from_array(PATTERN), gain)
    assert not gauge.is_valid
