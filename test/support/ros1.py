"""The real rosmaster and rospy. They use the system Python, since ROS 2 shadows their modules."""

import json
import os
import socket
import subprocess
import xmlrpc.client
from contextlib import suppress
from functools import cache

SYSTEM_PYTHON = "/usr/bin/python3"
MASTER_SCRIPT = (
    "import sys, rosmaster; rosmaster.rosmaster_main(['rosmaster', '--core', '-p', sys.argv[1]])"
)
SUBSCRIBER_SCRIPT = """
import importlib, json, sys, zlib, rospy
def print_fields(m):
    stamp = m.clock if hasattr(m, "clock") else m.header.stamp
    fields = {"stamp": stamp.to_nsec(), "encoding": getattr(m, "encoding", "")}
    fields["seq"] = m.header.seq if hasattr(m, "header") else 0
    fields["crc"] = zlib.crc32(getattr(m, "data", b""))
    fields["value"] = m.K[0] if hasattr(m, "K") else m.vector.x if hasattr(m, "vector") else 0
    print(json.dumps(fields), flush=True)
package, name = sys.argv[2].split("/")
rospy.init_node("listener", anonymous=True, disable_rosout=True)
message_class = getattr(importlib.import_module(package + ".msg"), name)
rospy.Subscriber(sys.argv[1], message_class, print_fields)
rospy.spin()
"""
# Its poses have x = 1, 2, 3 ... The fifth is truncated, and the tenth is padded with 20 MB.
PUBLISHER_SCRIPT = """
import itertools, sys, rospy
from geometry_msgs.msg import PoseStamped
class Pose(PoseStamped):
    def serialize(self, stream):
        PoseStamped.serialize(self, stream) if self.pose.position.x != 5 else stream.write(b"cut")
        stream.write(bytes(20_000_000 * (self.pose.position.x == 10)))
rospy.init_node("odometry", anonymous=True, disable_rosout=True, disable_signals=True)
publisher = rospy.Publisher(sys.argv[1], Pose)
for x in itertools.count(1):
    while not publisher.get_num_connections():
        rospy.sleep(0.01)
    pose = Pose()
    pose.header.stamp, pose.header.frame_id, pose.pose.position.x = rospy.Time(x, 9), "world", x
    publisher.publish(pose)
    rospy.sleep(0.02)
"""


def get_ros1_environment():
    """Return the environment without the search paths of a sourced ROS 2 installation."""
    excluded = ("PYTHONPATH", "LD_LIBRARY_PATH")
    return {name: value for name, value in os.environ.items() if name not in excluded}


@cache
def is_installed():
    command = [SYSTEM_PYTHON, "-c", "import rosmaster, rospy, sensor_msgs, rosgraph_msgs"]
    with suppress(OSError):
        return (
            subprocess.run(command, env=get_ros1_environment(), capture_output=True).returncode == 0
        )
    return False


class Ros1Subscriber:
    def __init__(self, process):
        self.popen, self._process = process.popen, process

    @property
    def messages(self):
        lines = self._process.log.splitlines()
        return [json.loads(line) for line in lines if line.startswith("{") and line.endswith("}")]


class Ros1Master:
    """Sets ROS_MASTER_URI, so every process that the test starts afterwards uses this master."""

    def __init__(self, harness, monkeypatch):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self._harness, self._port = harness, probe.getsockname()[1]
        self.uri = f"http://127.0.0.1:{self._port}"
        monkeypatch.setenv("ROS_MASTER_URI", self.uri)
        monkeypatch.setenv("ROS_IP", "127.0.0.1")
        monkeypatch.delenv("ROS_HOSTNAME", raising=False)

    def start(self):
        self._process = self._harness.start_process(
            [SYSTEM_PYTHON, "-c", MASTER_SCRIPT, str(self._port)], env=get_ros1_environment()
        )
        self._harness.wait_until(lambda: self.call_api("getPid"))

    def stop(self):
        self._process.popen.kill()
        self._process.popen.wait()

    def call_api(self, method, *arguments):
        with suppress(OSError), xmlrpc.client.ServerProxy(self.uri) as master:
            return getattr(master, method)("/test", *arguments)[2]
        return None

    def get_publishers(self):
        return dict(self.call_api("getSystemState")[0])

    def start_subscriber(self, topic, message_type):
        command = [SYSTEM_PYTHON, "-c", SUBSCRIBER_SCRIPT, topic, message_type]
        return Ros1Subscriber(self._harness.start_process(command, env=get_ros1_environment()))

    def start_pose_publisher(self, topic):
        return self._harness.start_process(
            [SYSTEM_PYTHON, "-c", PUBLISHER_SCRIPT, topic], env=get_ros1_environment()
        )
