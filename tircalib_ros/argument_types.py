"""The `type` functions for argparse that the executables share."""

from __future__ import annotations

import math
import re
from argparse import ArgumentTypeError
from pathlib import Path

from tircalib_ros.errors import InputError
from tircalib_ros.paths import expand_user_path


def parse_rate(text: str) -> float:
    return _parse_number(text, 1e-3, math.inf, "a rate of at least 0.001 Hz")


def parse_seconds(text: str) -> float:
    return _parse_number(text, 0, 1e9, "a number of seconds from 0 to 1e9")


def parse_path(text: str) -> Path:
    try:
        return expand_user_path(text)
    except InputError as error:
        raise ArgumentTypeError(str(error)) from None


def parse_namespace(text: str) -> str:
    """Return a prefix for topic names: empty, or with a leading slash."""
    prefix = f"/{text.strip('/')}".rstrip("/")
    if not re.fullmatch(r"(/[A-Za-z_]\w*)*", prefix, re.ASCII):
        raise ArgumentTypeError(f"{text!r} is not a valid ROS namespace")
    return prefix


def _parse_number(text: str, minimum: float, limit: float, description: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not minimum <= value < limit:
        raise ArgumentTypeError(f"expected {description}, not {text!r}")
    return value
