"""Reads the capture times of photos from their EXIF data."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from datetime import datetime, timezone
from itertools import pairwise
from pathlib import Path

from PIL import Image

LOG = logging.getLogger(__name__)

SUFFIXES = {".jpg", ".jpeg", ".tif", ".tiff"}
EXIF_IFD_TAG, DATETIME_TAG, SUBSECOND_TAG = 0x8769, 0x9003, 0x9291


def read_exif_stamps(files: Sequence[Path]) -> list[int] | None:
    """Return each file's time in nanoseconds, if all have one and they increase. Assumes UTC."""
    if len(files) < 2 or _read_capture_time_ns(files[0]) is None:
        return None
    stamps_ns = [
        stamp_ns for file in files if (stamp_ns := _read_capture_time_ns(file)) is not None
    ]
    if len(stamps_ns) == len(files) and all(a < b for a, b in pairwise(stamps_ns)):
        return stamps_ns
    LOG.warning(
        "the photos' EXIF times are incomplete or not increasing, so they are not used;"
        " give --rate or --stamps"
    )
    return None


def _read_capture_time_ns(file: Path) -> int | None:
    if file.suffix.lower() not in SUFFIXES:
        return None
    try:
        with Image.open(file) as image:
            tags = image.getexif().get_ifd(EXIF_IFD_TAG)
        time = datetime.strptime(tags[DATETIME_TAG].strip("\0 "), "%Y:%m:%d %H:%M:%S")
        fraction_ns = int(str(tags.get(SUBSECOND_TAG, "")).strip("\0 ").ljust(9, "0")[:9])
    except Exception:  # a missing tag, or any of Pillow's errors on a corrupt file
        return None
    if not 1970 <= time.year < 2038:
        return None
    return int(time.replace(tzinfo=timezone.utc).timestamp()) * 10**9 + fraction_ns
