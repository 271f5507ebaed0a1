"""Reads the CSV table of `--features`, which has one row for each feature in each frame."""

from __future__ import annotations

import csv
import math
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path

from tircalib_ros.core.features import Features
from tircalib_ros.errors import InputError, prefix_input_errors
from tircalib_ros.io.text_files import read_lines

REQUIRED_COLUMNS = ("frame", "id", "x", "y")
DELIMITERS = ",;\t|"
MAX_INT64 = 2**63 - 1


def read_features(path: Path) -> dict[int, Features]:
    """Return the features by frame index. Raises InputError, which names any invalid row."""
    points_by_frame: dict[int, dict[int, tuple[float, float]]] = defaultdict(dict)
    for row_number, cells in _iter_rows(path):
        with prefix_input_errors(f"{path}, row {row_number}"):
            frame_index, feature_id = _parse_integer(cells, "frame"), _parse_integer(cells, "id")
            if frame_index < 0:
                raise InputError(f"frame is {frame_index}, but frame indices start at 0")
            points = points_by_frame[frame_index]
            if feature_id in points:
                raise InputError(f"frame {frame_index} already has a feature with id {feature_id}")
            points[feature_id] = _parse_float(cells, "x"), _parse_float(cells, "y")
    if not points_by_frame:
        raise InputError(f"{path} has no data rows below its header")
    return {
        frame_index: Features(list(points), list(points.values()))
        for frame_index, points in points_by_frame.items()
    }


def _iter_rows(path: Path) -> Iterator[tuple[int, dict[str, str]]]:
    """Yield each data row's 1-based number in the file, and its cells by column name."""
    lines = read_lines(path)
    header_row_number, delimiter, columns = _find_header(lines, path)
    for row_number, line in enumerate(lines[header_row_number:], header_row_number + 1):
        cells = _split_line(line, delimiter)
        if not any(cells) or line.startswith("#"):
            continue
        if len(cells) <= max(map(columns.index, REQUIRED_COLUMNS)) or any(cells[len(columns) :]):
            raise InputError(
                f"{path}, row {row_number}: it has {len(cells)} cells,"
                f" but the header has {len(columns)}"
            )
        if delimiter == ";":  # spreadsheets use it in locales with a decimal comma
            cells = [cell.replace(",", ".") for cell in cells]
        yield row_number, dict(zip(columns, cells, strict=False))


def _find_header(lines: list[str], path: Path) -> tuple[int, str, list[str]]:
    """Return the header's row number, its delimiter, and its column names in lower case."""
    for row_number, line in enumerate(lines, 1):
        for delimiter in DELIMITERS:
            columns = [cell.lower() for cell in _split_line(line.lstrip("#"), delimiter)]
            if all(columns.count(column) == 1 for column in REQUIRED_COLUMNS):
                return row_number, delimiter, columns
    raise InputError(
        f"{path}, row 1: the table needs a header with {','.join(REQUIRED_COLUMNS)}, once each"
    )


def _split_line(line: str, delimiter: str) -> list[str]:
    # `csv` raises csv.Error for an oversized field and, before Python 3.11, for NUL.
    line = line[: csv.field_size_limit()].replace("\0", "\N{REPLACEMENT CHARACTER}")
    reader = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
    return [cell.strip() for cell in next(reader)]


def _parse_float(cells: dict[str, str], column: str) -> float:
    try:
        value = float(cells[column])
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{column} must be a finite number such as 12.5, not {cells[column]!r}")
    return value


def _parse_integer(cells: dict[str, str], column: str) -> int:
    """NumPy's `savetxt` writes an integer as 1.2e+01, so that form is accepted too."""
    text, value = cells[column], _parse_float(cells, column)
    if not value.is_integer() or abs(value) >= MAX_INT64:
        raise InputError(f"{column} must be a whole number of at most 18 digits, not {text!r}")
    # `float` rounds above 2**53, and `int` limits the length of a string, leading zeros included.
    return int(Decimal(text)) if text.lstrip("+-").isdecimal() else int(value)
