"""The entry point of `tircalib_ros1_relay`."""

import sys

from tircalib_ros.ros.common.executable import run_node


def main() -> int:
    return run_node("tircalib_ros.ros.ros1_relay.node:RelayNode")


if __name__ == "__main__":
    sys.exit(main())
