"""The entry point of `tircalib`."""

from __future__ import annotations

import argparse
import logging
import math
import os
import sys
from collections.abc import Sequence
from pkgutil import resolve_name

from tqdm import tqdm

from tircalib_ros.cli.arguments import build_parser
from tircalib_ros.errors import (
    InputError,
    convert_environment_errors,
    is_out_of_memory,
    run_with_error_handling,
)
from tircalib_ros.logs import attach_handler

# Each is imported on demand, so that `--help` and a usage error return immediately.
SUBCOMMANDS = {
    "run": "tircalib_ros.cli.run.command:run_calibration",
    "evaluate": "tircalib_ros.cli.evaluate:run_evaluation",
    "lens": "tircalib_ros.cli.lens:convert_lens",
}


class TerminalHandler(logging.Handler):
    """Prints each warning as one line, above any progress bar."""

    def emit(self, record: logging.LogRecord) -> None:
        message = " ".join(record.getMessage().splitlines())
        tqdm.write(f"tircalib: warning: {message}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    """Return 0, EXIT_INPUT_ERROR or EXIT_INTERRUPTED."""
    options = build_parser().parse_args(arguments)
    os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")  # the recording reports corrupt frames
    # A recording is read several times, but each of its warnings is printed once.
    with attach_handler(TerminalHandler(logging.WARNING), repeat_interval_s=math.inf):
        return run_with_error_handling(lambda: _run_subcommand(options))


def _run_subcommand(options: argparse.Namespace) -> int:
    try:
        with convert_environment_errors():
            subcommand = resolve_name(SUBCOMMANDS[options.command])
            from tircalib_ros.threads import single_threaded

            with single_threaded:
                status, lines = subcommand(options)
            encoding = sys.stdout.encoding or "utf-8"  # it may be unable to encode a path
            print("\n".join(lines).encode(encoding, errors="replace").decode(encoding))
            return status
    except Exception as error:
        if not is_out_of_memory(error):
            raise
    # This is outside the `except` block, so that the traceback and its arrays are freed first.
    raise InputError(
        "out of memory; close other programs, or use smaller frames."
        " The frames written so far are valid"
    )


if __name__ == "__main__":
    sys.exit(main())
