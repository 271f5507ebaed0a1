"""The interface that all input formats share, including the handling of unusable frames."""

from __future__ import annotations

import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Hashable, Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path

from tircalib_ros.core.features import Features
from tircalib_ros.core.frame import Frame
from tircalib_ros.core.region import Region
from tircalib_ros.errors import InputError, prefix_input_errors
from tircalib_ros.io.decoding import Decoder, FalseColourError
from tircalib_ros.io.decoding.colour import PaletteSurvey
from tircalib_ros.recordings.items import Message, RecordedFrame, Topic
from tircalib_ros.recordings.time_range import TimeRange, estimate_origin_ns, iter_elapsed_times

LOG = logging.getLogger(__name__)

# If any of the initial frames is in colour, the palette is checked on evenly spaced samples.
INITIAL_FRAME_COUNT = 4
SAMPLED_FRAME_COUNT = 16


@dataclass(frozen=True)
class LazyFrame:
    """A frame that has been located, but not yet decoded."""

    name: str
    read: Callable[[], RecordedFrame]


class Recording(ABC):
    """Can be iterated any number of times. Each iteration logs its warnings again."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.files: list[Path] = [path]  # every file that is read, and so must never be written
        self.frame_count = 0  # an estimate
        self.topics: list[Topic] = []
        self.source_topic: str | None = None  # the image topic, in a bag
        self.has_camera_info = False
        self.stamp_source = "the recording itself"  # a description for the user
        self.mask: Region | None = None  # the user's mask; colour within it is ignored
        self.features: dict[int, Features] = {}  # by frame index, counting skipped frames too
        self.skipped_frames: set[str] = set()
        self._time_range: TimeRange | None = None
        self._is_cancelled = False
        self._resources = ExitStack()
        self._decoder = Decoder()

    @abstractmethod
    def _iter_entries(self, include_messages: bool) -> Generator[LazyFrame | Message]:
        """Yield the frames in order, and with `include_messages` every message of a bag too."""

    def iter_frames(self) -> Generator[RecordedFrame]:
        return (
            item
            for item in self.iter_items(include_messages=False)
            if isinstance(item, RecordedFrame)
        )

    def set_time_range(self, start_s: float, duration_s: float | None) -> None:
        """Limit later iterations to this range. `start_s` is relative to the first frame."""
        if start_s or duration_s is not None:
            end_ns = math.inf if duration_s is None else round(1e9 * (start_s + duration_s))
            self._time_range = TimeRange(round(1e9 * start_s), end_ns)

    def iter_items(self, include_messages: bool) -> Iterator[RecordedFrame | Message]:
        """Skips a corrupt frame with a warning. Raises InputError if no frame is usable."""
        if self._time_range is None:
            yield from self._iter_usable_items(include_messages)
            return
        time_range, origin_ns = self._time_range, self._origin_ns
        with closing(self._iter_usable_items(include_messages)) as items:
            timed_items = iter_elapsed_times(items, origin_ns)
            yield from time_range.select_items(timed_items, self._get_latch_key)
        if time_range.first_frame_ns is None and not self._is_cancelled:
            seconds = time_range.last_item_ns / 1e9
            is_gap = time_range.last_item_ns >= time_range.end_ns
            detail = f"the next is at {seconds:g} s" if is_gap else f"it has {seconds:.1f} s"
            raise InputError(
                f"{self.path} has no frame in that time range ({detail});"
                " check --start and --duration"
            )

    @property
    def first_frame_time_s(self) -> float:
        """The time of the first selected frame, as `--start` counts it. Valid once it is read."""
        return 0.0 if self._time_range is None else (self._time_range.first_frame_ns or 0) / 1e9

    def cancel(self) -> None:
        """End every iteration at its next frame. Safe to call from a signal handler."""
        self._is_cancelled = True

    def _get_latch_key(self, message: Message) -> Hashable:
        """A latched message replaces an earlier one that has the same topic and key."""
        return message.data

    @cached_property
    def _origin_ns(self) -> int:
        with closing(self._iter_usable_items(include_messages=False)) as frames:
            return estimate_origin_ns([frame.recorded_ns for frame in islice(frames, 3)] or [0])

    @cached_property
    def _has_readable_palette(self) -> bool:
        """Decided once for all frames. Raises InputError for a palette that cannot be read."""
        survey, stride = PaletteSurvey(), max(self.frame_count // SAMPLED_FRAME_COUNT, 1)
        self._decoder, sample_count = Decoder(survey=survey, mask=self.mask), 0
        with closing(self._iter_entries(include_messages=False)) as entries:
            for index, entry in enumerate(entries):
                is_initial = index < INITIAL_FRAME_COUNT
                if self._is_cancelled or not (is_initial or survey.has_seen_colour):
                    break
                if isinstance(entry, LazyFrame) and (is_initial or index % stride == 0):
                    with suppress(InputError, OSError):  # _iter_usable_items reports it
                        entry.read()
                        sample_count += 1
        with prefix_input_errors(self.path):
            return survey.detect_palette(sample_count)

    def _iter_usable_items(self, include_messages: bool) -> Generator[RecordedFrame | Message]:
        # Warnings wait for the first usable frame. Without one, a single error replaces them.
        pending_warnings: list[str] = []
        has_usable_frame, index = False, -1
        # The decoder has state, so each iteration needs a new one to give the same frames.
        self._decoder = Decoder(palette_is_readable=self._has_readable_palette, mask=self.mask)
        with closing(self._iter_entries(include_messages)) as entries:
            for entry in entries:
                if self._is_cancelled:
                    return
                if isinstance(entry, Message):
                    yield entry
                    continue
                index += 1
                try:
                    frame = replace(entry.read(), features=self.features.get(index))
                    Frame.validate_array(frame.pixels)
                except (InputError, OSError) as error:
                    self.skipped_frames.add(entry.name)
                    # A stream may switch to a colour camera. Identical warnings are printed once.
                    is_colour = isinstance(error, FalseColourError)
                    pending_warnings.append(
                        f"{'every frame in colour' if is_colour else entry.name}: {error}"
                    )
                    frame = None
                else:
                    has_usable_frame = True
                while has_usable_frame and pending_warnings:
                    LOG.warning(f"skipped {pending_warnings.pop(0)}")
                if frame is not None:
                    yield frame
        if max(self.features, default=-1) > index >= 0:
            LOG.warning(
                f"the features go up to frame {max(self.features)}, but the last frame is {index};"
                " check that they count from 0"
            )
        if not has_usable_frame:
            cause = pending_warnings[0] if pending_warnings else "it is empty; record it again"
            raise InputError(f"{self.path} has no usable frame ({cause})")

    def __enter__(self) -> Recording:
        return self

    def __exit__(self, *exception: object) -> None:
        self._resources.close()


def compute_stamp_ns(index: int, rate_hz: float) -> int:
    return round(index * 1e9 / rate_hz)
