"""`--two-pass`: processes the whole recording once before the first frame is written."""

from __future__ import annotations

from array import array
from collections.abc import Callable, Generator
from contextlib import closing

import numpy as np

from tircalib_ros.core.frame_loop import FrameLoop
from tircalib_ros.core.model import DisplayRange
from tircalib_ros.core.saved_bias import SavedBias
from tircalib_ros.io.bias_file import select_best_bias
from tircalib_ros.recordings.items import RecordedFrame

# After the loaded bias is first validated, its scale converges over this many frames.
SCALE_CONVERGENCE_FRAME_COUNT = 60


def run_first_pass(loop: FrameLoop, iter_frames: Callable[[], Generator[RecordedFrame]]) -> None:
    """Learn the bias and the display range from all frames, and reset the `loop` with both.

    The bias is taken from the end of the recording. Drift or a shutter event may have changed its
    scale since the start, so the first seconds of motion are processed again to measure that.
    """
    centres, widths = array("d"), array("d")
    shape: tuple[int, ...] | None = None
    for frame in iter_frames():
        shape = shape or frame.pixels.shape
        if frame.pixels.shape == shape:
            loop.process_frame(frame)
            if ideal_range := loop.ideal_display_range:
                centres.append(ideal_range.centre)
                widths.append(ideal_range.width)
    if (model := loop.bias_model) is None:
        return
    display_range = DisplayRange(float(np.median(centres)), float(np.median(widths)))
    learnt_bias, has_field = select_best_bias(loop), model.field_range > 0
    loop.reset(learnt_bias, display_range)
    scaled_bias = _measure_initial_scale(loop, iter_frames(), learnt_bias) if has_field else None
    loop.reset(scaled_bias or learnt_bias, display_range)


def _measure_initial_scale(
    loop: FrameLoop, frames: Generator[RecordedFrame], learnt_bias: SavedBias
) -> SavedBias | None:
    """Return the bias in the units of the first frame, or None if its scale is not measurable."""
    scaled_bias, remaining_count = None, SCALE_CONVERGENCE_FRAME_COUNT
    with closing(frames):
        for frame in frames:
            if frame.pixels.shape != learnt_bias.field.shape or remaining_count == 0:
                break
            loop.process_frame(frame)
            if (model := loop.bias_model) is not None and model.is_validated:
                scaled_bias = SavedBias(model.compute_image(), learnt_bias.travel, is_scaled=True)
                remaining_count -= 1
            elif scaled_bias is not None:  # a shutter event has changed the bias
                break
    return scaled_bias
