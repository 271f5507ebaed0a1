"""The pre-flight checks, on synthetic snapshots."""

import pytest

from tircalib_ros.ros.preflight.checklist import (
    CalibratorSnapshot,
    CheckStatus,
    DiagnosticReport,
    StampHistory,
    run_checks,
)

HEALTHY_VALUES = {
    **dict.fromkeys(("bridged", "withheld"), "0"),
    **dict.fromkeys(("frames_in", "frames_out"), "300"),
    "rate_in_hz": "30.0",
    "latency_ms": "9.0",
    "status": "tracking",
    "tracks": "180",
    "image_format": "640x512 uint8",
    "output_topic": "/camera/image_raw",
    "camera_info": "fits",
    "bias_file": "loaded",
    "loaded_bias": "confirmed",
    "readout_time_s": "0.014",
    "measured_readout_time_s": "0.0150",
    "readout_advice": "none",
}


def build_history(clock_offset_s=1000.0, duration_s=10.0, is_moving=True):
    history = StampHistory()
    for index in range(int(30 * duration_s)):
        history.add_message(clock_offset_s + index / 30, index / 30, index if is_moving else 0)
    return history


def check_snapshot(values=None, level=0, **overrides):
    """Run the checks on a healthy snapshot, with some diagnostics `values` or fields replaced."""
    last_values = HEALTHY_VALUES | (values or {})
    first_values = last_values | dict.fromkeys(("frames_in", "frames_out", "bridged"), "0")
    fields = {
        "reports": [
            DiagnosticReport(0.0, 0, "", first_values),
            DiagnosticReport(10.0, level, "its message", last_values),
        ],
        "frames": build_history(),
        "subscriber_names": ["svo"],
        "poses": {"/pose": build_history()},
        "imus": {"/imu": build_history(1000.05)},
        "lens_size": "640x512",
        "end_time": 10.0,
    }
    return run_checks(CalibratorSnapshot("/ir", **fields | overrides))


def get_check_names(results, status):
    return [name for name, result in results.items() if result.status is status]


def test_healthy_snapshot_passes_all_checks():
    results = check_snapshot()
    assert get_check_names(results, CheckStatus.OK) == list(results)
    assert results["Camera"].text == "/ir gives 640x512 uint8 at 30.0 Hz."


@pytest.mark.parametrize(
    ("check_name", "fault"),
    [
        ("Camera", {"values": {"frames_in": "0"}}),
        ("Camera", {"values": {"frames_in": "20", "frames_out": "20"}}),
        ("Tracking", {"values": {"status": "lost"}}),
        ("Tracking", {"values": {"status": "frozen"}}),
        ("Load", {"values": {"frames_out": "250"}}),
        ("Load", {"values": {"bridged": "200"}}),
        ("Diagnostics", {"level": 1}),
        ("Bias", {"values": {"loaded_bias": "rejected"}}),
        ("Bias", {"values": {"bias_file": "unusable"}}),
        ("Lens", {"lens_size": "320x256"}),
        ("Lens", {"values": {"camera_info": "mismatch"}}),
        ("Odometry", {"subscriber_names": []}),
        (
            "Odometry",
            {"relay_report": DiagnosticReport(10.0, 1, "nothing in ROS 1 subscribes", {})},
        ),
        ("Pose", {"poses": {"/pose": build_history(duration_s=7)}}),
        ("Pose", {"poses": {"/pose": build_history(clock_offset_s=997)}}),
        ("Pose", {"poses": {"/pose": build_history(is_moving=False)}}),
        ("IMU", {"imus": {"/imu": build_history(clock_offset_s=12)}}),
        ("IMU", {"imus": {"/imu": StampHistory()}}),
        ("Readout", {"values": {"readout_advice": "set it"}}),
        ("Node", {"end_time": 15.0}),
    ],
)
def test_fault_fails_only_corresponding_check(check_name, fault):
    assert get_check_names(check_snapshot(**fault), CheckStatus.FAIL) == [check_name]


def test_inconclusive_checks_are_not_failures():
    stationary_values = {
        "loaded_bias": "pending",
        "measured_readout_time_s": "none",
        "camera_info": "none",
    }
    results = check_snapshot(
        stationary_values, poses={"/pose": StampHistory()}, imus={}, lens_size=None
    )
    assert get_check_names(results, CheckStatus.UNKNOWN) == [
        "Bias",
        "Lens",
        "Pose",
        "IMU",
        "Readout",
    ]
    assert not get_check_names(results, CheckStatus.FAIL)


def test_zero_readout_time_passes_with_advice():
    result = check_snapshot({"readout_time_s": "0", "readout_advice": "set it"})["Readout"]
    assert result == (CheckStatus.OK, "The measured readout time is 0.0150 s: set it.")
