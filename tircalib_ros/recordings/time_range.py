"""Selects the items of a recording that lie within `--start` and `--duration`."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace

from tircalib_ros.recordings.items import Message, RecordedFrame

LOG = logging.getLogger(__name__)

# For each topic, at most this many latched messages from before the range are repeated in it.
MAX_LATCHED_MESSAGE_COUNT = 100
# The first stamp is an outlier if the first interval exceeds the second one by this factor.
MAX_FIRST_INTERVAL_RATIO = 1000


def estimate_origin_ns(first_times_ns: Sequence[int]) -> int:
    """Return the recording's start time, given the times of up to three initial frames."""
    if len(first_times_ns) == 3:
        first, second, third = first_times_ns
        interval = third - second
        if first > third > second or second - first > MAX_FIRST_INTERVAL_RATIO * interval > 0:
            return second - interval
    return first_times_ns[0]


def iter_elapsed_times(
    items: Iterator[RecordedFrame | Message], origin_ns: int
) -> Iterator[tuple[RecordedFrame | Message, int]]:
    """Yield each item with its nanoseconds since `origin_ns`.

    A frame's time is clamped between those of its neighbours. That has no effect on increasing
    times, and prevents a single outlier from ending the range.
    """
    previous_ns, pending_frame = origin_ns, None
    for item in items:
        if pending_frame is not None:
            time_ns = max(previous_ns, pending_frame.recorded_ns)
            if item.recorded_ns >= previous_ns:  # otherwise `item` is the outlier
                time_ns = min(time_ns, item.recorded_ns)
            if time_ns != pending_frame.recorded_ns and isinstance(item, RecordedFrame):
                stamp_s = pending_frame.stamp_ns / 1e9
                LOG.warning(f"the stamp {stamp_s:.3f} s is out of line with its neighbours")
            yield pending_frame, time_ns - origin_ns
            previous_ns, pending_frame = time_ns, None
        if isinstance(item, RecordedFrame):
            pending_frame = item
        else:
            yield item, max(item.recorded_ns - origin_ns, 0)
    if pending_frame is not None:
        yield pending_frame, max(previous_ns, pending_frame.recorded_ns) - origin_ns


class TimeRange:
    """The interval [start_ns, end_ns). All times are relative to the recording's first frame."""

    def __init__(self, start_ns: float, end_ns: float) -> None:
        self.start_ns, self.end_ns = start_ns, end_ns
        self.first_frame_ns: int | None = None  # of the first frame that was selected
        self.last_item_ns = 0  # of the last item that was examined

    def select_items(
        self,
        timed_items: Iterator[tuple[RecordedFrame | Message, int]],
        get_latch_key: Callable[[Message], Hashable],
    ) -> Iterator[RecordedFrame | Message]:
        """Yield the items in the range, after the latest earlier latched message for each key."""
        latched: dict[str, dict[Hashable, Message]] = defaultdict(dict)
        for item, time_ns in timed_items:
            self.last_item_ns = time_ns
            if time_ns >= self.end_ns and isinstance(item, RecordedFrame):
                return
            if time_ns < self.start_ns:
                if isinstance(item, Message) and item.topic.is_latched:
                    _store_message(latched[item.topic.name], get_latch_key(item), item)
            elif time_ns < self.end_ns:
                while latched:
                    for message in latched.popitem()[1].values():
                        yield replace(message, recorded_ns=item.recorded_ns)
                if self.first_frame_ns is None and isinstance(item, RecordedFrame):
                    self.first_frame_ns = time_ns
                yield item


def _store_message(messages: dict[Hashable, Message], key: Hashable, message: Message) -> None:
    """Make `message` the newest entry, and evict the oldest one if there are too many."""
    messages.pop(key, None)
    messages[key] = message
    if len(messages) > MAX_LATCHED_MESSAGE_COUNT:
        del messages[next(iter(messages))]
