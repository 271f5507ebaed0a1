"""Reads video files of any bit depth, through PyAV."""

from __future__ import annotations

import logging
from collections.abc import Generator
from functools import partial
from pathlib import Path
from typing import Any

import av
import numpy as np

from tircalib_ros.core.frame import FrameInput
from tircalib_ros.core.model import Array
from tircalib_ros.core.timing import DEFAULT_RATE_HZ
from tircalib_ros.errors import InputError, convert_parser_errors
from tircalib_ros.io.decoding import check_size
from tircalib_ros.recordings.items import RecordedFrame
from tircalib_ros.recordings.recording import LazyFrame, Recording, compute_stamp_ns
from tircalib_ros.recordings.stamps.options import StampOptions
from tircalib_ros.recordings.stamps.table_files import find_stamp_tables, load_stamp_table

LOG = logging.getLogger(__name__)

LUMA_BYTE_INDICES = {"yuyv422": 0, "uyvy422": 1}  # these formats may hold 16-bit counts
TEXT_CODEC = "ansi"  # FFmpeg renders any text file as a terminal
MAX_RATE_HZ = 1000.0
MIN_COMPLETE_RATIO = 0.98  # of the frame count in the header, which may be an estimate
# The PyAV releases for Python 3.10 raise an error on metadata that is not UTF-8, by default.
OPEN_OPTIONS: dict[str, Any] = (
    {"metadata_errors": "ignore"} if int(av.__version__.partition(".")[0]) < 19 else {}
)


class VideoRecording(Recording):
    """Stamps come from the given rate, else from a table beside the file, else from the file."""

    def __init__(self, path: Path, options: StampOptions) -> None:
        super().__init__(path)
        with self._open_container() as container:
            stream = container.streams.video[0]
            check_size(stream.codec_context.width, stream.codec_context.height)
            rate_hz = float(stream.average_rate or 0)
            rate_hz = rate_hz if 0 < rate_hz < MAX_RATE_HZ else DEFAULT_RATE_HZ
            self.frame_count = stream.frames or round((container.duration or 0) / 1e6 * rate_hz)
        self._period_ns, self._rate_override_hz = 1e9 / rate_hz, options.rate_hz
        self._table_stamps_ns: list[int] = []
        self._reformatter = av.video.reformatter.VideoReformatter()
        self.stamp_source = "--rate" if options.rate_hz else "the video's own times"
        if not options.rate_hz and (options.requires_table or find_stamp_tables(path)):
            frame_count = sum(1 for _ in self._iter_video_frames())
            if table := load_stamp_table(path, [path], frame_count, options):
                self.files, self.stamp_source = [path, table.path], table.description
                self._table_stamps_ns = table.stamps_ns

    def _iter_entries(self, include_messages: bool) -> Generator[LazyFrame]:
        read_count = 0
        for index, (frame, stamp_ns) in enumerate(self._iter_video_frames()):
            read_count, last_stamp_ns = index + 1, stamp_ns
            if self._rate_override_hz:
                stamp_ns = compute_stamp_ns(index, self._rate_override_hz)
            elif index < len(self._table_stamps_ns):
                stamp_ns = self._table_stamps_ns[index]
            read = partial(self._read_frame, frame, stamp_ns)
            yield LazyFrame(f"frame {index} of {self.path}", read)
        # A file with gaps has fewer frames than its header states, but still reaches its end time.
        min_end_ns = MIN_COMPLETE_RATIO * (self.frame_count - 2) * self._period_ns
        if (
            0 < read_count < MIN_COMPLETE_RATIO * self.frame_count - 1
            and last_stamp_ns <= min_end_ns
        ):
            LOG.warning(
                "%s ends after %d of its %d frames", self.path, read_count, self.frame_count
            )

    def _open_container(self) -> Any:
        message = (
            f"{self.path} is neither a bag nor a video that FFmpeg can read;"
            " if it is a corrupt video, convert it with ffmpeg"
        )
        with convert_parser_errors(message):
            try:
                container = av.open(str(self.path.absolute()), **OPEN_OPTIONS)
            except av.error.MemoryError as error:  # FFmpeg's response to a corrupt size in a header
                raise InputError(f"{message} ({error.strerror})") from None
        codec = container.streams.video[0].codec_context if container.streams.video else None
        if codec is None or codec.name == TEXT_CODEC:
            container.close()
            raise InputError(message)
        return container

    def _iter_video_frames(self) -> Generator[tuple[Any, int]]:
        """Yield each frame, or None if it is corrupt, with an increasing stamp from the file."""
        with self._open_container() as container:
            stream = container.streams.video[0]
            # AVI stores no presentation times, and FFmpeg's guesses are out of order for B-frames.
            time_field, previous_ns = "dts" if container.format.name == "avi" else "pts", None
            for frame in _decode_stream(container, stream):
                ticks, stamp_ns = getattr(frame, time_field, None), 0
                if ticks is not None:
                    stamp_ns = round((ticks - (stream.start_time or 0)) * stream.time_base * 10**9)
                if previous_ns is not None and stamp_ns <= previous_ns:  # as in a raw bitstream
                    stamp_ns = previous_ns + round(self._period_ns)
                if frame is not None:
                    previous_ns = stamp_ns
                yield frame, stamp_ns

    def _read_frame(self, frame: Any, stamp_ns: int) -> RecordedFrame:
        if frame is None:
            raise InputError("it cannot be decoded")
        check_size(frame.width, frame.height)
        return RecordedFrame.from_input(self._decode_pixels(frame), stamp_ns)

    def _decode_pixels(self, frame: Any) -> FrameInput:
        video_format, decoder = frame.format, self._decoder
        if video_format.name in LUMA_BYTE_INDICES:
            pairs = _copy_first_plane(frame, "u2").view(np.uint8).reshape(-1, frame.width, 2)
            return decoder.decode_yuv(pairs, LUMA_BYTE_INDICES[video_format.name])
        bit_count = video_format.components[0].bits
        if bit_count <= 8:
            bgr = self._convert_format(frame, "bgr24")
            return decoder.decode_pixels(np.rot90(bgr, _count_quarter_turns(frame)))
        if video_format.is_rgb or not (video_format.is_planar or len(video_format.components) == 1):
            return decoder.decode_pixels(self._convert_format(frame, "rgb48le", "<u2"), rgb=True)
        if len(video_format.components) > 2:
            decoder.detect_palette(self._convert_format(frame, "bgr24"))
        sample_type = "<>"[video_format.is_big_endian] + ("f4" if bit_count == 32 else "u2")
        return decoder.decode_pixels(_copy_first_plane(frame, sample_type))

    def _convert_format(self, frame: Any, pixel_format: str, sample_type: str = "u1") -> Array:
        with convert_parser_errors(f"its {frame.format.name} pixels cannot be converted"):
            converted = self._reformatter.reformat(frame, format=pixel_format)
        rows = np.frombuffer(converted.planes[0], sample_type).reshape(frame.height, -1)
        return rows[:, : 3 * frame.width].reshape(frame.height, frame.width, 3)


def _decode_stream(container: Any, stream: Any) -> Generator[Any]:
    """Yield each frame, and None for a packet or a file end that is corrupt."""
    try:
        for packet in container.demux(stream):
            try:
                yield from packet.decode()
            except av.FFmpegError:
                yield None
    except av.FFmpegError:
        yield None


def _count_quarter_turns(frame: Any) -> int:
    """Return the anticlockwise rotation that the frame's display matrix specifies."""
    try:
        return round(getattr(frame, "rotation", 0) / 90)  # Ubuntu's PyAV does not have it
    except ValueError:  # a singular matrix has no angle, but the pixels are still usable
        return 0


def _copy_first_plane(frame: Any, sample_type: str) -> Array:
    rows = np.frombuffer(frame.planes[0], sample_type).reshape(frame.height, -1)
    return rows[:, : frame.width].copy()
