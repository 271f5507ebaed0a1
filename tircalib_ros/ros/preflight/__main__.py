"""The entry point of `tircalib_check`."""

import sys

from tircalib_ros.ros.common.executable import run_node


def main() -> int:
    return run_node("tircalib_ros.ros.preflight.node:PreflightNode")


if __name__ == "__main__":
    sys.exit(main())
