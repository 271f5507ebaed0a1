"""Writes MP4 files, through PyAV."""

from __future__ import annotations

from fractions import Fraction
from pathlib import Path

import av

from tircalib_ros.core.model import Array

MIN_RATE_HZ, MAX_RATE_HZ = 1.0, 240.0
BITS_PER_PIXEL = 1.0


class VideoWriter:
    """Writes RGB images, scaled to the size of the first one."""

    def __init__(self, path: Path, rate_hz: float) -> None:
        self._rate_hz = Fraction(round(100 * min(max(rate_hz, MIN_RATE_HZ), MAX_RATE_HZ)), 100)
        self._container = av.open(str(path.absolute()), "w", format="mp4")
        self._stream = self._container.add_stream("mpeg4", self._rate_hz)
        self._frame_count = 0

    def write_image(self, image: Array) -> None:
        if not self._frame_count:
            height, width = image.shape[:2]
            codec = self._stream.codec_context
            codec.width, codec.height = width + width % 2, height + height % 2
            codec.bit_rate = round(BITS_PER_PIXEL * width * height * self._rate_hz)
        frame = av.VideoFrame.from_ndarray(image, "rgb24")
        frame.pts, frame.time_base = self._frame_count, 1 / self._rate_hz
        self._container.mux(self._stream.encode(frame))
        self._frame_count += 1

    def close(self) -> None:
        with self._container:
            if self._frame_count:
                self._container.mux(self._stream.encode())
