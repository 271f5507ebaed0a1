"""The ROS 1 relay's latency and message loss, for images and an IMU. Needs rosmaster and rospy."""

from __future__ import annotations

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import numpy as np
import rclpy
from sensor_msgs.msg import Image, Imu
from std_msgs.msg import Header

from benchmarks.common import print_table, simulate_frames
from tircalib_ros.ros.common.dds_profile import get_transport_environment
from tircalib_ros.ros.common.messages import build_image_message, to_stamp
from tircalib_ros.ros.common.processes import restrict_dds_to_localhost

DURATION_S = 15
IMU_RATE_HZ, IMAGE_RATE_HZ = 200, 30
STARTUP_DELAY_S = 8.0
SYSTEM_PYTHON = "/usr/bin/python3"
MASTER_SCRIPT = (
    "import sys, rosmaster; rosmaster.rosmaster_main(['rosmaster', '--core', '-p', sys.argv[1]])"
)
RELAY_SCRIPT = "from tircalib_ros.ros.ros1_relay.__main__ import main; main()"
# When its stdin closes, each listener prints the latencies of its messages as JSON.
ROS1_LISTENER_SCRIPT = """
import json, sys, time, rospy
from sensor_msgs.msg import Image, Imu
latencies_ms = {"image": [], "imu": []}
def record_latency(message, topic):
    latencies_ms[topic].append((time.time_ns() - message.header.stamp.to_nsec()) / 1e6)
rospy.init_node("listener", disable_rosout=True)
for topic, message_type in (("image", Image), ("imu", Imu)):
    rospy.Subscriber(topic, message_type, record_latency, topic, buff_size=2**22)
sys.stdin.read()
print(json.dumps(latencies_ms))
"""
ROS2_LISTENER_SCRIPT = """
import json, os, sys, threading, time, rclpy
from sensor_msgs.msg import Image, Imu
latencies_ms = {"image": [], "imu": []}
def create_callback(topic):
    def record_latency(message):
        stamp = message.header.stamp
        latencies_ms[topic].append((time.time_ns() - stamp.sec * 10**9 - stamp.nanosec) / 1e6)
    return record_latency
rclpy.init()
node = rclpy.create_node("listener")
for topic, message_type in (("image", Image), ("imu", Imu)):
    node.create_subscription(message_type, topic, create_callback(topic), 200)
threading.Thread(target=rclpy.spin, args=(node,), daemon=True).start()
sys.stdin.read()
print(json.dumps(latencies_ms), flush=True)
os._exit(0)
"""


def measure_latencies_ms(use_relay: bool) -> dict[str, list[float]]:
    """Return each topic's latencies to a ROS 2 listener, or through the relay to a ROS 1 one."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    os.environ.update(ROS_MASTER_URI=f"http://127.0.0.1:{port}", ROS_HOSTNAME="127.0.0.1")
    ros1_environment = {
        name: value
        for name, value in os.environ.items()
        if name not in ("PYTHONPATH", "LD_LIBRARY_PATH")
    }
    with ExitStack() as cleanup:

        def start_process(
            command: list[str], env: dict[str, str] | None = None
        ) -> subprocess.Popen[bytes]:
            process = cleanup.enter_context(
                subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=env)
            )
            cleanup.callback(process.terminate)
            return process

        if use_relay:
            start_process([SYSTEM_PYTHON, "-c", MASTER_SCRIPT, str(port)], ros1_environment)
            relay_arguments = "--ros-args", "-p", "topics:=[image,imu]"
            start_process([sys.executable, "-c", RELAY_SCRIPT, *relay_arguments])
            listener = start_process([SYSTEM_PYTHON, "-c", ROS1_LISTENER_SCRIPT], ros1_environment)
        else:
            listener = start_process([sys.executable, "-c", ROS2_LISTENER_SCRIPT])
        publish_messages()
        return json.loads(listener.communicate()[0].splitlines()[-1])


def publish_messages() -> None:
    node = rclpy.create_node("camera")
    image_publisher = node.create_publisher(Image, "image", 10)
    imu_publisher = node.create_publisher(Imu, "imu", 200)
    image = build_image_message(simulate_frames(count=1)[0], Header())
    time.sleep(STARTUP_DELAY_S)
    start_time = time.monotonic()
    for tick in range(DURATION_S * IMU_RATE_HZ):
        time.sleep(max(start_time + tick / IMU_RATE_HZ - time.monotonic(), 0))
        imu_publisher.publish(Imu(header=Header(stamp=to_stamp(time.time_ns()))))
        if tick * IMAGE_RATE_HZ % IMU_RATE_HZ < IMAGE_RATE_HZ:
            image.header.stamp = to_stamp(time.time_ns())
            image_publisher.publish(image)
    time.sleep(1)
    node.destroy_node()


def build_row(name: str, latencies_ms: dict[str, list[float]]) -> list[object]:
    lost_counts = [
        DURATION_S * rate_hz - len(latencies_ms[topic])
        for topic, rate_hz in (("image", IMAGE_RATE_HZ), ("imu", IMU_RATE_HZ))
    ]
    return [name, *np.percentile(latencies_ms["image"], [50, 99]), *lost_counts]


def main() -> None:
    restrict_dds_to_localhost()
    os.environ.update(get_transport_environment())
    rclpy.init(args=[])
    header = ["listener", "image: median (ms)", "99% (ms)", "images lost", "IMU samples lost"]
    rows = (
        build_row(name, measure_latencies_ms(use_relay))
        for name, use_relay in (("ROS 2", False), ("ROS 1, through the relay", True))
    )
    print_table(header, rows, decimals=2)


if __name__ == "__main__":
    main()
