"""Finds the dates and times of day in a table's lines. `dateutil` interprets them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import datetime, timezone
from functools import lru_cache

from dateutil import parser

# A cell that held a date or a time becomes this prefix, followed by its seconds.
DATETIME_PREFIX = "\N{WATCH}"
SECONDS_PER_DAY = 86400
EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = (
    rf"(?:\d{{4}}|\d\d?)(?P<separator>[-/.])(?:\d\d?|{_MONTH})(?P=separator)(?:\d{{4}}|\d\d?)"
    rf"|\d\d?\.? {_MONTH},? \d{{4}}|{_MONTH} \d\d?,? \d{{4}}"
)
DATE_PATTERN = re.compile(rf"(?<![\w.])(?:{_DATE})(?![\w.])", re.IGNORECASE)
DATETIME_PATTERN = re.compile(
    rf"(?<![\d:])(?:(?P<date>{_DATE})(?:T|,? +))?(?P<minute>\d\d?:\d\d)"
    r"(?::(?P<second>\d\d)(?P<fraction>\.\d+)?|(?(date)|(?!)))"  # only a date may lack the seconds
    r"(?P<meridiem>\s?[AP]M)?(?:Z| UTC|(?P<zone>[-+]\d\d:?\d\d))?",
    re.IGNORECASE,
)
DECIMAL_COMMA_PATTERN = re.compile(r"(?<=:\d\d:\d\d),(?=\d)")


def replace_datetimes(lines: Sequence[str]) -> tuple[list[str], str]:
    """Return the lines, with each time replaced by DATETIME_PREFIX and its Unix seconds.

    Also return a message that is empty unless the order of day and month is ambiguous.
    A time without a date takes the date from another cell of its row. If there is none, it counts
    from midnight of the first day.
    """
    if all(re.search("[;\t]", line) for line in lines[-1:]):  # a comma is not the separator
        lines = [DECIMAL_COMMA_PATTERN.sub(".", line) for line in lines]
    matches = [match for line in lines for match in DATETIME_PATTERN.finditer(line)]
    is_day_first, ambiguity = _detect_date_order(matches)
    previous_time_s = 0

    def format_seconds(match: re.Match[str]) -> str:
        nonlocal previous_time_s
        if (seconds := _parse_seconds(match, is_day_first)) is None:
            return match[0]
        if not _find_date(match):
            while seconds < previous_time_s - SECONDS_PER_DAY / 2:  # midnight has passed
                seconds += SECONDS_PER_DAY
            previous_time_s = seconds
        return f"{DATETIME_PREFIX}{seconds}{match['fraction'] or '.0'}"

    return [DATETIME_PATTERN.sub(format_seconds, line) for line in lines], ambiguity


def _detect_date_order(matches: list[re.Match[str]]) -> tuple[bool, str]:
    """Return whether the day precedes the month, and a message if that is ambiguous.

    The order that gives the shorter recording is chosen.
    """
    times = {
        order: [time for match in matches if (time := _parse_seconds(match, order)) is not None]
        for order in (True, False)
    }
    if times[True] == times[False]:
        return True, ""
    spans = {
        order: max(values, default=0) - min(values, default=0) for order, values in times.items()
    }
    if spans[True] != spans[False]:
        return spans[True] < spans[False], ""
    first = next(match for match in matches if _find_date(match))
    if "." in _find_date(first):  # every locale that uses full stops puts the day first
        return True, ""
    is_day_first = not first["meridiem"]
    return is_day_first, (
        f"in dates such as {_find_date(first)}, day and month are ambiguous; taking the"
        f" {'day' if is_day_first else 'month'} first. To be sure, write them as 2024-03-24"
    )


def _find_date(match: re.Match[str]) -> str:
    if match["date"]:
        return match["date"]
    date_in_row = DATE_PATTERN.search(match.string)
    return date_in_row[0] if date_in_row else ""


def _parse_seconds(match: re.Match[str], is_day_first: bool) -> int | None:
    """Return the integer seconds since 1970, or None for an invalid date or time."""
    text = f"{_find_date(match)} {match['minute']}{match['meridiem'] or ''} {match['zone'] or ''}"
    minute = _parse_minute(text, is_day_first and not re.match(r"\d{4}", text))
    return None if minute is None else minute + int(match["second"] or 0)


@lru_cache(maxsize=16)
def _parse_minute(text: str, is_day_first: bool) -> int | None:
    """Return Unix seconds. `text` omits the seconds, as `dateutil` would drop their nanoseconds."""
    try:
        return int(parser.parse(text, default=EPOCH, dayfirst=is_day_first).timestamp())
    except (ValueError, OverflowError):
        return None
