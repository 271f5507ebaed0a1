"""The relay, between real DDS and a real ROS 1 master with real rospy nodes."""

import re
import signal
import socket
import struct
import xmlrpc.client
import zlib
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed")

from geometry_msgs.msg import PoseStamped, Vector3, Vector3Stamped
from rcl_interfaces.msg import ParameterEvent
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, Imu
from std_msgs.msg import Header

from tircalib_ros.ros.common.messages import LATCHED_QOS, to_nanoseconds, to_stamp

from support import bags

FRAME = np.random.default_rng(0).integers(0, 256, (512, 640), np.uint8)
STAMP_NS = 1_700_000_000_123_456_789

pytestmark = bags.requires_rosbags


def start_relay(harness, *topics):
    return harness.start_node("ros1_relay", topics=f"[{','.join(topics)}]")


def wait_for_delivery(harness, camera, subscriber):
    """Publish images until the ROS 1 `subscriber` has received one of them."""
    initial_count = len(subscriber.messages)

    def send_probe():
        camera.publish(harness.build_message(FRAME))
        harness.spin_for(0.05)

    harness.wait_until(lambda: len(subscriber.messages) > initial_count, send_probe)


def test_standard_types_keep_stamps_and_unsupported_type_is_logged(harness, master):
    master.start()
    header = Header(stamp=to_stamp(STAMP_NS))
    sent = {
        "image": ("sensor_msgs/Image", harness.build_message(FRAME[:64], STAMP_NS)),
        "info": ("sensor_msgs/CameraInfo", CameraInfo(header=header, k=[7.0] * 9)),
        "imu": ("sensor_msgs/Imu", Imu(header=header)),
        "gain": (
            "geometry_msgs/Vector3Stamped",
            Vector3Stamped(header=header, vector=Vector3(x=7.0)),
        ),
        "clock": ("rosgraph_msgs/Clock", Clock(clock=header.stamp)),
    }
    publishers = {
        name: harness.create_publisher(
            "best_effort" if name == "imu" else "reliable", type(message), name
        )
        for name, (_, message) in sent.items()
        if name != "info"
    }
    harness.node.create_publisher(CameraInfo, "info", LATCHED_QOS).publish(sent["info"][1])
    harness.node.create_publisher(ParameterEvent, "unsupported", 1)
    process = start_relay(harness, *sent, "unsupported")
    subscribers = {
        name: master.start_subscriber(f"{harness.namespace}/{name}", message_type)
        for name, (message_type, _) in sent.items()
    }
    harness.wait_until(
        lambda: all(subscriber.messages for subscriber in subscribers.values()),
        lambda: [publisher.publish(sent[name][1]) for name, publisher in publishers.items()],
    )
    first = {name: subscriber.messages[0] for name, subscriber in subscribers.items()}
    assert {fields["stamp"] for fields in first.values()} == {STAMP_NS}
    assert first["image"]["crc"] == zlib.crc32(FRAME[:64])
    assert first["info"]["value"] == first["gain"]["value"] == 7
    assert process.log.count("ROS 1 has no such standard type") == 1


def test_relay_waits_for_master_survives_restart_and_unregisters(harness, master):
    camera, topic = harness.create_publisher(), f"{harness.namespace}/image_raw"
    process = start_relay(harness, topic)
    harness.wait_until(lambda: "waiting for the ROS 1 master" in process.log)
    master.start()
    wait_for_delivery(harness, camera, master.start_subscriber(topic, "sensor_msgs/Image"))
    master.stop()
    master.start()
    wait_for_delivery(harness, camera, master.start_subscriber(topic, "sensor_msgs/Image"))
    assert topic in master.get_publishers()
    assert process.stop() == 0
    assert topic not in master.get_publishers()


def test_stalled_subscriber_and_malformed_requests_do_not_block_relay(harness, master):
    master.start()
    camera, topic = harness.create_publisher(), f"{harness.namespace}/image_raw"
    process = start_relay(harness, topic)
    stalled, healthy = (master.start_subscriber(topic, "sensor_msgs/Image") for _ in range(2))
    for subscriber in (stalled, healthy):
        wait_for_delivery(harness, camera, subscriber)
    uri = master.call_api("lookupNode", *master.get_publishers()[topic])
    with xmlrpc.client.ServerProxy(uri) as node:
        _, host, port = node.requestTopic("/test", topic, [["TCPROS"]])[2]
    assert host == urlsplit(uri).hostname == "127.0.0.1"
    malformed_requests = (
        b"",
        b"\xff" * 99,
        struct.pack("<II", 8, 99) + b"oops",
        b"POST / HTTP/1.0\r\nContent-Length: 999999999\r\n\r\n",
    )
    connections = []
    for target_port in (port, urlsplit(uri).port):
        for content in malformed_requests:
            connections.append(socket.create_connection((host, target_port), timeout=30))
            connections[-1].sendall(content)

    def read_rss_mb():
        status = Path(f"/proc/{process.popen.pid}/status").read_text()
        return int(re.findall(r"VmRSS:\s*(\d+)", status)[0]) / 1000

    stalled.popen.send_signal(signal.SIGSTOP)
    initial_rss_mb, stamps = read_rss_mb(), []
    for _ in range(300):  # 100 MB
        camera.publish(message := harness.build_message(FRAME))
        stamps.append(to_nanoseconds(message.header.stamp))
        harness.spin_for(0.005)
    harness.wait_until(lambda: healthy.messages[-1]["stamp"] == stamps[-1])
    stalled.popen.send_signal(signal.SIGCONT)
    assert [fields["stamp"] for fields in healthy.messages[-300:]] == stamps
    assert read_rss_mb() - initial_rss_mb < 70  # DDS's own shared memory counts too
    for connection in connections:
        with connection, suppress(ConnectionResetError):
            while connection.recv(9999):  # times out unless the relay closes it
                pass
    assert "Traceback" not in process.log


def test_pose_relay_survives_invalid_messages_and_master_restart(harness, master):
    topic = f"{harness.namespace}/pose_cam/0"
    poses = harness.collect_messages(PoseStamped, "pose_cam_0")
    process = harness.start_node("ros1_relay", from_ros1=f"[{topic}]")
    diagnostics = harness.wait_for_diagnostics(lambda values: values["level"] == 2)
    assert "waiting for the ROS 1 master" in diagnostics["message"]
    master.start()
    diagnostics = harness.wait_for_diagnostics(lambda values: values["level"] == 1)
    assert f"publishes {topic}" in diagnostics["message"]
    odometry = master.start_pose_publisher(topic)
    harness.wait_until(lambda: poses and poses[-1].pose.position.x > 12)
    assert "skipped a message" in process.log
    assert "the limit is" in process.log
    diagnostics = harness.wait_for_diagnostics(lambda values: values["level"] == 0)
    assert diagnostics[f"{topic} publishers"] == "1"
    for pose in poses:
        assert to_nanoseconds(pose.header.stamp) == 10**9 * pose.pose.position.x + 9
        assert pose.header.frame_id == "world"

    master.stop()
    odometry.popen.kill()
    harness.wait_for_diagnostics(lambda values: values[f"{topic} publishers"] == "0")
    poses.clear()
    master.start()
    master.start_pose_publisher(topic)
    harness.wait_until(lambda: poses)
    assert process.stop() == 0
    assert "Traceback" not in process.log


def test_live_publisher_is_relayed_despite_stale_registrations(harness, master):
    """The master still lists a crashed publisher, whose port is closed."""
    topic = f"{harness.namespace}/pose"
    poses = harness.collect_messages(PoseStamped, "pose")
    master.start()
    with socket.socket() as closed, xmlrpc.client.ServerProxy(master.uri) as proxy:
        closed.bind(("127.0.0.1", 0))
        for index in range(20):
            uri = f"http://127.0.0.1:{closed.getsockname()[1]}/{index}"
            proxy.registerPublisher(f"/crashed_{index}", topic, "geometry_msgs/PoseStamped", uri)
        harness.start_node("ros1_relay", from_ros1=f"[{topic}]")
        harness.wait_for_diagnostics(lambda values: values["connected"] == "true")
        master.start_pose_publisher(topic)
        assert harness.wait_until(lambda: poses)[0].header.frame_id == "world"


def test_relay_latches_two_publishers_and_exits_on_rosnode_kill(harness, master):
    master.start()
    topic = f"{harness.namespace}/latched"
    for x in (1.0, 2.0):
        publisher = harness.node.create_publisher(Vector3Stamped, topic, LATCHED_QOS)
        publisher.publish(Vector3Stamped(vector=Vector3(x=x)))
    process = start_relay(harness, topic)
    diagnostics = harness.wait_for_diagnostics(
        lambda values: f"subscribes to {topic}" in values["message"]
    )
    assert diagnostics["level"] == 1
    for count in ("1", "2"):  # the second one is certainly a late joiner
        subscriber = master.start_subscriber(topic, "geometry_msgs/Vector3Stamped")
        harness.wait_until(lambda subscriber=subscriber: len(subscriber.messages) == 2)
        diagnostics = harness.wait_for_diagnostics(
            lambda values, count=count: values[f"{topic} subscribers"] == count
        )
        assert diagnostics["level"] == 0
    assert {fields["value"] for fields in subscriber.messages} == {1, 2}
    assert [fields["seq"] for fields in subscriber.messages] == [0, 1]
    uri = master.call_api("lookupNode", *master.get_publishers()[topic])
    with xmlrpc.client.ServerProxy(uri) as node:
        node.shutdown("/rosnode", "user request")
    assert process.popen.wait(30) == 0
    assert topic not in master.get_publishers()


def test_topic_in_both_directions_is_rejected(harness):
    process = harness.start_node("ros1_relay", topics="[/pose_0]", from_ros1="[/pose/0]")
    assert process.popen.wait(60) == 2
    assert "creates a relay loop" in process.log


@pytest.mark.parametrize(
    ("topics", "prelude", "cause"),
    [
        ("/image", "", "must be a list"),
        ("[/no//name]", "", "parameter topics"),
        ("[/image]", "import sys; sys.modules['rosbags'] = None", "rosbags is missing"),
    ],
)
def test_startup_error_reports_cause(harness, topics, prelude, cause):
    process = harness.start_node("ros1_relay", topics=topics, prelude=prelude)
    assert process.popen.wait(60) == 2
    assert cause in process.log
