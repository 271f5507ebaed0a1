"""The launch files, under the real `ros2 launch`. They need a sourced colcon install."""

import os
import re
import shutil
import signal
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from support import bags

PARENT_LAUNCH_FILE = """
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, LogInfo
from launch.substitutions import EnvironmentVariable, LaunchConfiguration
from launch_ros.actions import PushRosNamespace
from launch_ros.substitutions import FindPackageShare

def generate_launch_description():
    profile = EnvironmentVariable("FASTDDS_DEFAULT_PROFILES_FILE", default_value="no_profile")
    return LaunchDescription([
        DeclareLaunchArgument("output", default_value="screen"),
        PushRosNamespace("NAMESPACE"),
        IncludeLaunchDescription([FindPackageShare("tircalib_ros"), "/launch/odometry.launch.py"]),
        DeclareLaunchArgument("image", default_value="mine"),
        LogInfo(msg=["image=", LaunchConfiguration("image"), " ", profile]),
    ])
"""
# Every Python process of the launch imports this at start-up. It patches only the calibrator.
FAILING_TIMER_SITECUSTOMIZE = """
import sys
if sys.argv[0].endswith("tircalib_node"):
    from tircalib_ros.ros.calibrator.health import Health
    def raise_error(*_):
        raise ValueError("injected fault")
    Health.evaluate_status = raise_error
"""


def is_installed(package):
    prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    index = "share/ament_index/resource_index/packages"
    return any(Path(prefix, index, package).exists() for prefix in prefixes)


pytestmark = pytest.mark.skipif(
    not (find_spec("launch_ros") and shutil.which("ros2") and is_installed("tircalib_ros")),
    reason="launch_ros needs ros2 and a sourced colcon install of tircalib_ros",
)


def start_launch(harness, name, **arguments):
    assignments = [f"{key}:={value}" for key, value in arguments.items()]
    command = ["ros2", "launch", "tircalib_ros", f"{name}.launch.py"]
    return harness.start_process([*command, f"namespace:={harness.namespace}", *assignments])


def test_calibrator_and_monitor_start_and_exit_cleanly(harness, frames):
    pictures = harness.collect_images("monitor/image")
    process = start_launch(harness, "tircalib", image="ir/raw", monitor="true")
    camera = harness.create_publisher(topic="ir/raw")
    harness.wait_for_discovery(camera, lambda: harness.build_message(frames[0]))
    harness.wait_until(lambda: pictures, lambda: harness.send_frame(camera, frames[0]))
    os.killpg(process.popen.pid, signal.SIGINT)  # like Ctrl-C in a terminal
    assert process.popen.wait(30) == 0
    assert process.log.count("finished cleanly") == 2
    assert "Traceback" not in process.log


@pytest.mark.parametrize(("consumer", "topic"), [("svo", "/camera/image_raw"), ("dso", "/image")])
def test_output_is_remapped_to_consumer_topic(harness, frames, consumer, topic):
    harness.images = harness.collect_images(topic)
    start_launch(harness, "odometry", consumer=consumer)
    camera = harness.create_publisher()
    harness.wait_for_discovery(camera, lambda: harness.build_message(frames[0]))
    assert harness.send_frame(camera, frames[1])[0].encoding == "mono8"


def test_argument_overrides_file_and_killed_node_is_respawned(harness, frames):
    process = start_launch(harness, "tircalib", output_map="cyclic_rainbow", bias_file="2024")
    camera = harness.create_publisher()
    harness.wait_for_discovery(camera, lambda: harness.build_message(frames[0]))
    assert "no bias in 2024 yet" in process.log
    os.kill(int(re.findall(r"started with pid \[(\d+)", process.log)[0]), signal.SIGKILL)
    harness.wait_until(lambda: process.log.count("listening on") == 2)
    harness.wait_for_discovery(camera, lambda: harness.build_message(frames[0]))
    assert harness.send_frame(camera, frames[1])[0].encoding == "rgb8"


def test_node_is_respawned_after_unexpected_exception(harness, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(FAILING_TIMER_SITECUSTOMIZE)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    process = start_launch(harness, "tircalib")
    harness.wait_until(lambda: process.log.count("listening on") >= 2)
    assert "ValueError: injected fault" in process.log
    assert "exit code 1," in process.log
    assert not process.has_exited()


def test_invalid_parameter_ends_launch(harness):
    process = start_launch(harness, "odometry", autosave_bias="true")
    assert process.popen.wait(90) != 0
    assert process.log.count("tircalib: autosave_bias needs a file") == 1


@pytest.mark.parametrize("sections", [("/**", "NODE"), ("NODE", "/**")])
def test_argument_overrides_file_in_any_section_order(harness, tmp_path, monkeypatch, sections):
    monkeypatch.setenv("HOME", str(tmp_path))
    text = "".join(f"{name}:\n  ros__parameters: {{readout_time: 0.03}}\n" for name in sections)
    (tmp_path / "my.yaml").write_text(text.replace("NODE", f"{harness.namespace}/tircalib"))
    start_launch(harness, "tircalib", params_file="~/my.yaml", readout_time="1e-2")
    assert harness.wait_for_diagnostics(lambda values: values)["readout_time_s"] == "0.01"


def test_include_ignores_parent_output_argument_and_leaks_no_defaults(harness, frames, tmp_path):
    (tmp_path / "parent.launch.py").write_text(
        PARENT_LAUNCH_FILE.replace("NAMESPACE", harness.namespace)
    )
    harness.images = harness.collect_images("/camera/image_raw")
    process = harness.start_process(["ros2", "launch", tmp_path / "parent.launch.py"])
    harness.wait_for_discovery(harness.create_publisher(), lambda: harness.build_message(frames[0]))
    assert "image=mine no_profile" in process.log


def test_two_camera_example_separates_bias_files_and_topics(harness, frames):
    from geometry_msgs.msg import Vector3Stamped

    process = harness.start_process(
        ["ros2", "launch", "tircalib_ros", "two_cameras.launch.py", "left_bias:=l"]
    )
    harness.images = harness.collect_images("/cam1/image_raw")
    harness.gains = harness.collect_messages(Vector3Stamped, "/right/calibrated/gain_offset")
    harness.wait_for_discovery(
        harness.create_publisher(topic="/right/image_raw"), lambda: harness.build_message(frames[0])
    )
    harness.wait_until(lambda: process.log.count("listening on") == 2)
    assert re.findall(r"\[(\w+).tircalib\]: no bias in l yet", process.log) == ["left"]


def test_relay_without_rosbags_ends_launch(harness, tmp_path, monkeypatch):
    (tmp_path / "rosbags.py").write_text("raise ModuleNotFoundError(name='rosbags')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    process = start_launch(harness, "odometry", ros1="true")
    assert process.popen.wait(90) != 0
    assert process.log.count("rosbags is missing") == 1


@bags.requires_rosbags
def test_launch_relays_images_to_ros1_and_poses_to_ros2(harness, master, frames):
    from geometry_msgs.msg import PoseStamped

    master.start()
    master.start_pose_publisher("/svo/pose_cam/0")
    poses = harness.collect_messages(PoseStamped, "/svo/pose_cam_0")
    odometry = master.start_subscriber("/camera/image_raw", "sensor_msgs/Image")
    harness.images = harness.collect_images("/camera/image_raw")
    start_launch(harness, "odometry", ros1="true", imu="/imu")
    camera = harness.create_publisher()
    harness.wait_for_discovery(camera, lambda: harness.build_message(frames[0]))
    harness.wait_until(lambda: odometry.messages, lambda: harness.send_frame(camera, frames[1]))
    assert odometry.messages[0]["encoding"] == "mono8"
    assert harness.wait_until(lambda: poses)[0].header.frame_id == "world"


def test_replay_records_every_frame_and_exits(harness, frames, tmp_path):
    with bags.open_bag_writer(tmp_path / "in", "mcap") as bag:
        bag.write_images("/ir/image_raw", frames[:30], before_frame=bag.write_imu)
    process = start_launch(
        harness, "replay", bag=tmp_path / "in", record=tmp_path / "out", speed=20
    )
    assert process.popen.wait(90) == 0
    stamps = list(bags.START_NS + bags.PERIOD_NS * np.arange(30))
    recorded = bags.read_bag(tmp_path / "out")[0]
    assert list(map(bags.get_stamp_ns, recorded["/imu"])) == stamps
    for topic in ("image", "gain_offset"):
        messages = recorded[f"{harness.namespace}/calibrated/{topic}"]
        assert list(map(bags.get_stamp_ns, messages)) == stamps


@pytest.mark.parametrize(
    ("name", "arguments"),
    [("replay", {"bag": "nowhere"}), ("tircalib", {"params_file": "nowhere"})],
)
def test_missing_file_fails_launch(harness, name, arguments):
    process = start_launch(harness, name, **arguments)
    assert process.popen.wait(90) != 0
    assert "nowhere does not exist" in process.log


def test_missing_camera_driver_is_reported(harness):
    if is_installed("spinnaker_camera_driver"):
        pytest.skip("launch_ros would start the installed driver, which could open a real camera")
    process = start_launch(harness, "a65", serial="'12345678'")
    assert process.popen.wait(90) != 0
    assert "spinnaker_camera_driver, is not installed" in process.log
