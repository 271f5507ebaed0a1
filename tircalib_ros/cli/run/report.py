"""Draws `report.png`, a one-page summary of a calibration run."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from tircalib_ros.cli.run.run_log import GainEvent, RunLog
from tircalib_ros.core.model import Array
from tircalib_ros.visualization import figures
from tircalib_ros.visualization.pictures import convert_to_8_bits, tint_mask

EVENT_LABELS = "ABC"
FIGURE_WIDTH_INCHES = 13.0


def write_report(path: Path, recording_name: str, log: RunLog, bias: Array) -> None:
    if log.last_frame is None:
        return
    events = sorted(log.events, key=lambda event: event.after.index)
    events = events or [GainEvent(log.last_frame, log.last_frame)]
    last_pixels = log.last_frame.source.pixels
    height, width = last_pixels.shape
    top_height = 2 * min(FIGURE_WIDTH_INCHES / (2 * len(events)) * height / width, 3.0) + 0.6
    title = f"{recording_name}: {len(log)} frames of {width}×{height}, {max(log.times_s):.1f} s"
    figure = figures.create_figure((FIGURE_WIDTH_INCHES, top_height + 4.9), title)
    subfigures: Any = figure.subfigures(2, 1, height_ratios=[top_height, 4.5])
    top, bottom = subfigures
    _draw_events(top, events, log)
    width_ratios = [3, 2] if log.mask is None else [3, 2, 1.5]
    panels = bottom.subfigures(1, len(width_ratios), width_ratios=width_ratios)
    if log.mask is not None:
        _draw_mask(panels[2], last_pixels, log.mask)
    _draw_time_series(panels[0], events, log)
    _draw_bias(panels[1], bias, last_pixels, log.gains[-1])
    figures.save_figure(figure, path)


def _draw_events(subfigure: Any, events: list[GainEvent], log: RunLog) -> None:
    """Draw each event's two frames, with the raw pair above the calibrated pair."""
    grid = subfigure.subplots(2, len(events), squeeze=False)
    for label, event, column in zip(EVENT_LABELS, events, grid.T, strict=False):
        frames = event.before, event.after
        mask = np.hstack([frame.mask for frame in frames])
        raw_pair = convert_to_8_bits(np.hstack([frame.source.pixels for frame in frames]), mask)
        calibrated_pair = np.hstack([frame.result.image for frame in frames])
        for axes, pair in zip(column, (raw_pair, calibrated_pair), strict=True):
            axes.imshow(pair, cmap="gray", vmin=0, vmax=255)
            axes.axvline(pair.shape[1] / 2 - 0.5, color="white", linewidth=2)
            axes.set(xticks=[], yticks=[])
        column[0].set_title(
            f"{label}: frames {event.before.index} and {event.after.index}"
            f" ({log.times_s[event.after.index]:.1f} s), gain ×{event.ratio:.3f}",
            fontsize=10,
        )
    grid[0, 0].set_ylabel("raw")
    grid[1, 0].set_ylabel("calibrated")


def _draw_time_series(subfigure: Any, events: list[GainEvent], log: RunLog) -> None:
    rows = subfigure.subplots(3, 1, sharex=True)
    series = {"gain": log.gains, "offset": log.offsets, "confidence": log.confidences}
    event_times_s = [log.times_s[event.after.index] for event in events]
    for axes, (name, values), colour in zip(rows, series.items(), figures.COLOURS, strict=False):
        axes.plot(log.times_s, values, color=colour, linewidth=1.2)
        axes.set_ylabel(name)
        axes.margins(x=0.01)
        figures.style_axes(axes)
        for time_s in event_times_s:
            axes.axvline(time_s, color="0.4", linewidth=0.7, linestyle=":")
    for label, time_s in zip(EVENT_LABELS, event_times_s, strict=False):
        rows[0].text(time_s, 1.03, label, transform=rows[0].get_xaxis_transform(), ha="center")
    _draw_pauses(rows, log)
    rows[2].set(ylim=(-0.05, 1.05), xlabel="time (s)")
    subfigure.align_ylabels(rows)


def _draw_pauses(rows: Any, log: RunLog) -> None:
    handles = {}
    for pause in log.pause_detector.find_pauses():
        label, colour = ("shutter", "0.7") if pause.is_frozen else ("shutter or lost frames", "tan")
        for axes in rows:
            handles[label] = axes.axvspan(pause.start_s, pause.end_s, color=colour, alpha=0.5, lw=0)
    if handles:
        rows[2].legend(handles.values(), handles.keys(), loc="lower right", fontsize=8)


def _draw_mask(subfigure: Any, pixels: Array, mask: Array) -> None:
    axes = subfigure.subplots()
    axes.imshow(tint_mask(pixels if pixels.shape == mask.shape else mask, mask))
    axes.set(xticks=[], yticks=[])
    axes.set_title(f"masked: {(mask == 0).mean():.0%}", fontsize=10)


def _draw_bias(subfigure: Any, bias: Array, pixels: Array, gain: float) -> None:
    """Draw `bias` in the units of the raw frame `pixels`, which has this `gain`."""
    axes = subfigure.subplots()
    is_integer = pixels.dtype in (np.uint8, np.uint16)
    levels = bias * ((np.iinfo(pixels.dtype).max if is_integer else 1) / gain)
    limit = float(np.abs(levels).max()) or 1.0
    image = axes.imshow(levels, cmap="RdBu_r", vmin=-limit, vmax=limit)
    axes.set(xticks=[], yticks=[])
    axes.set_title("sensor bias at the last frame", fontsize=10)
    if bias.any():
        label = "raw levels" if is_integer else "raw units"
        subfigure.colorbar(image, ax=axes, shrink=0.75, label=label)
    else:
        text = "no bias removed: none was validated,\nor the spatial step is disabled"
        axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color="0.3")
