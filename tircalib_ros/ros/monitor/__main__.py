"""The entry point of `tircalib_monitor`."""

import sys

from tircalib_ros.ros.common.executable import run_node


def main() -> int:
    return run_node("tircalib_ros.ros.monitor.node:MonitorNode")


if __name__ == "__main__":
    sys.exit(main())
