"""Detects black bars and telemetry rows along the edges of a frame.

Each such margin ends in a seam: a straight line across the frame, where most pixels have a step.
"""

from __future__ import annotations

import numpy as np

from tircalib_ros.core.model import Array

# Telemetry occupies at most this many lines. A wider margin must be blank.
MAX_TELEMETRY_LINE_COUNT = 4
# A bar covers at most this fraction of the frame.
MAX_BAR_RATIO = 0.35
# The step across a bar's seam is at least MIN_BAR_SEAM_RATIO times the largest step between the
# next REFERENCE_LINE_COUNT lines of the image.
MIN_BAR_SEAM_RATIO = 3.0
REFERENCE_LINE_COUNT = 6
# Telemetry can have any values, so its seam must be much more distinct.
MIN_TELEMETRY_SEAM_RATIO = 12.0
# Compression may change a bar's pixels by this many counts.
BLANK_TOLERANCE = 1.0
LINE_SAMPLE_COUNT = 96  # along a line

Margins = tuple[int, int, int, int]  # lines at the top, bottom, left and right


def find_margins(pixels: Array, quantisation_step: float) -> Margins:
    """Return the number of lines at each edge that are not part of the image."""
    top, bottom = (_measure_margin(lines, quantisation_step) for lines in (pixels, pixels[::-1]))
    columns = pixels[top : len(pixels) - bottom].T
    return (
        top,
        bottom,
        _measure_margin(columns, quantisation_step),
        _measure_margin(columns[::-1], quantisation_step),
    )


def build_margin_mask(margins: Margins, shape: tuple[int, ...]) -> Array:
    """Return a boolean image that is True within `margins`."""
    top, bottom, left, right = margins
    mask = np.ones(shape, bool)
    mask[top : shape[0] - bottom, left : shape[1] - right] = False
    return mask


def _measure_margin(lines: Array, quantisation_step: float) -> int:
    """Return the width of the margin at the start of `lines`."""
    if min(lines.shape) < 4 * REFERENCE_LINE_COUNT:
        return 0
    lines = lines[:, :: max(1, lines.shape[1] // LINE_SAMPLE_COUNT) | 1]
    blank_count = _count_blank_lines(lines, quantisation_step)
    lines = lines[: max(blank_count, MAX_TELEMETRY_LINE_COUNT) + REFERENCE_LINE_COUNT + 2].astype(
        np.float32
    )
    steps = np.sort(np.abs(np.diff(lines, axis=0)))[:, lines.shape[1] // 2]

    def is_seam(line: int, min_ratio: float) -> bool:
        reference_steps = steps[line : line + REFERENCE_LINE_COUNT]
        return bool(steps[line - 1] > min_ratio * max(reference_steps.max(), quantisation_step))

    # Scaling and compression corrupt a bar's last one or two lines.
    seams = [
        line
        for line in range(1, MAX_TELEMETRY_LINE_COUNT + 1)
        if is_seam(line, MIN_TELEMETRY_SEAM_RATIO)
    ]
    if blank_count:
        seams += [
            line
            for line in range(blank_count, blank_count + 2)
            if is_seam(line, MIN_BAR_SEAM_RATIO)
        ]
    return max(seams, default=0)


def _count_blank_lines(lines: Array, quantisation_step: float) -> int:
    """Count the leading lines that mostly have one value. They may contain a caption."""
    max_count = int(MAX_BAR_RATIO * len(lines))
    value = float(np.sort(lines[0])[lines.shape[1] // 2])
    for count in (1, max_count):  # the first line is enough for almost every frame
        is_same_value = (
            np.abs(lines[:count].astype(np.float32) - value) <= BLANK_TOLERANCE * quantisation_step
        )
        is_blank = is_same_value.mean(axis=1) > 0.6
        if not is_blank.all():
            return int(is_blank.argmin())
    return 0
