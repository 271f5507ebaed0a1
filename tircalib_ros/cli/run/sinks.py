"""The sinks of calibrated frames. Each writes one file or directory, frame by frame."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cv2

from tircalib_ros.core.model import Array, Result
from tircalib_ros.io.atomic_write import write_atomically
from tircalib_ros.outputs import Output
from tircalib_ros.recordings.items import Message, RecordedFrame

GAINS_HEADER = "frame,stamp,gain,offset,confidence,status"

Payloads = Mapping[Output, Any]  # see `io.publishing`


@dataclass(frozen=True, eq=False)
class OutputFrame:
    """A frame that is ready to be written."""

    index: int
    source: RecordedFrame
    result: Result
    mask: Array  # the same object until it changes
    payloads: Payloads

    @property
    def file_stem(self) -> str:
        return f"{self.index:08d}"

    @property
    def stamp_text(self) -> str:
        """The stamp in seconds, exact to the nanosecond, which a float cannot represent."""
        seconds, nanoseconds = divmod(abs(self.source.stamp_ns), 10**9)
        return f"{'-' * (self.source.stamp_ns < 0)}{seconds}.{nanoseconds:09d}"


class Sink:
    def write_frame(self, frame: OutputFrame) -> None:
        raise NotImplementedError

    def write_messages(self, source: RecordedFrame, payloads: Payloads) -> None:
        """Write outputs without an accompanying image. Only a bag can store them."""

    def copy_message(self, message: Message) -> None:
        """Copy a message of the input bag. Only a bag can store it."""

    def rollback_frame(self, frame: OutputFrame) -> None:
        """Undo the last `write_frame`, if the format allows it."""

    def close(self) -> None:
        """Finalise and close the file."""


def write_to_all(sinks: Sequence[Sink], frame: OutputFrame) -> None:
    """If one sink fails, roll back the others: DSO needs one table row for each image."""
    for index, sink in enumerate(sinks):
        try:
            sink.write_frame(frame)
        except OSError:
            for earlier_sink in sinks[:index]:
                earlier_sink.rollback_frame(frame)
            raise


class ImageDirectorySink(Sink):
    def __init__(self, directory: Path, output: Output) -> None:
        self._directory, self._output = directory, output
        directory.mkdir(exist_ok=True)

    def write_frame(self, frame: OutputFrame) -> None:
        pixels = frame.payloads[self._output]
        pixels = pixels if pixels.ndim == 2 else pixels[..., ::-1]  # OpenCV takes BGR
        content = cv2.imencode(self._output.frame_suffix, pixels)[1].tobytes()
        write_atomically(self._get_path(frame), content, is_durable=False)

    def rollback_frame(self, frame: OutputFrame) -> None:
        self._get_path(frame).unlink()

    def _get_path(self, frame: OutputFrame) -> Path:
        return self._directory / f"{frame.file_stem}{self._output.frame_suffix}"


class TableSink(Sink):
    """A text file with one line for each frame. Its last line is complete, even on a full disk."""

    def __init__(self, path: Path) -> None:
        self._stream = path.open("wb", buffering=0)
        self._last_line_offset = 0

    def rollback_frame(self, frame: OutputFrame) -> None:
        self._remove_last_line()

    def close(self) -> None:
        self._stream.close()

    def _append_line(self, line: str) -> None:
        self._last_line_offset, content = self._stream.tell(), f"{line}\n".encode()
        try:
            while content:
                content = content[self._stream.write(content) :]
        except OSError:
            self._remove_last_line()
            raise

    def _remove_last_line(self) -> None:
        self._stream.truncate(self._stream.seek(self._last_line_offset))


class GainsSink(TableSink):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._append_line(GAINS_HEADER)

    def write_frame(self, frame: OutputFrame) -> None:
        result = frame.result
        self._append_line(
            f"{frame.index},{frame.stamp_text},{result.gain!r},{result.offset!r},"
            f"{result.confidence:.6g},{result.status}"
        )


class DsoTimesSink(TableSink):
    def write_frame(self, frame: OutputFrame) -> None:
        self._append_line(f"{frame.file_stem} {frame.stamp_text} 1")  # the exposure is always 1
