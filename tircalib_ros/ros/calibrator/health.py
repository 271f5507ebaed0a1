"""Counts the frames by outcome, and evaluates the node's diagnostic status once a second."""

from __future__ import annotations

import logging
import math
import re
import statistics
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from tircalib_ros.core.model import Result, Status
from tircalib_ros.logs import throttle_by
from tircalib_ros.ros.calibrator.frame_loss import FrameLossEstimator
from tircalib_ros.ros.common.diagnostic_level import Level

LOG = logging.getLogger(__name__)

IMAGE_TIMEOUT_S = 3.0  # for both input and output
FIRST_IMAGE_TIMEOUT_S = 8.0  # from the discovery of a publisher to its first image
EVENT_DISPLAY_DURATION_S = 5.0  # long enough for a person to read the event in the diagnostics
MAX_SHUTTER_DURATION_S = 2.0  # a status of frozen or lost that lasts longer is a warning
MAX_LOSS_RATIO = 0.3  # of the frames that were sent, as estimated from the stamps
REPORTED_COUNTERS = (
    "frames_in",
    "frames_out",
    "bridged",
    "withheld",
    "dropped",
    "rejected",
    "faults",
)


@dataclass(frozen=True)
class HealthStatus:
    level: Level
    message: str
    values: dict[str, str]
    input_problem: str | None  # to be logged periodically while it persists
    new_problems: list[str]  # to be logged once


class Health:
    """Thread-safe. All times are in seconds on the monotonic `clock`."""

    def __init__(
        self,
        clock: Callable[[], float],
        describe_timeout_cause: Callable[[], str],
        describe_loss_cause: Callable[[], str],
    ) -> None:
        self._clock = clock
        self._describe_timeout_cause = describe_timeout_cause
        self._describe_loss_cause = describe_loss_cause
        self._lock = threading.Lock()
        self._totals: Counter[str] = Counter()
        self._previous_totals: Counter[str] = Counter()  # at the last evaluation
        self._last_evaluation_time = self._last_input_time = clock()
        self._first_pending_time = math.inf  # of the first input since the last published image
        self._last_bias_time: float | None = None
        self._events: dict[str, tuple[float, Level, str]] = {}  # the latest for each counter
        self._warnings: dict[str, str | None] = {}
        self._masked_ratio = 0.0
        self._publisher_count, self._first_image_deadline = 0, -math.inf
        self._logged_problem_keys: set[str] = set()
        self._loss_estimator = FrameLossEstimator()
        # Bridged frames change neither of these.
        self._status, self._status_start_time = Status.STARTING, clock()
        self._latencies_s: list[float] = []
        self._last_frame_values = {"status": str(Status.STARTING), "tracks": "0"}

    def record_input(self, stamp_s: float, dropped_count: int) -> None:
        with self._lock:
            self._totals["frames_in"] += 1
            self._last_input_time = self._clock()
            self._first_pending_time = min(self._first_pending_time, self._last_input_time)
            self._loss_estimator.add_stamp(stamp_s)
        if dropped_count:
            self.report_event(
                "dropped", Level.WARN, "overloaded: dropping the oldest frames", dropped_count
            )

    def record_output(
        self, result: Result, track_count: int, receive_time: float, is_withheld: bool = False
    ) -> None:
        with self._lock:
            self._totals["withheld" if is_withheld else "frames_out"] += 1
            if not is_withheld:
                self._first_pending_time = math.inf
                self._latencies_s.append(self._clock() - receive_time)
            if result.status == Status.BRIDGED:
                self._totals["bridged"] += 1
            elif result.status != self._status:
                self._status, self._status_start_time = result.status, self._clock()
            self._last_frame_values = {
                "status": str(result.status),
                "tracks": str(track_count),
                "gain": f"{result.gain:.4g}",
                "offset": f"{result.offset:.4g}",
                "confidence": f"{result.confidence:.2f}",
            }

    def record_publisher_count(self, count: int, topic: str) -> None:
        if count and not self._publisher_count and not self._totals["frames_in"]:
            self._first_image_deadline = self._clock() + FIRST_IMAGE_TIMEOUT_S
        self._publisher_count = count
        text = (
            f"{topic} has {count} publishers; unless a driver has just restarted, the gain is"
            " wrong. Give each camera its own topic and node"
        )
        self.set_warning("publishers", text if count > 1 else None)

    def record_bias_change(self, has_estimate: bool) -> None:
        self._last_bias_time = self._clock() if has_estimate else None

    def set_masked_ratio(self, ratio: float) -> None:
        self._masked_ratio = ratio

    def set_warning(self, key: str, text: str | None) -> None:
        """Set a warning that persists until it is cleared with `text=None`."""
        with self._lock:
            self._warnings[key] = text

    def report_event(
        self, counter: str, level: Level, text: str, count: int = 1, is_logged: bool = False
    ) -> None:
        """Show `text` for EVENT_DISPLAY_DURATION_S. Set `is_logged` if the caller logs it."""
        with self._lock:
            if is_logged:
                self._logged_problem_keys.add(_make_problem_key(text))
            self._totals[counter] += count
            self._events[counter] = self._clock(), level, text

    @contextmanager
    def catch_faults(self, stage: str) -> Iterator[None]:
        """Report any exception, so that a bug aborts one frame or task, but not the thread."""
        try:
            yield
        except Exception as error:
            text = f"the {stage} failed: {error!r}"
            self.report_event("faults", Level.ERROR, text, is_logged=True)
            LOG.exception(text, extra=throttle_by(stage))

    def evaluate_status(self, topic: str) -> HealthStatus:
        """Return the status for the input `topic`, and start the next interval for the rates."""
        with self._lock:
            now = self._clock()
            input_problem = self._find_input_problem(now, topic)
            problems = [
                (level, text)
                for event_time, level, text in self._events.values()
                if now - event_time < EVENT_DISPLAY_DURATION_S
            ]
            problems += [(Level.WARN, text) for text in self._warnings.values() if text]
            problems += self._iter_output_problems()
            texts_by_key = {_make_problem_key(text): text for _, text in problems}
            new_problems = [
                text for key, text in texts_by_key.items() if key not in self._logged_problem_keys
            ]
            self._logged_problem_keys = set(texts_by_key)
            frame_status, values = self._last_frame_values["status"], self._collect_values(now)
        if input_problem:
            problems.insert(0, input_problem)
        problems.sort(key=lambda problem: -problem[0])
        level = problems[0][0] if problems else Level.OK
        message = "; ".join(text for _, text in problems) or frame_status
        input_text = input_problem[1] if input_problem else None
        return HealthStatus(level, message, values, input_text, new_problems)

    def _find_input_problem(self, now: float, topic: str) -> tuple[Level, str] | None:
        is_starting = now < self._first_image_deadline and not self._totals["frames_in"]
        if (idle_s := now - self._last_input_time) > IMAGE_TIMEOUT_S and not is_starting:
            return (
                Level.ERROR,
                f"no images on {topic} for {idle_s:.0f} s: {self._describe_timeout_cause()}",
            )
        if (ratio := self._loss_estimator.loss_ratio) > MAX_LOSS_RATIO:
            return (
                Level.WARN,
                f"about {ratio:.0%} of {topic} is lost in transit: {self._describe_loss_cause()}",
            )
        return None

    def _iter_output_problems(self) -> Iterator[tuple[Level, str]]:
        if (stall_s := self._last_input_time - self._first_pending_time) > IMAGE_TIMEOUT_S:
            cause = ": they are all frozen" if self._status == Status.FROZEN else ""
            yield (
                Level.ERROR,
                f"images arrive, but no image was published for {stall_s:.0f} s{cause}",
            )
        elif (status_s := self._last_input_time - self._status_start_time) > MAX_SHUTTER_DURATION_S:
            if self._status == Status.LOST:
                yield Level.WARN, "lost: nothing to track, so the gain is held"
            elif self._status == Status.FROZEN:
                yield Level.WARN, f"frozen: the camera has repeated one image for {status_s:.0f} s"
        increments = self._totals - self._previous_totals
        if 2 * increments["bridged"] > increments["frames_out"]:
            yield Level.WARN, "overloaded: most frames are bridged, with an approximate gain"

    def _collect_values(self, now: float) -> dict[str, str]:
        """Return the key-value pairs of the diagnostics, and reset the interval's statistics."""
        interval_s = max(now - self._last_evaluation_time, 1e-9)
        increments = self._totals - self._previous_totals
        latencies_s, bias_time = self._latencies_s or [math.nan], self._last_bias_time
        values = {
            "rate_in_hz": f"{increments['frames_in'] / interval_s:.1f}",
            "rate_out_hz": f"{increments['frames_out'] / interval_s:.1f}",
            "latency_ms": f"{1000 * statistics.median(latencies_s):.1f}",
            "latency_max_ms": f"{1000 * max(latencies_s):.1f}",
            **{name: str(self._totals[name]) for name in REPORTED_COUNTERS},
            "lost_in_transit_percent": f"{100 * self._loss_estimator.loss_ratio:.0f}",
            "bias_age_s": "none" if bias_time is None else f"{now - bias_time:.1f}",
            "masked_percent": f"{100 * self._masked_ratio:.1f}",
            **self._last_frame_values,
        }
        self._last_evaluation_time, self._previous_totals = now, self._totals.copy()
        self._latencies_s = []
        return values


class HealthLogHandler(logging.Handler):
    """Forwards a logger's warnings to the diagnostics."""

    def __init__(self, health: Health) -> None:
        super().__init__(logging.WARNING)
        self._health = health

    def emit(self, record: logging.LogRecord) -> None:
        self._health.report_event("warnings", Level.WARN, record.getMessage(), is_logged=True)


def _make_problem_key(text: str) -> str:
    """Remove the digits, because the numbers in a problem's text may change while it persists."""
    return re.sub(r"\d", "", text)
