"""The sink for `--video`. It is the only sink that requires PyAV."""

from __future__ import annotations

from tircalib_ros.cli.run.sinks import OutputFrame, Sink
from tircalib_ros.recordings.writers.video import VideoWriter
from tircalib_ros.visualization.pictures import draw_side_by_side


class VideoSink(VideoWriter, Sink):
    def write_frame(self, frame: OutputFrame) -> None:
        self.write_image(draw_side_by_side(frame.source.pixels, frame.result.image, frame.mask))
