"""The arguments of the `tircalib` command. This module imports no numerical library."""

from __future__ import annotations

import argparse
from typing import Any, NoReturn

from tircalib_ros import __version__
from tircalib_ros.argument_types import parse_namespace, parse_path, parse_rate, parse_seconds
from tircalib_ros.config import Config, get_setting_definitions
from tircalib_ros.errors import EXIT_INPUT_ERROR
from tircalib_ros.node_config import PARAMETERS

# The settings of `Config` that have a command-line flag.
FLAGGED_SETTINGS = (
    "output_map",
    "window_sigmas",
    "xi_gap",
    "xi_base",
    "spatial",
    "camera_gain",
    "method",
    "readout_time",
    "denoise",
)
CAMERA_HELP = "the camera to select from a lens file that has several, such as cam1"
TOPIC_HELP = "the image topic, in a bag that has several"
EXAMPLES = """examples:
  tircalib run flight.mp4 -o out --video
  tircalib run frames/ -o out --rate 9 --two-pass
  tircalib run flight_bag -o out --topic /flir_camera/image_raw --format bag
  tircalib run frames/ -o out --format dso --camera-info a65.yaml
  tircalib evaluate flight.mp4 -o scores --start 60 --duration 20
  tircalib lens camchain.yaml --to svo -o lens.yaml
"""


class _ArgumentParser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        # Abbreviations are disabled, because a new flag could make one in a script ambiguous.
        super().__init__(epilog=EXAMPLES, formatter_class=formatter, allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(EXIT_INPUT_ERROR, f"tircalib: {message}; see {self.prog} --help\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _ArgumentParser(
        prog="tircalib", description="Undo a thermal camera's automatic gain and sensor bias."
    )
    parser.add_argument("--version", action="version", version=f"tircalib {__version__}")
    subparsers = parser.add_subparsers(dest="command", required=True)
    _add_run_command(subparsers)
    _add_recording_command(
        subparsers, "evaluate", "Measure how calibration affects feature tracking on a recording."
    )
    _add_lens_command(subparsers)
    return parser


def _add_run_command(subparsers: Any) -> None:
    parser = _add_recording_command(subparsers, "run", "Calibrate a recording.")
    parser.add_argument(
        "--format",
        type=str.lower,
        choices=("images", "bag", "bag1", "dso"),
        default="images",
        help="the output format: PNG images (default), a ROS 2 bag, a ROS 1 bag, or a DSO dataset",
    )
    parser.add_argument(
        "--radiance", action="store_true", help="also write the radiance, as 32-bit floats"
    )
    parser.add_argument(
        "--video",
        action="store_true",
        help="also write a side-by-side video of raw and calibrated frames",
    )
    parser.add_argument(
        "--two-pass",
        action="store_true",
        help="read the recording twice, so that even the first frame has its bias removed",
    )
    parser.add_argument(
        "--frozen-frames",
        type=str.lower,
        choices=PARAMETERS["frozen_frames"].choices,
        help="with drop, a frame that repeats the previous one is not written (default: publish)",
    )
    parser.add_argument(
        "--namespace",
        type=parse_namespace,
        default="",
        metavar="NAME",
        help="the namespace of the calibrated topics in a bag",
    )
    parser.add_argument(
        "--camera-info",
        type=parse_path,
        metavar="YAML",
        help="a lens file in ROS, Kalibr or SVO format, for a DSO dataset or a bag",
    )
    parser.add_argument("--camera", metavar="NAME", help=CAMERA_HELP)


def _add_lens_command(subparsers: Any) -> None:
    description = "Convert a lens calibration for SVO 2.0, DSO or ROS."
    parser = subparsers.add_parser("lens", help=description, description=description)
    parser.add_argument(
        "input",
        metavar="INPUT",
        type=parse_path,
        help="a lens file in ROS, Kalibr or SVO format, or a bag",
    )
    parser.add_argument(
        "--to",
        type=str.lower,
        choices=("svo", "dso", "ros"),
        required=True,
        help="the output format",
    )
    parser.add_argument(
        "-o", "--output", metavar="FILE", type=parse_path, required=True, help="the file to write"
    )
    parser.add_argument("--camera", metavar="NAME", help=CAMERA_HELP)
    parser.add_argument("--topic", metavar="NAME", help=TOPIC_HELP)
    parser.add_argument("--force", action="store_true", help="replace FILE if it exists")


def _add_recording_command(subparsers: Any, name: str, description: str) -> Any:
    """Add a subcommand with the arguments that `run` and `evaluate` share. Return its parser."""
    parser = subparsers.add_parser(name, help=description, description=description)
    parser.add_argument(
        "input",
        metavar="INPUT",
        help="a bag, an image directory, a video, a TIFF or NumPy stack, or 'synthetic'",
    )
    parser.add_argument(
        "-o",
        "--output",
        metavar="OUT",
        type=parse_path,
        required=True,
        help="a new or empty directory",
    )
    parser.add_argument(
        "--force", action="store_true", help="replace an earlier run's results in OUT"
    )
    parser.add_argument("--topic", metavar="NAME", help=TOPIC_HELP)
    parser.add_argument(
        "--match",
        metavar="GLOB",
        help="selects the image files, in a directory with several series",
    )
    parser.add_argument(
        "--rate",
        type=parse_rate,
        metavar="HZ",
        help="the frame rate of a video or of images (default: their own timestamps, or else 30)",
    )
    parser.add_argument(
        "--stamps", type=parse_path, metavar="FILE", help="a table with the timestamp of each frame"
    )
    parser.add_argument(
        "--stamp-column",
        metavar="NAME_OR_NUMBER",
        help="the column of timestamps in that table, counted from 1",
    )
    parser.add_argument(
        "--stamp-unit",
        type=str.lower,
        choices=("s", "ms", "us", "ns"),
        help="the unit of those timestamps",
    )
    parser.add_argument(
        "--start",
        type=parse_seconds,
        default=0.0,
        metavar="SECONDS",
        help="the start time, relative to the first frame",
    )
    parser.add_argument(
        "--duration",
        type=parse_seconds,
        metavar="SECONDS",
        help="the duration to process (default: up to the end)",
    )
    parser.add_argument(
        "--config",
        type=parse_path,
        metavar="YAML",
        help="the node's parameter file; flags override it",
    )
    parser.add_argument(
        "--node", metavar="NAME", help="the camera to select from a parameter file that has several"
    )
    parser.add_argument(
        "--bias", type=parse_path, metavar="FILE", help="start from a saved bias file"
    )
    parser.add_argument(
        "--mask",
        type=parse_path,
        metavar="FILE",
        help="an image that is zero where the frames do not show the scene",
    )
    parser.add_argument(
        "--features",
        type=parse_path,
        metavar="CSV",
        help="feature tracks to use instead of KLT, with the columns frame,id,x,y",
    )
    for setting_name in FLAGGED_SETTINGS:
        setting = get_setting_definitions(Config)[setting_name]
        keywords: dict[str, Any] = {"type": float, "metavar": "X"}
        if isinstance(setting.default, bool):
            keywords = {"action": argparse.BooleanOptionalAction}
        elif setting.choices:
            keywords = {"choices": setting.choices, "type": str.lower}
        parser.add_argument(
            f"--{setting_name.replace('_', '-')}",
            help=f"{setting.description} Default: {setting.default}.",
            **keywords,
        )
    return parser
