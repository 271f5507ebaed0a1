"""Runs nodes as child processes, with their DDS traffic restricted to localhost."""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

CALIBRATOR_MODULE = "tircalib_ros.ros.calibrator"
PLAYER_MODULE = "tircalib_ros.ros.player"


def restrict_dds_to_localhost() -> None:
    """Set the environment of this process and its children. Call it before `rclpy.init`."""
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    else:
        os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"


@contextmanager
def start_node_process(
    namespace: str, *ros_arguments: str, module: str = CALIBRATOR_MODULE, prefix: Sequence[str] = ()
) -> Iterator[subprocess.Popen[bytes]]:
    """Run a node's `module` under the command `prefix`, and terminate it on exit."""
    command = [*prefix, sys.executable, "-m", module, "--ros-args", "-r", f"__ns:={namespace}"]
    with subprocess.Popen([*command, *ros_arguments]) as process:
        try:
            yield process
        finally:
            process.terminate()
