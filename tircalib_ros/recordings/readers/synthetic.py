"""Presents the simulated camera as a recording."""

from __future__ import annotations

from collections.abc import Generator
from functools import partial
from pathlib import Path

from tircalib_ros.core.frame import FrameInput
from tircalib_ros.recordings.items import RecordedFrame
from tircalib_ros.recordings.recording import LazyFrame, Recording, compute_stamp_ns
from tircalib_ros.simulation.flight import RATE_HZ, Flight

NAME = "synthetic"


class SyntheticRecording(Recording):
    def __init__(self) -> None:
        super().__init__(Path(NAME))
        self.flight = Flight(stripes=0.08, speckle=0.06, sky_ratio=0.35)
        self.stamp_source = "the simulated camera"
        self.files, self.frame_count = [], self.flight.frames

    def _iter_entries(self, include_messages: bool) -> Generator[LazyFrame]:
        for index, capture in enumerate(self.flight):
            stamp_ns = compute_stamp_ns(index, RATE_HZ)
            yield LazyFrame(
                f"frame {index}",
                partial(RecordedFrame.from_input, FrameInput(capture.image), stamp_ns),
            )
