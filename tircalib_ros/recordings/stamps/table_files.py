"""Finds and reads the stamp table in or beside a directory of frames, a stack or a video."""

from __future__ import annotations

import logging
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from tircalib_ros.errors import InputError
from tircalib_ros.recordings.stamps.columns import TIME_NAME_PATTERN, ColumnStamps, extract_stamps
from tircalib_ros.recordings.stamps.options import StampOptions
from tircalib_ros.recordings.stamps.table_parser import Column, read_columns

LOG = logging.getLogger(__name__)

SUFFIXES = (".txt", ".csv", ".tsv")


class StampTable(NamedTuple):
    path: Path
    stamps_ns: list[int]
    description: str  # of the file, the column and the unit


def load_stamp_table(
    input_path: Path, files: Sequence[Path], frame_count: int, options: StampOptions
) -> StampTable | None:
    """Read `options.table`, or else the first table near `input_path` that matches the frames.

    An unusable table raises InputError if `options` require a table, and is logged otherwise.
    """
    errors = []
    for path in [options.table] if options.table else find_stamp_tables(input_path):
        try:
            stamps = _read_stamps(path, files, frame_count, options)
        except InputError as error:
            errors.append(str(error))
            continue
        description = f"{path}, {stamps.description}"
        if stamps.ambiguities or not options.table:
            LOG.warning("; ".join([f"taking the stamps from {description}", *stamps.ambiguities]))
        return StampTable(path, stamps.stamps_ns, description)
    if options.requires_table:
        raise InputError(errors[0] if errors else f"{input_path} has no stamp table; give --stamps")
    if errors:
        LOG.warning(f"{errors[0]}; ignoring that table, unless you give --rate or --stamps")
    return None


def find_stamp_tables(input_path: Path) -> list[Path]:
    """Return the candidates: first those named after the input, then those in its directory."""
    input_path = input_path.absolute()
    input_name = (input_path.name if input_path.is_dir() else input_path.stem).casefold()
    candidates = []
    for distance, directory in enumerate((input_path, input_path.parent)):
        try:
            files = sorted(directory.iterdir())
        except OSError:
            continue
        for file in files:
            stem = file.stem.casefold()
            is_match = stem in (input_name, "data") or TIME_NAME_PATTERN.search(stem)
            if is_match and file.suffix.lower() in SUFFIXES and stem[0] != "." and file.is_file():
                candidates.append((input_name not in stem, distance, len(stem), file))
    return [candidate[-1] for candidate in sorted(candidates)]


def _read_stamps(
    path: Path, files: Sequence[Path], frame_count: int, options: StampOptions
) -> ColumnStamps:
    columns, date_ambiguity = read_columns(path)
    if not columns:
        raise InputError(f"{path} has no number, and no date like 2024-03-24 12:00:10.5")
    if (row_count := len(columns[0].cells)) != frame_count:
        raise InputError(f"{path} has {row_count} stamps for {frame_count} frames")
    is_stamp_file = bool(options.table or TIME_NAME_PATTERN.search(path.stem.casefold()))
    try:
        stamps = extract_stamps(columns, _find_row_indices(columns, files), options, is_stamp_file)
    except InputError as error:
        raise InputError(f"{path} {error}") from None
    if date_ambiguity:
        stamps.ambiguities.append(date_ambiguity)
    return stamps


def _find_row_indices(columns: list[Column], files: Sequence[Path]) -> Sequence[int]:
    """Return each frame's row: by file name if a column lists the files, and else in order."""
    for column in columns:
        rows = {re.split(r"[/\\]", cell)[-1]: row for row, cell in enumerate(column.cells)}
        if len(column.cells) == len(rows) == len(files) and all(
            file.name in rows for file in files
        ):
            return [rows[file.name] for file in files]
    return range(len(columns[0].cells))
