"""The checks that `tircalib_check` runs on the data it has collected. They need no ROS."""

from __future__ import annotations

import statistics
from collections import Counter
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from tircalib_ros.ros.common.diagnostic_level import Level

REPORT_TIMEOUT_S = 3.0  # the calibrator reports once a second
MIN_FRAME_RATE_HZ = 5.0  # the slowest thermal cameras run at 8.6 Hz
MIN_OUTPUT_RATIO = 0.95  # of the input frames
MAX_IN_PROGRESS_COUNT = 2  # frames that may be in the calibrator at the time of a report
MAX_POSE_AGE_S = 1.0
FROZEN_POSE_REPEAT_COUNT = 10  # a working odometry never repeats a bit-identical pose this often
# The camera's stamps arrive delayed by the calibrator's latency, which hides a smaller offset.
CLOCK_TOLERANCE_S = 0.25


class CheckStatus(str, Enum):
    OK = "OK"
    FAIL = "FAIL"
    UNKNOWN = "--"  # the check is inconclusive, which is not a failure


OK, FAIL, UNKNOWN = CheckStatus.OK, CheckStatus.FAIL, CheckStatus.UNKNOWN


class CheckResult(NamedTuple):
    status: CheckStatus
    text: str


class DiagnosticReport(NamedTuple):
    """One status from /diagnostics. In this module, times are on the checker's monotonic clock."""

    receive_time: float
    level: int
    message: str
    values: dict[str, str]


@dataclass
class StampHistory:
    """The stamps and receive times of the messages on one topic."""

    last_receive_time: float | None = None
    offsets_s: list[float] = field(default_factory=list)  # each stamp minus its receive time
    repeat_count: int = 0  # consecutive repetitions of `last_payload`
    last_payload: object = None

    @property
    def median_offset_s(self) -> float:
        return statistics.median(self.offsets_s)

    def add_message(self, stamp_s: float, receive_time: float, payload: object = None) -> None:
        is_repeat = payload is not None and payload == self.last_payload
        self.repeat_count = self.repeat_count + 1 if is_repeat else 0
        self.last_receive_time, self.last_payload = receive_time, payload
        self.offsets_s.append(stamp_s - receive_time)


@dataclass
class CalibratorSnapshot:
    """The data collected about one calibrator and the nodes around it."""

    input_topic: str
    reports: list[DiagnosticReport] = field(default_factory=list)
    frames: StampHistory = field(default_factory=StampHistory)
    subscriber_names: list[str] = field(default_factory=list)  # ROS 2 nodes, without tools
    relay_report: DiagnosticReport | None = None  # the latest from the relay of the output image
    poses: dict[str, StampHistory] = field(default_factory=dict)
    imus: dict[str, StampHistory] = field(default_factory=dict)
    lens_size: str | None = None  # of the odometry's lens file, as WIDTHxHEIGHT
    end_time: float = 0.0

    @property
    def latest_values(self) -> dict[str, str]:
        return self.reports[-1].values

    def get_increment(self, counter: str) -> int:
        """Return how much a diagnostics counter grew between the first and the last report."""
        return int(self.latest_values[counter]) - int(self.reports[0].values[counter])


def run_checks(snapshot: CalibratorSnapshot) -> dict[str, CheckResult]:
    """Return the result of each check by its name. `snapshot` must have at least one report."""
    if snapshot.end_time - snapshot.reports[-1].receive_time > REPORT_TIMEOUT_S:
        return {"Node": CheckResult(FAIL, "The calibrator has stopped. See its log.")}
    results = {"Camera": _check_camera(snapshot)}
    if snapshot.get_increment("frames_in"):
        results |= {
            "Tracking": _check_tracking(snapshot),
            "Load": _check_load(snapshot),
            "Diagnostics": _check_diagnostics(snapshot),
            "Bias": _check_bias(snapshot),
            "Lens": _check_lens(snapshot),
        }
    return results | {
        "Odometry": _check_odometry(snapshot),
        "Pose": _check_pose(snapshot),
        "IMU": _check_imu(snapshot),
        "Readout": _check_readout(snapshot),
    }


def _check_camera(snapshot: CalibratorSnapshot) -> CheckResult:
    first_report, last_report = snapshot.reports[0], snapshot.reports[-1]
    if not snapshot.get_increment("frames_in") or snapshot.latest_values["rate_in_hz"] == "0.0":
        if last_report.level == Level.ERROR:
            return CheckResult(FAIL, f"The node reports: {last_report.message}.")
        return CheckResult(FAIL, f"No images arrive on {snapshot.input_topic}. Check the driver.")
    duration_s = last_report.receive_time - first_report.receive_time
    rate_hz = snapshot.get_increment("frames_in") / duration_s
    image_format = snapshot.latest_values["image_format"]
    text = f"{snapshot.input_topic} gives {image_format} at {rate_hz:.1f} Hz."
    if rate_hz < MIN_FRAME_RATE_HZ:
        return CheckResult(FAIL, f"{text} That is too slow; check the driver and its link.")
    return CheckResult(OK, text)


def _check_tracking(snapshot: CalibratorSnapshot) -> CheckResult:
    ((status, _),) = Counter(report.values["status"] for report in snapshot.reports).most_common(1)
    failure_texts = {
        "lost": "There is nothing to track. Take off the lens cap, and aim at a textured scene.",
        "frozen": "The camera repeats one image. Restart its driver.",
        "starting": "No frame has been tracked. See the node's log for the cause.",
    }
    if status in failure_texts:
        return CheckResult(FAIL, failure_texts[status])
    return CheckResult(OK, f"{snapshot.latest_values['tracks']} points are tracked.")


def _check_load(snapshot: CalibratorSnapshot) -> CheckResult:
    input_count = snapshot.get_increment("frames_in")
    processed_count = min(
        snapshot.get_increment("frames_out") + snapshot.get_increment("withheld"), input_count
    )
    latency_ms = snapshot.latest_values["latency_ms"]
    text = f"{processed_count} of {input_count} frames came out, after {latency_ms} ms."
    if (
        processed_count + MAX_IN_PROGRESS_COUNT < MIN_OUTPUT_RATIO * input_count
        or 2 * snapshot.get_increment("bridged") > processed_count
    ):
        remedy = "Lower max_tracks or the frame rate, or stop other programs."
        return CheckResult(FAIL, f"{text} The node is overloaded. {remedy}")
    return CheckResult(OK, text)


def _check_diagnostics(snapshot: CalibratorSnapshot) -> CheckResult:
    if snapshot.reports[-1].level == Level.OK:
        return CheckResult(OK, "The node reports no problem.")
    return CheckResult(FAIL, f"The node reports: {snapshot.reports[-1].message}.")


def _check_bias(snapshot: CalibratorSnapshot) -> CheckResult:
    results_by_state = {
        "none": (UNKNOWN, "No bias file is in use. The bias is learnt in flight."),
        "missing": (UNKNOWN, "The bias file does not exist yet, as on a first flight."),
        "unusable": (FAIL, "The bias file cannot be read. See the log, or delete the file."),
        "pending": (UNKNOWN, "The bias file can be validated only after more motion."),
        "confirmed": (OK, "The images confirm the bias file."),
        "rejected": (FAIL, "The bias file does not fit this camera. Change or clear bias_file."),
    }
    state = snapshot.latest_values["bias_file"]
    if state == "loaded":
        state = snapshot.latest_values["loaded_bias"]
    return CheckResult(*results_by_state[state])


def _check_lens(snapshot: CalibratorSnapshot) -> CheckResult:
    size = snapshot.latest_values["image_format"].split()[0]
    if snapshot.latest_values["camera_info"] == "mismatch":
        return CheckResult(FAIL, "camera_info does not fit the images. Check camera_info_url.")
    if snapshot.lens_size not in (None, size):
        text = f"The lens file is for {snapshot.lens_size}, but the images are {size}."
        return CheckResult(FAIL, f"{text} Convert this camera's lens with tircalib lens.")
    if snapshot.lens_size:
        return CheckResult(OK, f"The lens file is for {size}, like the images.")
    if snapshot.latest_values["camera_info"] == "fits":
        return CheckResult(OK, "camera_info fits the images. --lens checks SVO's own file too.")
    return CheckResult(UNKNOWN, "There is no camera_info. Pass the odometry's file as --lens.")


def _check_odometry(snapshot: CalibratorSnapshot) -> CheckResult:
    topic = snapshot.latest_values["output_topic"]
    if snapshot.relay_report is not None:
        if snapshot.relay_report.level == Level.OK:
            return CheckResult(OK, f"A ROS 1 node listens to {topic}.")
        remedy = "Check that the odometry runs, with the same topics and ROS_MASTER_URI."
        return CheckResult(FAIL, f"The relay reports: {snapshot.relay_report.message}. {remedy}")
    if snapshot.subscriber_names:
        return CheckResult(OK, f"{', '.join(snapshot.subscriber_names)} listens to {topic}.")
    remedy = "Start the odometry, and check consumer:=, image_out:= and ros1:=."
    return CheckResult(FAIL, f"No node subscribes to {topic}. {remedy}")


def _check_pose(snapshot: CalibratorSnapshot) -> CheckResult:
    if not snapshot.poses:
        return CheckResult(UNKNOWN, "The odometry's pose topic is unknown. Pass it as --pose.")
    topic, poses = max(snapshot.poses.items(), key=lambda entry: len(entry[1].offsets_s))
    if poses.last_receive_time is None:
        text = f"There is no pose on {topic}. A monocular odometry starts only once it moves."
        return CheckResult(UNKNOWN, text)
    if poses.repeat_count >= FROZEN_POSE_REPEAT_COUNT:
        text = f"{topic} repeats one pose, as SVO does when the stamps have gone backwards."
        return CheckResult(FAIL, f"{text} Restart the odometry.")
    # A pose is as old as its image, so its stamp is compared with those of the camera.
    lag_s = (
        snapshot.frames.median_offset_s - poses.offsets_s[-1] if snapshot.frames.offsets_s else 0.0
    )
    age_s = snapshot.end_time - poses.last_receive_time + max(lag_s, 0.0)
    text = f"The last pose on {topic} is {age_s:.2f} s old."
    if age_s > MAX_POSE_AGE_S:
        return CheckResult(FAIL, f"{text} The odometry is lost or too slow; see its log.")
    return CheckResult(OK, text)


def _check_imu(snapshot: CalibratorSnapshot) -> CheckResult:
    if not snapshot.imus:
        return CheckResult(UNKNOWN, "No IMU topic was found.")
    if not snapshot.frames.offsets_s:
        return CheckResult(UNKNOWN, "Without images, the clocks cannot be compared.")
    for topic, imu in snapshot.imus.items():
        if not imu.offsets_s:
            return CheckResult(FAIL, f"{topic} has no messages. Start its driver, or check --imu.")
        difference_s = imu.median_offset_s - snapshot.frames.median_offset_s
        if abs(difference_s) > CLOCK_TOLERANCE_S:
            text = f"The stamps of {topic} differ from the camera's by {difference_s:+.2f} s."
            return CheckResult(FAIL, f"{text} Make both drivers stamp with the same clock.")
    text = (
        f"The clock of {', '.join(snapshot.imus)} is within {CLOCK_TOLERANCE_S} s of the camera's."
    )
    return CheckResult(OK, f"{text} Kalibr measures the remaining delay.")


def _check_readout(snapshot: CalibratorSnapshot) -> CheckResult:
    measured = snapshot.latest_values["measured_readout_time_s"]
    advice = snapshot.latest_values["readout_advice"]
    if measured == "none":
        return CheckResult(UNKNOWN, "Wave the camera from side to side to measure its readout.")
    text = f"The measured readout time is {measured} s"
    if advice == "none":
        return CheckResult(OK, f"{text}, which agrees with readout_time.")
    # A setting of 0 is correct for an odometry that models the rolling shutter.
    is_disabled = float(snapshot.latest_values["readout_time_s"]) == 0
    return CheckResult(OK if is_disabled else FAIL, f"{text}: {advice}.")
