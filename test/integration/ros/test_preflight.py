"""`tircalib_check` against a running calibrator."""

import itertools

import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed")

from sensor_msgs.msg import Image, Imu
from std_msgs.msg import Header

from tircalib_ros.ros.common.messages import to_stamp

from support.flights import get_images, simulate_flight


@pytest.fixture
def frames():
    return get_images(simulate_flight(bias=0.3, stripes=0.1))


def test_check_passes_healthy_node_and_detects_clock_offset_and_shared_output(
    harness, start_calibrator, frames
):
    _, camera = start_calibrator(lossless=True)
    imu = harness.node.create_publisher(Imu, "imu", 10)
    frame_cycle = itertools.cycle(frames + frames[-2:0:-1])

    def run_check(imu_offset_s):
        def publish_inputs():
            now_ns = harness.node.get_clock().now().nanoseconds
            camera.publish(harness.build_message(next(frame_cycle), now_ns))
            imu.publish(Imu(header=Header(stamp=to_stamp(now_ns + imu_offset_s * 10**9))))
            harness.spin_for(0.06)

        process = harness.start_node("preflight", "--", "--seconds", "3", "--imu", "imu")
        harness.wait_until(process.has_exited, publish_inputs)
        failed_checks = [line.split()[1] for line in process.log.splitlines() if "FAIL" in line]
        return process.popen.returncode, failed_checks, process.log

    status, failed_checks, log = run_check(0)
    assert (status, failed_checks) == (0, [])
    assert "320x256 uint8" in log
    harness.node.create_publisher(Image, "calibrated/image", 1)
    status, failed_checks, log = run_check(37)
    assert (status, failed_checks) == (1, ["Diagnostics", "IMU"])
    assert "its own image_out" in log


def test_check_fails_without_calibrator(harness):
    process = harness.start_node("preflight", "--", "--seconds", "3")
    assert process.popen.wait(60) == 1
    assert "No calibrator is running" in process.log
