"""Checks which modules the public interface imports, in a new interpreter."""

import subprocess
import sys


def test_calibrator_does_not_import_ros():
    program = "import sys; from tircalib_ros import Calibrator; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "tircalib_ros.core.estimation.extended.estimator" in modules
    assert not [name for name in modules if name.startswith(("rclpy", "rosbags", "sensor_msgs"))]
