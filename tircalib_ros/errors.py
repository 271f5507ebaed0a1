"""The package's exception type, and the exit statuses of its executables."""

from __future__ import annotations

import errno
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

EXIT_INPUT_ERROR = 2
EXIT_INTERRUPTED = 130

ROS_MODULES = ("rclpy", "rcl_interfaces", "message_filters")
DISK_FULL_ERRNOS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# OpenCV, the threading module and the dynamic loader do not raise MemoryError.
OUT_OF_MEMORY_MESSAGES = (
    "Insufficient memory",
    "bad_alloc",
    "can't start new thread",
    "failed to map segment",
)


class InputError(ValueError):
    """A frame, a setting or a file cannot be used. The message names the cause.

    Any other exception from this package, a plain ValueError included, is a bug.
    """


def is_out_of_memory(error: Exception) -> bool:
    return isinstance(error, MemoryError) or any(
        message in str(error) for message in OUT_OF_MEMORY_MESSAGES
    )


@contextmanager
def prefix_input_errors(source: object) -> Iterator[None]:
    """Put `source`, usually a file's path, in front of the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


@contextmanager
def convert_parser_errors(description: str) -> Iterator[None]:
    """Raise InputError for whatever a third-party parser raises on corrupt data.

    Such parsers have no common exception type. Keep this package's own logic out of the block,
    so that its bugs are not reported as bad input.
    """
    try:
        yield
    except Exception as error:
        if isinstance(error, InputError | PermissionError) or is_out_of_memory(error):
            raise
        raise InputError(f"{description} ({error})") from None


@contextmanager
def convert_environment_errors() -> Iterator[None]:
    """Raise InputError for a missing library or a file-system error, which the user can fix."""
    try:
        yield
    except ModuleNotFoundError as error:
        name = (error.name or "").partition(".")[0]
        if name in ("", __package__):
            raise
        is_from_ros = name in ROS_MODULES or name.endswith(("_msgs", "_srvs"))
        remedy = "source a ROS 2 installation that has it" if is_from_ros else "install it with pip"
        raise InputError(f"{name} is missing; {remedy} (see docs/vehicle.md)") from None
    except OSError as error:
        message = str(error)
        if error.errno in DISK_FULL_ERRNOS:
            message = f"{error.strerror}; free some space. The frames written so far are valid"
        elif error.filename:
            message = f"{error.filename}: {error.strerror}; check the path and its permissions"
        raise InputError(message) from None


def run_with_error_handling(main: Callable[[], int]) -> int:
    """Run an executable's `main`, and return its exit status.

    An InputError is printed as one line. Any other exception propagates, so that Python prints the
    traceback and exits with status 1, after which `ros2 launch` respawns the node.
    """
    try:
        return main()
    except KeyboardInterrupt:
        return EXIT_INTERRUPTED
    except InputError as error:
        print(f"tircalib: {' '.join(str(error).splitlines())}", file=sys.stderr)
        return EXIT_INPUT_ERROR
