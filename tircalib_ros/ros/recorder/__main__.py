"""The entry point of `tircalib_recorder`."""

import sys

from tircalib_ros.ros.common.executable import run_node


def main() -> int:
    return run_node("tircalib_ros.ros.recorder.node:RecorderNode")


if __name__ == "__main__":
    sys.exit(main())
