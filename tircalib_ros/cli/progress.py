"""Iterates over a recording with a progress bar, and stops between frames on a signal."""

from __future__ import annotations

import os
import signal
import sys
import threading
from collections.abc import Generator
from contextlib import closing
from pathlib import Path
from typing import Any

from tqdm import tqdm

from tircalib_ros.cli.background import prefetch_items
from tircalib_ros.core.timing import compute_median_period
from tircalib_ros.recordings.items import Message, RecordedFrame
from tircalib_ros.recordings.recording import Recording


class Progress:
    """Within its context, SIGINT, SIGTERM and SIGHUP end the iteration instead of the process."""

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self.is_interrupted = False
        self._stamps_ns: list[int] = []  # of the latest pass over the recording
        self._terminal_fds = [fd for fd in (1, 2) if os.isatty(fd)]
        self._previous_handlers: dict[signal.Signals, Any] = {}

    def iter_items(self, label: str, include_messages: bool) -> Generator[RecordedFrame | Message]:
        recording, self._stamps_ns = self._recording, []
        with (
            closing(prefetch_items(recording.iter_items(include_messages))) as items,
            tqdm(
                desc=label,
                total=recording.frame_count or None,
                unit="frame",
                disable=None,
                leave=False,
            ) as bar,
        ):
            for item in items:
                if self.is_interrupted:
                    return
                if isinstance(item, RecordedFrame):
                    self._stamps_ns.append(item.stamp_ns)
                yield item
                bar.update(isinstance(item, RecordedFrame))

    def iter_frames(self, label: str) -> Generator[RecordedFrame]:
        with closing(self.iter_items(label, include_messages=False)) as items:
            yield from (item for item in items if isinstance(item, RecordedFrame))

    def describe_stamps(self) -> str:
        """Return a sentence with the source, the duration and the rate of the timestamps."""
        stamps_ns, text = self._stamps_ns, f"Timestamps are from {self._recording.stamp_source}"
        if (period_ns := compute_median_period(stamps_ns)) is None:
            return f"{text}."
        duration_s, rate_hz = (max(stamps_ns) - min(stamps_ns)) / 1e9, 1e9 / period_ns
        return f"{text}: {len(stamps_ns)} frames over {duration_s:.2f} s, at {rate_hz:.3g} Hz."

    def _handle_interrupt(self, *_: object) -> None:
        self.is_interrupted = True
        self._recording.cancel()

    def _handle_hangup(self, *_: object) -> None:
        """Also redirect the closed terminal to the null device, since a write would raise."""
        self._handle_interrupt()
        with Path(os.devnull).open("w") as null_device:
            for fd in self._terminal_fds:
                os.dup2(null_device.fileno(), fd)

    def __enter__(self) -> Progress:
        if threading.current_thread() is threading.main_thread():
            handlers = dict.fromkeys((signal.SIGINT, signal.SIGTERM), self._handle_interrupt)
            # Under nohup, SIGHUP is ignored and must stay ignored.
            if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
                handlers[signal.SIGHUP] = self._handle_hangup
            for signal_number, handler in handlers.items():
                self._previous_handlers[signal_number] = signal.signal(signal_number, handler)
        return self

    def __exit__(self, *exception: object) -> None:
        for signal_number, handler in self._previous_handlers.items():
            signal.signal(signal_number, handler)
