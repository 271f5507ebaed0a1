"""The entry point of `tircalib_player`."""

import sys

from tircalib_ros.ros.common.executable import run_node


def main() -> int:
    return run_node("tircalib_ros.ros.player.node:PlayerNode")


if __name__ == "__main__":
    sys.exit(main())
