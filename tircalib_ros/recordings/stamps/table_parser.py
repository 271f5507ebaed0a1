"""Parses a small text table, as scripts and spreadsheets save it."""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from tircalib_ros.errors import InputError
from tircalib_ros.io.text_files import read_lines
from tircalib_ros.recordings.stamps.dates import DATETIME_PREFIX, replace_datetimes

NUMBER_PATTERN = re.compile(r"[-+]?(\d{1,30}[.,]?\d{0,30}|\.\d{1,30})([eE][-+]?\d{1,2})?", re.ASCII)


class Column(NamedTuple):
    heading: str  # in lower case; empty if the table has none
    cells: list[str]
    number: int  # 1-based
    is_datetime: bool  # True if its cells were dates or times of day, and are now seconds

    @property
    def name(self) -> str:
        return self.heading or str(self.number)

    @property
    def non_numeric_rows(self) -> list[int]:
        return [row for row, cell in enumerate(self.cells) if not NUMBER_PATTERN.fullmatch(cell)]

    def parse_numbers(self, row_indices: Sequence[int]) -> list[Decimal] | None:
        """Return None if a cell is not a number. A float would lose a stamp's nanoseconds."""
        if self.non_numeric_rows:
            return None
        return [Decimal(self.cells[row].replace(",", ".")) for row in row_indices]


def read_columns(path: Path) -> tuple[list[Column], str]:
    """Return the table's columns, and a message that is empty unless its dates are ambiguous.

    The last line of text above the data gives the headings.
    """
    lines, ambiguity = replace_datetimes([line.strip() for line in read_lines(path)])
    lines = [line for line in lines if line.strip(',;\t"')]
    separator = _detect_separator(next(filter(_is_possible_data_row, reversed(lines)), ""))
    headings: list[str] = []
    rows: list[list[str]] = []
    for line in lines:
        try:
            cells = next(
                csv.reader([line.lstrip("#% ")], delimiter=separator, skipinitialspace=True)
            )
        except csv.Error as error:
            raise InputError(f"{path} is not a table ({error})") from None
        cells = [cell.strip().strip("'") for cell in cells]
        has_number = any(NUMBER_PATTERN.fullmatch(cell.lstrip(DATETIME_PREFIX)) for cell in cells)
        if has_number and line[0] not in "#%":
            rows.append(cells)
        elif not rows:
            headings = [cell.casefold() for cell in cells]
    columns = list(zip(*rows, strict=False))
    if len(columns) == 1:
        headings = [" ".join(headings)]
    elif len(headings) != len(columns):
        headings = [""] * len(columns)
    return [
        Column(
            name,
            [cell.lstrip(DATETIME_PREFIX) for cell in cells],
            number,
            DATETIME_PREFIX in cells[0],
        )
        for number, (name, cells) in enumerate(zip(headings, columns, strict=True), 1)
    ], ambiguity


def _is_possible_data_row(line: str) -> bool:
    return line[0] != "#" and any(map(str.isdigit, line))


def _detect_separator(line: str) -> str:
    """If the line has any other separator, a comma between two digits is a decimal comma."""
    for separator in ";\t":
        if separator in line:
            return separator
    is_space_separated = " " in line and not re.search(r"\D,|,\D", line)
    return "," if "," in line and not is_space_separated else " "
