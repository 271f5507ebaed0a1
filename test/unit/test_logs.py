import logging
import math
from logging.handlers import BufferingHandler
from types import SimpleNamespace

import pytest

from tircalib_ros import logs
from tircalib_ros.logs import ONCE, THROTTLE_INTERVAL_S, attach_handler, throttle_by

LOG = logging.getLogger("tircalib_ros.test_logs")


@pytest.fixture
def clock(monkeypatch):
    """A fake clock for the `logs` module. Set its `now_s` to advance it."""
    clock = SimpleNamespace(now_s=0.0)
    monkeypatch.setattr(logs, "time", SimpleNamespace(monotonic=lambda: clock.now_s))
    return clock


@pytest.fixture
def handler():
    return BufferingHandler(capacity=100)


def get_messages(handler):
    return [record.getMessage() for record in handler.buffer]


def test_repeated_records_pass_by_default(handler):
    with attach_handler(handler):
        LOG.warning("a")
        LOG.warning("a")
    assert get_messages(handler) == ["a", "a"]


def test_default_interval_drops_records_with_same_formatted_text(handler):
    with attach_handler(handler, repeat_interval_s=math.inf):
        for index in (1, 2, 1):
            LOG.warning("frame %d", index)
    assert get_messages(handler) == ["frame 1", "frame 2"]


def test_once_record_is_never_repeated(handler, clock):
    with attach_handler(handler):
        LOG.warning("a", extra=ONCE)
        clock.now_s = 1e9
        LOG.warning("a", extra=ONCE)
    assert get_messages(handler) == ["a"]


def test_throttle_interval_starts_at_last_passed_record(handler, clock):
    with attach_handler(handler, repeat_interval_s=math.inf):
        for index, interval_count in enumerate([0, 0.9, 1, 1.9, 2]):
            clock.now_s = interval_count * THROTTLE_INTERVAL_S
            LOG.warning("frame %d", index, extra=throttle_by("key"))
    assert get_messages(handler) == ["frame 0", "frame 2", "frame 4"]


def test_throttle_keys_are_independent(handler, clock):
    with attach_handler(handler):
        for key in "aba":
            LOG.warning("same text", extra=throttle_by(key))
    assert [record.repeat_key for record in handler.buffer] == ["a", "b"]


def test_handler_ignores_other_packages(handler):
    with attach_handler(handler):
        logging.getLogger("other_package").warning("a")
    assert get_messages(handler) == []


def test_handler_is_detached_after_exception(handler):
    with pytest.raises(KeyError), attach_handler(handler):
        raise KeyError
    LOG.warning("a")
    assert get_messages(handler) == []
