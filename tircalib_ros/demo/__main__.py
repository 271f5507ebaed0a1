"""The entry point of `make demo`: `python -m tircalib_ros.demo [INPUT]`."""

from __future__ import annotations

import argparse
import logging
import math
import sys
from pathlib import Path

from tircalib_ros.argument_types import parse_path, parse_rate
from tircalib_ros.errors import convert_environment_errors, run_with_error_handling
from tircalib_ros.logs import attach_handler


def main() -> int:
    parser = argparse.ArgumentParser(description="Send a recording through the calibrator node.")
    add = parser.add_argument
    add("input", nargs="?", default="synthetic", help="a bag, an image directory or a video")
    add("--topic", help="the image topic, in a bag that has several")
    add("--match", help="selects the frames, in a directory with several series")
    add("--rate", type=parse_rate, help="the frame rate in Hz, of frames without stamps")
    add("-o", "--output", type=parse_path, default=Path("demo_out"))
    options = parser.parse_args()
    with convert_environment_errors(), attach_handler(logging.StreamHandler(), math.inf):
        from tircalib_ros.demo.runner import run_demo

        run_demo(options)
    return 0


if __name__ == "__main__":
    sys.exit(run_with_error_handling(main))
