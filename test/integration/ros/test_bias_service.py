"""Saving the bias from a running calibrator: `autosave_bias` and `~/save_bias`."""

import signal

import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed")

from std_srvs.srv import Trigger

from tircalib_ros.io import bias_file

from support.flights import get_images, simulate_flight


@pytest.fixture
def frames():
    return get_images(simulate_flight(bias=0.3, stripes=0.1))


def test_autosave_writes_periodically_and_at_shutdown(harness, start_calibrator, frames, tmp_path):
    path = tmp_path / "bias.npz"
    prelude = (
        "from tircalib_ros.ros.calibrator import bias_service; bias_service.AUTOSAVE_PERIOD_S = 0.5"
    )
    process, camera = start_calibrator(prelude=prelude, bias_file=path, autosave_bias=True)
    for frame in frames[:40]:
        harness.send_frame(camera, frame)
    harness.wait_until(path.exists)
    assert process.stop(signal.SIGKILL) == -signal.SIGKILL
    first_saved = bias_file.read_bias_file(path)

    process, camera = start_calibrator(bias_file=path, autosave_bias=True)
    for frame in frames:
        harness.send_frame(camera, frame)
    assert process.stop(signal.SIGTERM) == 0
    assert bias_file.read_bias_file(path).travel > first_saved.travel


def test_slow_disk_does_not_block_frames(harness, start_calibrator, frames, tmp_path):
    """`os.fsync` blocks until further frames have been published."""
    blocked_marker, release_marker = tmp_path / "blocked", tmp_path / "released"
    slow_disk = f"""
import os, time
def fsync(_):
    open({str(blocked_marker)!r}, "w").close()
    while not os.path.exists({str(release_marker)!r}):
        time.sleep(0.02)
os.fsync = fsync"""
    _, camera = start_calibrator(prelude=slow_disk, bias_file=tmp_path / "bias.npz")
    client = harness.node.create_client(Trigger, "tircalib/save_bias")
    harness.wait_until(client.service_is_ready)
    harness.spin_for(0.1)
    future = client.call_async(Trigger.Request())
    harness.wait_until(blocked_marker.exists)
    for frame in frames[1:4]:
        harness.send_frame(camera, frame)
    assert not future.done()
    release_marker.touch()
    harness.wait_until(future.done)
    assert future.result().success
