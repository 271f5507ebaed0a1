"""Finds the column of timestamps in a table, and their unit."""

from __future__ import annotations

import re
import statistics
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from tircalib_ros.errors import InputError
from tircalib_ros.recordings.stamps.options import StampOptions
from tircalib_ros.recordings.stamps.table_parser import Column

TIME_NAME_PATTERN = re.compile(r"stamp|times|(?<![a-z])(time|ts?|secs?|seconds)(?![a-z])")
NS_PER_UNIT = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
UNIT_PATTERNS = {
    "s": r"s|secs?|seconds?",
    "ms": r"ms|msecs?|milli\w*",
    "us": r"[u\u00b5\u03bc]s|usecs?|micro\w*",
    "ns": r"ns|nsecs?|nano\w*",
}
# Times without a stated unit get the largest unit that gives a shorter frame period than this.
MAX_TYPICAL_PERIOD_NS = 4 * 10**9
# If another unit gives a period within these limits, the unit is reported as ambiguous.
MIN_PERIOD_NS, MAX_PERIOD_NS = 2 * 10**6, 60 * 10**9
MIN_UNIX_NS, MAX_UNIX_NS = 10**18, 2**31 * 10**9  # from 2001 to the end of ROS time, in 2038
# A spreadsheet counts days from the end of 1899.
SPREADSHEET_EPOCH_DAY = 25569  # 1970
MIN_SPREADSHEET_DAY, MAX_SPREADSHEET_DAY = 36892, 50405  # the years 2001 to 2037
MIN_INCREASING_RATIO = 0.9  # of the intervals; a clock may be set back once or twice


class TimeColumn(NamedTuple):
    """A column that is parsed as times of an unknown unit."""

    column: Column
    values: list[Decimal]

    @property
    def period(self) -> Decimal:
        return statistics.median([b - a for a, b in pairwise(self.values)] or [Decimal(0)])

    @property
    def unix_unit(self) -> str | None:
        """The unit in which the values are Unix times of this century, if there is one."""
        median = statistics.median_low(self.values)
        for unit, unit_ns in NS_PER_UNIT.items():
            if (
                MIN_UNIX_NS <= median * unit_ns < MAX_UNIX_NS
                and self.period * unit_ns >= MIN_PERIOD_NS
            ):
                return unit
        return None

    @property
    def is_labelled_as_time(self) -> bool:
        return self.column.is_datetime or bool(TIME_NAME_PATTERN.search(self.column.heading))

    @property
    def rank(self) -> tuple[bool, ...]:
        """Higher is more likely. A ROS header's stamp ranks above the message's receive time."""
        is_precise = self.period > 15 or any(
            value % 1 for value in self.values if abs(value) < 10**20
        )
        is_header = self.is_labelled_as_time and "header" in self.column.heading
        return is_header, self.is_labelled_as_time, self.unix_unit is not None, is_precise


class ColumnStamps(NamedTuple):
    stamps_ns: list[int]
    description: str  # of the column and the unit
    ambiguities: list[str]  # each tells the user how to resolve it


def extract_stamps(
    columns: list[Column], row_indices: Sequence[int], options: StampOptions, is_stamp_file: bool
) -> ColumnStamps:
    """Return a stamp for each of `row_indices`.

    `is_stamp_file` is true if the user or the file's name says that the table holds stamps.
    """
    columns = _join_fraction_columns(columns)
    ambiguities: list[str] = []
    if options.column:
        times = _parse_named_column(columns, row_indices, options.column)
    else:
        times, ambiguities = _detect_time_column(columns, row_indices, is_stamp_file)
    unit, unit_ambiguity = (options.unit, "") if options.unit else _detect_unit(times)
    if unit_ambiguity:
        ambiguities.append(unit_ambiguity)
    values = times.values
    if unit == "days":
        values = [(value - SPREADSHEET_EPOCH_DAY) * 86400 for value in values]
    unit_ns = NS_PER_UNIT.get(unit, 10**9)
    if max(map(abs, values)) * unit_ns >= MAX_UNIX_NS:
        raise InputError(f"has times outside the range of ROS time (up to 2038), in {unit}")
    description = f"column {times.column.name}, in {unit}"
    return ColumnStamps([round(value * unit_ns) for value in values], description, ambiguities)


def _parse_named_column(columns: list[Column], row_indices: Sequence[int], name: str) -> TimeColumn:
    for column in columns:
        if name.casefold() in (column.heading, str(column.number)):
            if (values := column.parse_numbers(row_indices)) is None:
                raise InputError(f"has no times in column {name}; {_describe_bad_cell([column])}")
            return TimeColumn(column, values)
    names = ", ".join(column.name for column in columns)
    raise InputError(f"has no column {name}; choose --stamp-column from {names}")


def _detect_time_column(
    columns: list[Column], row_indices: Sequence[int], is_stamp_file: bool
) -> tuple[TimeColumn, list[str]]:
    """Return the column that most likely holds the times, and any ambiguity of that choice."""
    numeric_columns = [
        TimeColumn(column, values)
        for column in columns
        if (values := column.parse_numbers(row_indices))
    ]
    candidates = list(filter(_is_plausible, numeric_columns))
    if not candidates:
        raise InputError(f"has no column of increasing times; {_describe_bad_cell(columns)}")
    best = max(candidates, key=lambda candidate: candidate.rank)
    has_other_heading = best.column.heading and not best.is_labelled_as_time and not best.unix_unit
    if has_other_heading and not is_stamp_file:
        raise InputError("has no column with a time heading; name one with --stamp-column")
    for other in candidates:
        if other.rank == best.rank and other.values != best.values:
            name = other.column.name
            return best, [f"column {name} could be the times too; choose with --stamp-column"]
    if has_other_heading:
        return best, ["that column has no time heading; confirm it with --stamp-column"]
    return best, []


def _is_plausible(times: TimeColumn) -> bool:
    """The values must increase, and must not be a mere row counter."""
    values = times.values
    if sum(a < b for a, b in pairwise(values)) < max(MIN_INCREASING_RATIO * (len(values) - 1), 1):
        return False
    is_counter = times.period == 1 and all(map(str.isdigit, times.column.cells))
    return not is_counter or times.is_labelled_as_time or times.unix_unit is not None


def _describe_bad_cell(columns: list[Column]) -> str:
    """Name a non-numeric cell, in a column that has numbers or a time heading."""
    for column in columns:
        rows = column.non_numeric_rows
        if rows and (len(rows) < len(column.cells) or TIME_NAME_PATTERN.search(column.heading)):
            cell = column.cells[rows[0]]
            return f"row {rows[0] + 1} of its data has {cell[:40]!r}, not a plain number or date"
    return "perhaps its dates or numbers are rounded"


def _detect_unit(times: TimeColumn) -> tuple[str, str]:
    """Return the unit, and a message that is empty unless the unit is ambiguous."""
    period, column = times.period, times.column
    unit = "s" if column.is_datetime else _parse_unit(column.heading) or times.unix_unit
    if unit:
        return unit, ""
    is_too_fast = period * NS_PER_UNIT["s"] < MIN_PERIOD_NS
    if is_too_fast and MIN_SPREADSHEET_DAY <= times.values[0] < MAX_SPREADSHEET_DAY:
        return "days", ""
    if is_too_fast:
        raise InputError(
            f"has steps of {period:.2g} in column {column.name}, which is too short for a frame"
            " period; if those are the times, give --stamp-unit"
        )
    units = list(NS_PER_UNIT)
    unit = next((u for u in units if period * NS_PER_UNIT[u] < MAX_TYPICAL_PERIOD_NS), "ns")
    is_smaller_plausible = unit != "ns" and period * NS_PER_UNIT[unit] >= 1000 * MIN_PERIOD_NS
    is_larger_plausible = unit != "s" and 1000 * period * NS_PER_UNIT[unit] <= MAX_PERIOD_NS
    if not is_smaller_plausible and not is_larger_plausible:
        return unit, ""
    other = units[units.index(unit) + (1 if is_smaller_plausible else -1)]
    return unit, f"its steps of {float(period):g} could also be {other}; choose with --stamp-unit"


def _parse_unit(heading: str) -> str | None:
    words = re.findall(r"[^\W\d_]+", heading)
    for unit, pattern in UNIT_PATTERNS.items():
        if any(re.fullmatch(pattern, word) for word in words):
            return unit
    return None


def _join_fraction_columns(columns: list[Column]) -> list[Column]:
    """Join each column of integer seconds with the next one, if that holds their fractions."""
    result, remaining = [], list(columns)
    while remaining:
        column = remaining.pop(0)
        if remaining and (joined := _join_column_pair(column, remaining[0])):
            column = joined
            remaining.pop(0)
        result.append(column)
    return result


def _join_column_pair(seconds: Column, fraction: Column) -> Column | None:
    """Join ROS's `sec` and `nanosec`, or a number that was split at its decimal comma."""
    if not all(cell.isascii() and cell.isdigit() for cell in seconds.cells + fraction.cells):
        return None

    def join_cells(digit_count: int) -> Column:
        pairs = zip(seconds.cells, fraction.cells, strict=True)
        cells = [f"{integer}.{digits.zfill(digit_count)}" for integer, digits in pairs]
        return seconds._replace(cells=cells)

    digit_count = {"ms": 3, "us": 6, "ns": 9}.get(_parse_unit(fraction.heading) or "", 0)
    if _parse_unit(seconds.heading) == "s" and max(map(len, fraction.cells)) <= digit_count:
        return join_cells(digit_count)
    # Without such headings, repeated seconds indicate a split number. The exception is a constant
    # before a column that has a time heading.
    distinct_count = len(set(seconds.cells))
    if distinct_count == len(seconds.cells) or (
        distinct_count == 1 and TIME_NAME_PATTERN.search(fraction.heading)
    ):
        return None
    for column in map(join_cells, (0, 6, 9)):
        values = column.parse_numbers(range(len(column.cells)))
        if (
            values
            and max(map(len, fraction.cells)) <= 9
            and all(a < b for a, b in pairwise(values))
        ):
            return column
    return None
