"""Runs the package's nodes as subprocesses, and communicates with them through a real node."""

import itertools
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Vector3Stamped
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Image
from std_msgs.msg import Header
from std_srvs.srv import Trigger

from tircalib_ros.ros.common.messages import build_image_message, to_stamp

TIMEOUT_S = 40.0  # only a failing test waits this long
PROBE_TIMEOUT_S = 0.5
UNIQUE_IDS = itertools.count()


class LoggedProcess:
    """A subprocess in its own session, with its stdout and stderr redirected to `log_path`."""

    def __init__(self, command, log_path, **options):
        self._log_path = log_path
        with log_path.open("w") as stream:
            self.popen = subprocess.Popen(
                command, stdout=stream, stderr=stream, start_new_session=True, **options
            )

    @property
    def log(self):
        return self._log_path.read_text()

    def has_exited(self):
        return self.popen.poll() is not None

    def stop(self, signal_number=signal.SIGINT):
        """Send the signal, and return the exit status."""
        self.popen.send_signal(signal_number)
        return self.popen.wait(TIMEOUT_S)

    def close(self):
        """End the process group. SIGINT comes first, because SIGKILL leaks DDS shared memory."""
        for signal_number in (signal.SIGINT, signal.SIGKILL):
            if not self.has_exited():
                os.killpg(self.popen.pid, signal_number)
                with suppress(subprocess.TimeoutExpired):
                    self.popen.wait(5)


class NodeHarness:
    """Acts as the camera driver and the odometry, in a unique namespace."""

    def __init__(self, log_directory):
        self.namespace = f"/test_{os.getpid()}_{next(UNIQUE_IDS)}"
        self._log_directory = log_directory
        self.node = rclpy.create_node("harness", namespace=self.namespace)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)
        self._processes, self._sequence_numbers = [], itertools.count()
        self.images = self.collect_images("calibrated/image")
        self.gains = self.collect_messages(Vector3Stamped, "calibrated/gain_offset")
        self._diagnostics = self.collect_messages(DiagnosticArray, "/diagnostics")

    def close(self):
        for process in self._processes:
            process.close()
            print(process.log)
        self._executor.shutdown()
        self.node.destroy_node()

    def start_process(self, command, **options):
        log_path = self._log_directory / f"{next(UNIQUE_IDS)}.log"
        self._processes.append(LoggedProcess(command, log_path, **options))
        return self._processes[-1]

    def start_node(self, package="calibrator", *arguments, prelude="", **parameters):
        """Run `tircalib_ros.ros.PACKAGE`, after the Python source `prelude` in the same process."""
        program = f"{prelude}\nfrom tircalib_ros.ros.{package}.__main__ import main\nexit(main())"
        command = [sys.executable, "-c", program, "--ros-args", "-r", f"__ns:={self.namespace}"]
        for name, value in parameters.items():
            command += ["-p", f"{name}:={value}"]
        return self.start_process([*command, *arguments])

    def collect_messages(self, message_class, topic, qos=1000):
        """Return a list to which each message on `topic` is appended."""
        messages = []
        self.node.create_subscription(message_class, topic, messages.append, qos)
        return messages

    def collect_images(self, topic):
        return self.collect_messages(Image, topic)

    def wait_until(self, predicate, on_retry=lambda: None):
        """Call `on_retry` and spin until `predicate()` is truthy, and return its value."""
        deadline = time.monotonic() + TIMEOUT_S
        while not (value := predicate()):
            assert time.monotonic() < deadline, f"timed out after {TIMEOUT_S:g} s"
            on_retry()
            self._executor.spin_once(timeout_sec=0.02)
        return value

    def spin_for(self, duration_s, should_stop=lambda: False):
        deadline = time.monotonic() + duration_s
        self.wait_until(lambda: time.monotonic() > deadline or should_stop())

    def create_publisher(self, reliability="reliable", message_class=Image, topic="image_raw"):
        """By default, return the publisher of a camera driver."""
        qos = QoSProfile(depth=1000, reliability=ReliabilityPolicy[reliability.upper()])
        return self.node.create_publisher(message_class, topic, qos)

    def build_message(self, frame, stamp_ns=None):
        """The `frame_id` is a sequence number, which identifies the response."""
        sequence_number = next(self._sequence_numbers)
        stamp = to_stamp((sequence_number + 30) * 10**9 // 30 if stamp_ns is None else stamp_ns)
        return build_image_message(frame, Header(stamp=stamp, frame_id=str(sequence_number)))

    def find_response(self, message):
        """Return the image and the gain message for `message`, or None until both have arrived."""
        response = [
            next((output for output in reversed(outputs) if output.header == message.header), None)
            for outputs in (self.images, self.gains)
        ]
        return response if all(response) else None

    def wait_for_response(self, message):
        return self.wait_until(lambda: self.find_response(message))

    def wait_for_discovery(self, camera, build_probe):
        """Publish messages from `build_probe` until the calibrator responds to the latest."""
        probes = []

        def send_probe():  # one at a time: a node that is still starting would drop part of a burst
            probes.append(build_probe())
            camera.publish(probes[-1])
            self.spin_for(PROBE_TIMEOUT_S, lambda: self.find_response(probes[-1]))

        self.wait_until(camera.get_subscription_count)
        self.wait_until(lambda: probes and self.find_response(probes[-1]), send_probe)
        self.images.clear()
        self.gains.clear()

    def send_message(self, camera, message):
        """Publish `message`, and return the response."""
        camera.publish(message)
        return self.wait_for_response(message)

    def send_frame(self, camera, frame):
        """Publish the pixels `frame`, and return the response."""
        return self.send_message(camera, self.build_message(frame))

    def call_service(self, service_class, name, request):
        client = self.node.create_client(service_class, f"tircalib/{name}")
        self.wait_until(client.service_is_ready)
        self.spin_for(0.1)
        future = client.call_async(request)
        self.wait_until(future.done)
        return future.result()

    def call_trigger(self, name):
        return self.call_service(Trigger, name, Trigger.Request())

    def set_parameter(self, name, value):
        request = SetParameters.Request(
            parameters=[Parameter(name, value=value).to_parameter_msg()]
        )
        return self.call_service(SetParameters, "set_parameters", request).results[0]

    def wait_for_diagnostics(self, predicate):
        """Consume the diagnostics in order, and return the first that satisfy `predicate`."""

        def find_match():
            while self._diagnostics:
                (status,) = self._diagnostics.pop(0).status
                values = {entry.key: entry.value for entry in status.values}
                values |= {"level": ord(status.level), "message": status.message}
                if status.name.startswith(f"{self.namespace}/") and predicate(values):
                    return values
            return None

        return self.wait_until(find_match)
