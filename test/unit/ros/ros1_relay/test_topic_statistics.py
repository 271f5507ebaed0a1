"""A relayed topic's diagnostics, on a simulated clock."""

from types import SimpleNamespace

import pytest

from tircalib_ros.ros.ros1_relay.topic_statistics import TopicStatistics


@pytest.fixture
def clock():
    return SimpleNamespace(now=0.0)


@pytest.fixture
def statistics(clock):
    """The statistics of a topic that has had 21 messages at 20 Hz."""
    statistics = TopicStatistics(lambda: clock.now)
    for _ in range(21):
        clock.now += 0.05
        statistics.record_message()
    return statistics


def test_active_topic_reports_rate_and_age_without_warning(statistics):
    assert statistics.format_values("/pose") == {"/pose rate_hz": "20.0", "/pose age_s": "0.00"}
    assert statistics.get_warning("/pose", is_latched=False) is None


def test_stale_topic_warns_unless_latched(clock, statistics):
    clock.now += 3
    assert statistics.get_warning("/pose", is_latched=False) == "no message on /pose for 3 s"
    assert statistics.get_warning("/pose", is_latched=True) is None


def test_skipped_message_warns_even_if_latched(clock, statistics):
    clock.now += 3
    statistics.record_skip("the message is truncated")
    assert "is truncated" in statistics.get_warning("/pose", is_latched=True)
