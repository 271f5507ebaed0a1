"""The rate and the age of the messages on one relayed topic, for the diagnostics."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable

RATE_WINDOW_MESSAGES = 30
# A topic is stale once the age of its last message exceeds both of these limits.
MIN_STALE_AGE_S = 1.5
MIN_STALE_PERIOD_COUNT = 5
MIN_MESSAGE_COUNT = 5  # with fewer, the period is unknown and the topic is never stale
SKIP_WARNING_DURATION_S = 5.0


class TopicStatistics:
    """Records the times of one topic's relayed and skipped messages. Thread-safe."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._message_times: deque[float] = deque(maxlen=RATE_WINDOW_MESSAGES)
        self._last_skip = -math.inf, ""  # its time and cause

    def record_message(self) -> None:
        self._message_times.append(self._clock())

    def record_skip(self, cause: object) -> None:
        self._last_skip = self._clock(), str(cause)

    def format_values(self, topic: str) -> dict[str, str]:
        """Return the diagnostics values `rate_hz` and `age_s`, with `topic` before each key."""
        times, now = self._message_times.copy(), self._clock()
        rate_hz = (len(times) - 1) / (now - times[0]) if times and now > times[0] else 0.0
        age_text = f"{now - times[-1]:.2f}" if times else "none"
        return {f"{topic} rate_hz": f"{rate_hz:.1f}", f"{topic} age_s": age_text}

    def get_warning(self, topic: str, is_latched: bool) -> str | None:
        """Return a warning if a message was skipped recently, or if an unlatched topic is stale."""
        times, now = self._message_times.copy(), self._clock()
        skip_time, cause = self._last_skip
        if now - skip_time < SKIP_WARNING_DURATION_S:
            return f"skipping messages on {topic}: {cause}"
        if is_latched or len(times) < MIN_MESSAGE_COUNT:
            return None
        age_s, period_s = now - times[-1], (times[-1] - times[0]) / (len(times) - 1)
        is_stale = age_s > max(MIN_STALE_AGE_S, MIN_STALE_PERIOD_COUNT * period_s)
        return f"no message on {topic} for {age_s:.0f} s" if is_stale else None
