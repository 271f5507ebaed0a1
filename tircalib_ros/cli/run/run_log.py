"""Records the data for the report and the summary of a run, in a few bytes for each frame."""

from __future__ import annotations

import math
from array import array
from collections import Counter
from dataclasses import dataclass

from tircalib_ros.cli.run.sinks import OutputFrame
from tircalib_ros.core.model import Array, Status
from tircalib_ros.evaluation.pauses import PauseDetector

MAX_EVENT_COUNT = 3
MIN_EVENT_SEPARATION_FRAMES = 10  # of events that are closer, only the largest is kept


@dataclass(frozen=True)
class GainEvent:
    """A change of the camera's gain between two consecutive frames."""

    before: OutputFrame
    after: OutputFrame

    @property
    def ratio(self) -> float:
        return self.after.result.gain / self.before.result.gain

    @property
    def magnitude(self) -> float:
        return abs(math.log(self.ratio))


class RunLog:
    def __init__(self) -> None:
        self.times_s, self.gains, self.offsets, self.confidences = (array("d") for _ in range(4))
        self.status_counts: Counter[Status] = Counter()
        self.dropped_count = 0  # frozen frames that were not written
        self.pause_detector = PauseDetector()
        self.events: list[GainEvent] = []  # in descending order of magnitude
        self.last_frame: OutputFrame | None = None
        self.mask: Array | None = None  # the latest mask that excluded any pixel

    def __len__(self) -> int:
        return len(self.gains)

    def add_frame(self, frame: OutputFrame, time_s: float) -> None:
        result, previous = frame.result, self.last_frame
        self.times_s.append(time_s)
        self.gains.append(result.gain)
        self.offsets.append(result.offset)
        self.confidences.append(result.confidence)
        self.status_counts[result.status] += 1
        if previous is not None and result.status != Status.STARTING:
            self._update_events(GainEvent(previous, frame))
        if (previous is None or frame.mask is not previous.mask) and not frame.mask.all():
            self.mask = frame.mask
        self.last_frame = frame

    def _update_events(self, candidate: GainEvent) -> None:
        """Keep the largest events, with non-maximum suppression over time."""
        max_distant_index = candidate.after.index - MIN_EVENT_SEPARATION_FRAMES
        distant = [event for event in self.events if event.after.index <= max_distant_index]
        nearby = [event for event in self.events if event not in distant]
        largest = max([*nearby, candidate], key=lambda event: event.magnitude)
        ranked = sorted([*distant, largest], key=lambda event: -event.magnitude)
        self.events = ranked[:MAX_EVENT_COUNT]
