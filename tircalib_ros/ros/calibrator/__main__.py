"""The entry point of `tircalib_node`."""

import sys

from tircalib_ros.ros.common.executable import run_node


def main() -> int:
    return run_node("tircalib_ros.ros.calibrator.node:CalibratorNode")


if __name__ == "__main__":
    sys.exit(main())
