"""Suppression of repeated log records, and the attachment of an executable's log handler.

Each module logs to `logging.getLogger(__name__)`. A record that may recur on every frame passes
`extra=ONCE` or `extra=throttle_by(key)`.
"""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Hashable, Iterator
from contextlib import contextmanager

PACKAGE_LOGGER = "tircalib_ros"
THROTTLE_INTERVAL_S = 5.0
ONCE = {"repeat_interval_s": math.inf}


def throttle_by(key: Hashable) -> dict[str, object]:
    """Return the `extra` that lets one record with this `key` pass in THROTTLE_INTERVAL_S."""
    return {"repeat_key": key, "repeat_interval_s": THROTTLE_INTERVAL_S}


class RepeatFilter(logging.Filter):
    """Drops a record if one with the same key, by default its text, has passed recently."""

    def __init__(self, default_interval_s: float) -> None:
        super().__init__()
        self._default_interval_s = default_interval_s
        self._last_times: dict[Hashable, float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        interval_s = getattr(record, "repeat_interval_s", self._default_interval_s)
        if not interval_s:
            return True
        key, now = getattr(record, "repeat_key", record.getMessage()), time.monotonic()
        if key in self._last_times and now - self._last_times[key] < interval_s:
            return False
        self._last_times[key] = now
        return True


@contextmanager
def attach_handler(
    handler: logging.Handler, repeat_interval_s: float = 0.0, logger_name: str = PACKAGE_LOGGER
) -> Iterator[None]:
    """Send a logger's records to `handler`. `repeat_interval_s` applies to those that set none."""
    logger = logging.getLogger(logger_name)
    handler.addFilter(RepeatFilter(repeat_interval_s))
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
