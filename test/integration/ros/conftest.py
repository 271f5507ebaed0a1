import itertools
import os

import numpy as np
import pytest


def choose_domain_id():
    """Return a DDS domain that differs for each pytest-xdist worker, and likely for each run."""
    if worker := os.environ.get("PYTEST_XDIST_WORKER"):
        return 20 + (8 * os.getppid() + int(worker.removeprefix("gw"))) % 80
    return 20 + os.getpid() % 80


@pytest.fixture(scope="session")
def _ros_context(tmp_path_factory):
    """Initialises rclpy in a separate DDS domain, restricted to the loopback interface."""
    rclpy = pytest.importorskip("rclpy", reason="rclpy is not installed")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ROS_DOMAIN_ID", str(choose_domain_id()))
        patch.setenv("ROS_LOG_DIR", str(tmp_path_factory.mktemp("log")))
        patch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
        if os.environ.get("ROS_DISTRO") == "humble":
            patch.setenv("ROS_LOCALHOST_ONLY", "1")
        rclpy.init(args=[])
        yield
        rclpy.shutdown()


@pytest.fixture
def create_harness(_ros_context, tmp_path):
    from support.ros import NodeHarness

    harnesses = []

    def create_harness():
        harnesses.append(NodeHarness(tmp_path))
        return harnesses[-1]

    yield create_harness
    for harness in harnesses:
        harness.close()


@pytest.fixture
def harness(create_harness):
    return create_harness()


@pytest.fixture
def master(harness, monkeypatch):
    """A real ROS 1 master on a free loopback port. The test starts it."""
    from support import ros1

    if not ros1.is_installed():
        pytest.skip("rosmaster and rospy are not installed")
    return ros1.Ros1Master(harness, monkeypatch)


@pytest.fixture
def frames():
    """The images of a simulated flight without bias."""
    from support.flights import get_images, simulate_flight

    return get_images(simulate_flight())


@pytest.fixture
def start_calibrator(harness, frames):
    """A function that starts the calibrator, and returns its process and a matched publisher.

    The discovery probes are copies of `probe_frame`, by default `frames[0]`, so the frames that
    follow must come from the same sensor. With `shift_probes`, no probe duplicates the one before.
    """

    def start_calibrator(
        *arguments, probe_frame=frames[0], reliability="reliable", shift_probes=False, **options
    ):
        process = harness.start_node("calibrator", *arguments, **options)
        camera = harness.create_publisher(reliability)
        shifts = itertools.count(step=int(shift_probes))
        harness.wait_for_discovery(
            camera, lambda: harness.build_message(np.roll(probe_frame, -next(shifts), axis=1))
        )
        return process, camera

    return start_calibrator
