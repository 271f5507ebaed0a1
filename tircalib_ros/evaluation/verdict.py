"""Builds the verdict: the camera's properties, the processing speed, and the effect on tracking."""

from __future__ import annotations

from collections import Counter
from typing import Any, NamedTuple

from tircalib_ros.core.estimation.readout import ReadoutEstimate
from tircalib_ros.evaluation import methods
from tircalib_ros.evaluation.camera_log import GAIN_SWING_WINDOW_S

# The fraction of the frame period that calibration may take. The rest is a margin for the node's
# other work, and for frames that are slower to track.
MAX_LOAD_RATIO = 0.7
# Below any of these limits, the outcome is "cannot_be_judged".
MIN_TRACKED_STEP_RATIO = 0.5
MIN_TRACK_LENGTH_FRAMES = 4.0  # for the method with the longest tracks
MIN_SPAN_COUNT = 3  # of flicker measurements

MAX_LISTED_TIME_COUNT = 6
MAX_FIXED_GAIN_SWING = 1.25  # the estimate of a constant gain stays within this factor
BASELINE_LABELS = {
    methods.STRETCH: "a contrast stretch",
    methods.CLAHE: "CLAHE",
    methods.HIGH_PASS: "a high-pass filter",
}
METHOD_LABELS = {
    methods.CALIBRATED: "calibration",
    methods.RAW: "the raw frames",
    **BASELINE_LABELS,
}
OUTCOME_HEADLINES = {
    "helps": "Calibration helps on this footage",
    "harms": "Calibration degrades this footage",
    "mixed": "Calibration improves some metrics and degrades others",
    "no_difference": "Calibration makes no relevant difference on this footage",
}


class VerdictMetric(NamedTuple):
    """A change of the metric is relevant if it exceeds both `min_ratio` and `min_difference`."""

    key: str
    template: str
    is_higher_better: bool
    min_ratio: float
    min_difference: float

    def compare_methods(self, scores: dict[str, Any], method: str, baseline: str) -> int:
        """Return 1 if `method` is better, -1 if it is worse, and 0 without a relevant change."""
        value, baseline_value = scores[self.key][method], scores[self.key][baseline]
        if value is None or baseline_value is None:
            return 0
        low, high = min(value, baseline_value), max(value, baseline_value)
        if high <= max(self.min_ratio * low, low + self.min_difference):
            return 0
        return 1 if (value > baseline_value) == self.is_higher_better else -1


METRICS = (
    VerdictMetric("persistence_frames", "the mean track length is {} frames", True, 1.1, 0.5),
    VerdictMetric("worst_event_features", "{} features survive the worst events", True, 1.1, 10),
    VerdictMetric("flicker_percent", "flicker is {}% of the contrast", False, 1.25, 3),
)


class VerdictContext(NamedTuple):
    """The properties of the recording, and the settings, that the verdict depends on."""

    tracked_step_ratio: float  # the fraction of steps that have enough reference tracks
    span_count: int
    is_high_bit_depth: bool  # more than 8 bits, which odometry cannot use without conversion
    assumes_fixed_gain: bool = False
    configured_readout_time_s: float = 0.0


def build_verdict(
    scores: dict[str, Any], context: VerdictContext, camera: dict[str, Any], timing: dict[str, Any]
) -> dict[str, Any]:
    """Return the `verdict` entry of evaluation.json. `CameraLog` supplies `camera` and `timing`."""
    is_real_time, speed_line = _evaluate_speed(**timing)
    outcome, outcome_lines = _evaluate_calibration(scores, context)
    return {
        "camera": camera,
        "computer": {**timing, "keeps_up": is_real_time},
        "calibration": outcome,
        "best": None if outcome == "cannot_be_judged" else _find_best_method(scores),
        "lines": [*_describe_camera(camera, context), speed_line, *outcome_lines],
    }


def _describe_camera(camera: dict[str, Any], context: VerdictContext) -> list[str]:
    def describe_bias(name: str, statistic: str) -> str:
        percent = camera[f"{name}_percent"]
        return f"no {name} found" if percent is None else f"{name} {percent:.1f}% ({statistic})"

    gain = f"varies by a factor of {camera['gain_swing']:.2f} within {GAIN_SWING_WINDOW_S:g} s"
    if context.tracked_step_ratio < MIN_TRACKED_STEP_RATIO:
        gain = "could not be estimated"
    elif context.assumes_fixed_gain and camera["gain_swing"] > MAX_FIXED_GAIN_SWING:
        gain += ", so camera_gain should not be fixed"
    shutter = "No shutter event (repeated frames) was found."
    if times_s := camera["shutter_seconds"]:
        shutter = f"The shutter closed (frames repeat) at {_format_times(times_s)}."
    if times_s := camera["gap_seconds"]:
        shutter += f" Gaps in the timestamps may be shutter events: at {_format_times(times_s)}."
    bias = f"{describe_bias('stripes', 'RMS')}; {describe_bias('vignette', 'peak to peak')}"
    return [
        f"The camera's gain {gain}.",
        f"Relative to the scene's range: {bias}.",
        shutter,
        _describe_readout(camera, context.configured_readout_time_s),
    ]


def _format_times(times_s: list[float]) -> str:
    omitted_count = len(times_s) - MAX_LISTED_TIME_COUNT
    suffix = f" and {omitted_count} more" if omitted_count > 0 else ""
    return f"{', '.join(f'{time_s:.1f}' for time_s in times_s[:MAX_LISTED_TIME_COUNT])} s{suffix}"


def _describe_readout(camera: dict[str, Any], configured_time_s: float) -> str:
    if camera["readout_time_s"] is None:
        return (
            "The readout time cannot be measured: the camera accelerates too little."
            " Move it back and forth by hand."
        )
    readout = ReadoutEstimate(camera["readout_time_s"], camera["readout_time_error_s"])
    advice = readout.format_advice(configured_time_s)
    text = f"The readout time is {1000 * readout.time_s:.1f} +/- {1000 * readout.error_s:.1f} ms"
    return f"{text}: {advice}." if advice else f"{text}."


def _evaluate_speed(frame_ms: float, camera_period_ms: float | None) -> tuple[bool | None, str]:
    """Return whether calibration runs in real time (None if unknown), and the line to print."""
    text = f"a frame takes {frame_ms:.1f} ms"
    if camera_period_ms is None:
        return None, f"On this computer {text}. The timestamps give no frame rate."
    text += f"; the limit is {MAX_LOAD_RATIO:.0%} of the {camera_period_ms:.1f} ms frame period"
    if frame_ms < MAX_LOAD_RATIO * camera_period_ms:
        return True, f"This computer can calibrate in real time: {text}."
    return False, f"This computer is too slow to track every frame in real time: {text}."


def _find_best_method(scores: dict[str, Any]) -> str | None:
    """Return the method that is best on at least two of the three metrics, if there is one."""
    best_counts: Counter[str] = Counter()
    for metric in METRICS:
        values = {name: scores[metric.key][name] for name in METHOD_LABELS}
        values = {name: value for name, value in values.items() if value is not None}
        select_best = max if metric.is_higher_better else min
        if values:
            best_counts[select_best(values, key=values.__getitem__)] += 1
    return next((name for name, count in best_counts.items() if 2 * count > len(METRICS)), None)


def _describe_insufficient_data(scores: dict[str, Any], context: VerdictContext) -> str | None:
    """Return the reason why the scores allow no conclusion, or None if they allow one."""
    track_length = max(scores["persistence_frames"].values())
    min_track_length = min(MIN_TRACK_LENGTH_FRAMES, scores["frames"] / 2)
    if context.tracked_step_ratio < MIN_TRACKED_STEP_RATIO or track_length < min_track_length:
        return "the frames have too little overlap or texture for tracking"
    if context.span_count < MIN_SPAN_COUNT:
        return "it is too short; use at least a few seconds"
    return None


def _evaluate_calibration(scores: dict[str, Any], context: VerdictContext) -> tuple[str, list[str]]:
    """Return the value of the verdict's `calibration` key, and the lines to print."""
    if reason := _describe_insufficient_data(scores, context):
        return "cannot_be_judged", [f"Calibration cannot be judged on this footage: {reason}."]

    calibrated = methods.CALIBRATED
    baseline = methods.STRETCH if context.is_high_bit_depth else methods.RAW
    changes = [metric.compare_methods(scores, calibrated, baseline) for metric in METRICS]
    outcome = ("no_difference", "helps", "harms", "mixed")[(1 in changes) + 2 * (-1 in changes)]
    best_method = _find_best_method(scores)
    lines = [f"{OUTCOME_HEADLINES[outcome]}, compared with {METHOD_LABELS[baseline]}."]
    if best_method not in (None, calibrated):
        label = METHOD_LABELS[best_method]
        lines.insert(0, f"On this footage, the best scores come from {label}, not calibration.")
    for metric, change in zip(METRICS, changes, strict=True):
        if change:
            values = scores[metric.key]
            text = metric.template.format(f"{values[calibrated]:.1f}")
            direction = "Better" if change > 0 else "Worse"
            lines.append(f"  {direction}: {text}, compared with {values[baseline]:.1f}.")
    equivalent_labels = [
        label
        for name, label in BASELINE_LABELS.items()
        if name != baseline
        and all(metric.compare_methods(scores, name, calibrated) >= 0 for metric in METRICS)
    ]
    if best_method == calibrated:
        lines.append("  Calibration has the best score on at least two of the three metrics.")
    if equivalent_labels and 1 in changes and best_method in (None, calibrated):
        listing = ", ".join(equivalent_labels)
        lines.append(f"  No worse on these metrics, and much faster: {listing}.")
    return outcome, lines
