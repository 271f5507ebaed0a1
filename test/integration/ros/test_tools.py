"""The player, the recorder, the monitor and the demo."""

import signal
import sys
import time

import cv2
import numpy as np
import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed")

from sensor_msgs.msg import CameraInfo, Image, Imu

from tircalib_ros.io.decoding import view_message
from tircalib_ros.ros.common.messages import to_nanoseconds

from support import bags
from support.files import write_image_directory
from support.flights import calibrate_frames


def test_bag_is_played_calibrated_and_recorded_without_loss(harness, frames, tmp_path):
    with bags.open_bag_writer(tmp_path / "in.bag", "ros1") as bag:
        bag.write_camera_info("/ir/camera_info")
        bag.write_images("/ir/image_raw", frames[:30], before_frame=bag.write_imu)
    imu = harness.collect_messages(Imu, "/imu")
    infos = harness.collect_messages(CameraInfo, "camera_info")
    recorder = harness.start_node("recorder", output=tmp_path / "out", other_topics=True)
    harness.start_node("calibrator", "--params-file", "config/replay.yaml", "-p", "spatial:=false")
    options = {"clock": True, "paced": True, "listeners": 2, "speed": 100}
    player = harness.start_node("player", input=tmp_path / "in.bag", **options)
    harness.wait_until(player.has_exited)
    assert (player.popen.returncode, recorder.stop(signal.SIGHUP)) == (0, 0)
    recorded = bags.read_bag(tmp_path / "out")[0]
    expected = calibrate_frames(frames[:30], np.arange(30) / 25, spatial=False)[0]
    gains = recorded[f"{harness.namespace}/calibrated/gain_offset"]
    assert [message.vector.x for message in gains] == [result.gain for result in expected]
    assert len(recorded[f"{harness.namespace}/calibrated/image"]) == len(imu) == 30
    assert list(map(bags.get_stamp_ns, recorded["/imu"])) == list(map(bags.get_stamp_ns, gains))
    assert bags.get_stamp_ns(gains[0]) == bags.START_NS
    assert list(infos[0].k) == bags.CAMERA_MATRIX


def test_recorder_subscribes_to_gain_only_after_discovering_calibrator(harness, tmp_path):
    def count_subscribers(topic):
        return harness.node.count_subscribers(f"{harness.namespace}/calibrated/{topic}")

    harness.start_node("recorder", output=tmp_path / "out")
    harness.wait_until(lambda: count_subscribers("camera_info"))
    harness.spin_for(0.5)
    assert count_subscribers("gain_offset") == 1  # the harness itself
    harness.start_node("calibrator")
    harness.wait_until(lambda: count_subscribers("gain_offset") == 2)


def test_player_loops_directory_with_increasing_stamps(harness, frames, tmp_path):
    raw = harness.collect_messages(Image, "image_raw")
    player = harness.start_node(
        "player", input=write_image_directory(tmp_path / "in", frames[:10]), loop=True
    )
    harness.wait_until(lambda: len(raw) >= 20)
    assert player.stop() == 0
    assert np.array_equal([view_message(message) for message in raw[:20]], frames[:10] * 2)
    assert (np.diff([to_nanoseconds(message.header.stamp) for message in raw]) > 0).all()


def test_player_omits_recorded_outputs_and_skipped_topics(harness, frames, tmp_path):
    with bags.open_bag_writer(tmp_path / "in", "mcap") as bag:
        bag.write_images("/ir/image_raw", frames[:5], before_frame=bag.write_imu)
        bag.write_images(f"{harness.namespace}/calibrated/image", frames[:5])
    raw = harness.collect_messages(Image, "image_raw")
    odometry = harness.collect_messages(Image, "odometry")
    imu = harness.collect_messages(Imu, "/imu")
    options = {"input": tmp_path / "in", "topic": "/ir/image_raw", "clock": True, "skip": "/imu"}
    player = harness.start_node("player", "-r", "calibrated/image:=odometry", **options)
    harness.wait_until(player.has_exited)
    assert (len(raw), len(odometry), len(imu)) == (5, 0, 0)


def test_synthetic_stamps_start_at_current_time(harness):
    raw, start_ns = harness.collect_messages(Image, "image_raw"), time.time_ns()
    harness.start_node("player", clock=True)
    assert to_nanoseconds(harness.wait_until(lambda: raw)[0].header.stamp) > start_ns


def test_player_rejects_missing_input(harness):
    player = harness.start_node("player", input="nowhere")
    assert player.popen.wait(60) == 2
    assert "nowhere does not exist" in player.log


def test_monitor_shows_raw_and_calibrated_images_side_by_side(harness, start_calibrator, frames):
    pytest.importorskip("message_filters", reason="message_filters is not installed")
    pictures = harness.collect_messages(Image, "monitor/image")
    monitor = harness.start_node("monitor")
    _, camera = start_calibrator(reliability="best_effort")
    harness.wait_until(lambda: pictures, lambda: harness.send_frame(camera, frames[0]))
    image, _ = harness.send_frame(camera, frames[1])
    harness.wait_until(lambda: pictures[-1].header == image.header)
    picture = view_message(pictures[-1])
    assert picture.shape == (256 + 120, 640, 3)
    assert np.array_equal(picture[30:256, :, 0], np.hstack([frames[1], view_message(image)])[30:])
    assert monitor.stop() == 0


def test_demo_processes_image_directory(harness, frames, tmp_path):
    source = write_image_directory(tmp_path / "in", frames[:5])
    demo = harness.start_process(
        [sys.executable, "-m", "tircalib_ros.demo", source, "-o", tmp_path]
    )
    assert demo.popen.wait(120) == 0
    assert "5 in, 5 out" in demo.log
    assert cv2.imread(str(tmp_path / "before_after.png")).shape == (2 * 256 + 120, 640, 3)
