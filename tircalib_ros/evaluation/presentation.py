"""Formats the scores as a table for the terminal, and plots them."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from tircalib_ros.evaluation import methods
from tircalib_ros.visualization import figures

IMAGE_LABELS = {
    methods.RAW: "raw",
    methods.STRETCH: "stretch",
    methods.CLAHE: "CLAHE",
    methods.HIGH_PASS: "high-pass",
    methods.CALIBRATED: "calibrated",
    methods.PAPER: "paper",
    methods.NO_DRIFT: "paper, xi_b 0",
}
RADIANCE_LABELS = {
    methods.UNCALIBRATED: "none",
    methods.TEMPORAL: "gain only",
    methods.TEMPORAL_AND_SPATIAL: "gain and bias",
    methods.PAPER: "paper",
}
METRIC_TITLES = {
    "persistence_frames": "Mean track length (frames)",
    "worst_event_features": "Features that survive the worst events",
    "flicker_percent": "Flicker over 0.5 s (% of contrast)",
}
CELL_CLASS_LABELS = {
    "observed_cells": "where the bias was measured",
    "filled_cells": "where it was interpolated",
}
BETTER_DIRECTIONS = {
    "persistence_frames": "higher",
    "worst_event_features": "higher",
    "flicker_percent": "lower",
}


def format_table(scores: dict[str, Any]) -> list[str]:
    correlations = [scores["correlation"].get(name) for name in IMAGE_LABELS]
    heading = f"{scores['frames']} frames, excluding masked pixels"
    return [
        _format_row(heading, IMAGE_LABELS.values(), "better"),
        *(
            _format_row(title, _format_values(scores[key], IMAGE_LABELS), BETTER_DIRECTIONS[key])
            for key, title in METRIC_TITLES.items()
        ),
        _format_row(
            "Added features vs. raw error (rho)",
            (f"{each['rho']:.2f}" if each else "-" for each in correlations),
            "higher",
        ),
        _format_row(
            "  95% confidence interval",
            (f"{each['low']:.2f}..{each['high']:.2f}" if each else "-" for each in correlations),
        ),
        "",
        _format_row("Photometric error (% of contrast)", RADIANCE_LABELS.values()),
        *(
            _format_row(
                f"  {CELL_CLASS_LABELS[key]}", _format_values(errors, RADIANCE_LABELS), "lower"
            )
            for key, errors in scores["photometric_error_percent"].items()
        ),
    ]


def write_plots(scores: dict[str, Any], recording_name: str, path: Path) -> None:
    figure = figures.create_figure((13, 7.5), f"{recording_name}: {scores['frames']} frames")
    top_row, bottom_row = figure.subplots(2, 3)
    for axes, (key, title) in zip(top_row, METRIC_TITLES.items(), strict=True):
        values = _select_values(scores[key], IMAGE_LABELS)
        bars = axes.barh(list(IMAGE_LABELS.values()), values, color=figures.COLOURS)
        axes.bar_label(bars, fmt="%.1f", padding=2)
        axes.margins(x=0.15)
        axes.invert_yaxis()
        axes.set_title(f"{title}\n{BETTER_DIRECTIONS[key]} is better", fontsize=11)
    _plot_survival(bottom_row[0], scores)
    _plot_photometric_errors(bottom_row[1], scores)
    _plot_correlations(bottom_row[2], scores)
    for axes in (*top_row, *bottom_row):
        figures.style_axes(axes)
    figures.save_figure(figure, path)


def _format_row(title: str, cells: Iterable[str], better_direction: str = "") -> str:
    return f"{title:<39}{better_direction:<7}" + "".join(f"{cell:>14}" for cell in cells)


def _format_values(values: dict[str, float | None], names: Iterable[str]) -> list[str]:
    return ["-" if values.get(name) is None else f"{values[name]:.1f}" for name in names]


def _select_values(values: dict[str, float | None], names: Iterable[str]) -> Any:
    """Return an array in the order of `names`, with NaN for a missing value."""
    return np.array([values.get(name) for name in names], float)


def _plot_survival(axes: Any, scores: dict[str, Any]) -> None:
    bins = scores["survival_by_event_size"]
    errors = [entry["size_percent"] for entry in bins]
    for (name, label), colour in zip(IMAGE_LABELS.items(), figures.COLOURS, strict=True):
        style = ".--" if name == methods.NO_DRIFT else "o-"  # it often coincides with PAPER's curve
        percentages = [entry["survival_percent"][name] for entry in bins]
        axes.plot(errors, percentages, style, color=colour, label=label)
    axes.set_xscale("symlog", linthresh=2)
    axes.set(
        xlabel="raw photometric error of the step (% of contrast)", ylabel="features surviving (%)"
    )
    axes.set_title("Feature survival vs. raw error\nhigher is better", fontsize=11)
    axes.legend(frameon=False)


def _plot_photometric_errors(axes: Any, scores: dict[str, Any]) -> None:
    positions = np.arange(len(RADIANCE_LABELS))
    classes = scores["photometric_error_percent"].items()
    for shift, colour, (key, errors) in zip((-0.2, 0.2), ("0.3", "0.7"), classes, strict=True):
        values = _select_values(errors, RADIANCE_LABELS)
        axes.bar(positions + shift, values, 0.4, color=colour, label=CELL_CLASS_LABELS[key])
    labels = [textwrap.fill(label, width=9) for label in RADIANCE_LABELS.values()]
    axes.set(xticks=positions, xticklabels=labels, xlabel="calibration")
    axes.set_title("Photometric error (% of contrast)\nlower is better", fontsize=11)
    axes.margins(y=0.2)  # so that the legend does not overlap the bars
    axes.legend(frameon=False, loc="upper right")


def _plot_correlations(axes: Any, scores: dict[str, Any]) -> None:
    for index, (name, colour) in enumerate(zip(IMAGE_LABELS, figures.COLOURS, strict=True)):
        if correlation := scores["correlation"].get(name):
            axes.plot([correlation["low"], correlation["high"]], [index, index], color=colour)
            axes.plot(correlation["rho"], index, "o", color=colour)
    axes.set(yticks=range(1, len(IMAGE_LABELS)), yticklabels=list(IMAGE_LABELS.values())[1:])
    axes.set(
        xlim=(-1, 1),
        ylim=(len(IMAGE_LABELS) - 0.5, 0.5),
        xlabel="Pearson's ρ, with its 95% confidence interval",
    )
    axes.set_title("Correlation of raw error and added features\nhigher is better", fontsize=11)
