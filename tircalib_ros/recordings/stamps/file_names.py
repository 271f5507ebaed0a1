"""Sorts file names, and parses the timestamps in them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import datetime, timezone
from itertools import pairwise
from pathlib import Path

from tircalib_ros.core.timing import compute_median_period

# After a full stop, any digits are a fraction. After a dash or underscore, only 3, 6 or 9 are.
_FRACTION = r"(?:[.,](\d{1,9})|[-_]?(\d{9}|\d{6}|\d{3}))?(?!\d)"
DATE_PATTERN = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)[-_T ]{0,2}(\d\d)[-_:.h]?(\d\d)[-_:.m]?(\d\d)"
    + _FRACTION
)
UNIX_TIME_PATTERN = re.compile(r"(?<!\d)(1\d{9}|20\d{8})" + _FRACTION)  # 2001 to 2036
MIN_PERIOD_NS = 2_000_000  # no thermal camera is faster; such names hold a counter


def compute_natural_key(path: Path) -> tuple[list[str | int], str]:
    """Return a case-insensitive sort key that orders 2 before 10."""
    parts = re.split(r"(\d+)", path.stem.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], path.name


def parse_name_stamps(paths: Sequence[Path]) -> list[int] | None:
    """Return each path's nanoseconds, if all names are distinct times. Dates are in UTC."""
    for parse in (_parse_date, _parse_unix_time):
        stamps = [stamp for path in paths if (stamp := parse(path.stem)) is not None]
        if parse is _parse_unix_time and len(stamps) == len(paths):
            stamps = min(stamps, _parse_unpadded_stamps(paths) or stamps, key=_measure_jitter)
        if len(set(stamps)) == len(paths):
            period_ns = compute_median_period(sorted(stamps))
            if period_ns is None or period_ns >= MIN_PERIOD_NS:
                return stamps
    return None


def _parse_unpadded_stamps(paths: Sequence[Path]) -> list[int] | None:
    """Parse the names as `seconds.nanoseconds` without leading zeros, or return None.

    Bag exporters write such names. They look like decimal numbers, but have other values.
    """
    matches = [
        match for path in paths if (match := UNIX_TIME_PATTERN.search(path.stem)) and match[2]
    ]
    if len(matches) < len(paths) or max(len(match[2]) for match in matches) < 9:
        return None
    if any(match[2] != str(int(match[2])) for match in matches):
        return None
    return [int(match[1]) * 10**9 + int(match[2]) for match in matches]


def _measure_jitter(stamps: list[int]) -> int:
    """Return the total variation of the frame intervals, which is near zero for a camera."""
    intervals = [later - earlier for earlier, later in pairwise(sorted(stamps))]
    return sum(abs(second - first) for first, second in pairwise(intervals))


def _parse_date(name: str) -> int | None:
    if (match := DATE_PATTERN.search(name)) is None:
        return None
    year, month, day, hour, minute, second = map(int, match.groups()[:6])
    try:
        time = datetime(year, month, day, hour, minute, second, tzinfo=timezone.utc)
    except ValueError:
        return None
    return _add_fraction(int(time.timestamp()), match) if 1970 <= year < 2038 else None


def _parse_unix_time(name: str) -> int | None:
    match = UNIX_TIME_PATTERN.search(name)
    return None if match is None else _add_fraction(int(match[1]), match)


def _add_fraction(seconds: int, match: re.Match[str]) -> int:
    """Return nanoseconds: `seconds` plus the fraction in `match`."""
    decimal, grouped = match.groups()[-2:]
    return seconds * 10**9 + int((decimal or grouped or "").ljust(9, "0"))
