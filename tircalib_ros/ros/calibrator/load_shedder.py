"""Under overload, skips bias updates first and tracking second, before the queue drops frames."""

from __future__ import annotations

# A frame is late if another is queued behind it, and its own queueing delay exceeds this. Frames
# that only arrive in a burst stay below it.
MAX_QUEUE_DELAY_S = 0.02
# To prevent starvation, tracking and bias updates run at these intervals even under overload.
TRACKING_INTERVAL_FRAMES = 8
BIAS_UPDATE_INTERVAL_FRAMES = 12
# From this queue length on, drops are imminent, so the tracking interval is doubled.
CONGESTED_QUEUE_LENGTH = 3


class LoadShedder:
    def __init__(self) -> None:
        self._frames_since_tracking = self._frames_since_bias_update = 0

    def should_skip_tracking(self, queue_length: int, delay_s: float) -> bool:
        """Whether to bridge a frame that was queued for `delay_s`, with `queue_length` after it."""
        interval = TRACKING_INTERVAL_FRAMES * (2 if queue_length >= CONGESTED_QUEUE_LENGTH else 1)
        is_late = queue_length > 0 and delay_s > MAX_QUEUE_DELAY_S
        should_skip = is_late and self._frames_since_tracking + 1 < interval
        self._frames_since_tracking = self._frames_since_tracking + 1 if should_skip else 0
        self._frames_since_bias_update += 1
        return should_skip

    def should_update_bias(self, queue_length: int) -> bool:
        """Whether to update the bias from the frame last passed to `should_skip_tracking`."""
        is_update_due = self._frames_since_bias_update >= BIAS_UPDATE_INTERVAL_FRAMES
        if self._frames_since_tracking or (queue_length and not is_update_due):
            return False
        self._frames_since_bias_update = 0
        return True
