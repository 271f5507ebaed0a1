"""Detects a directory that holds several image series, such as left and right."""

from __future__ import annotations

import glob
import re
import shlex
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from itertools import combinations
from pathlib import Path

from tircalib_ros.errors import InputError

# A number is a frame counter, unless it identifies a camera or a band: `cam0_17`, or `0017_6`.
COUNTER_PATTERN = re.compile(
    r"(?:(?<=cam)|(?<=camera))\d(?!\d)|(?<=\d\d[-_])\d$|(\d+)", re.IGNORECASE
)
MIN_SERIES_SIZE_RATIO = 0.2  # of the largest series; smaller groups are irregularly named files
COUNTER_PLACEHOLDER = "/"  # no file name contains it


def check_single_series(directory: Path, files: Sequence[Path], all_files: Sequence[Path]) -> None:
    """Raise InputError if `files` has parallel series. It suggests a glob over `all_files`."""
    if not (parallel_series := _find_parallel_series(files)):
        return
    choices = sorted((_find_glob(series, all_files), series[0].name) for series in parallel_series)
    patterns = [pattern for pattern, _ in choices if pattern]
    remedy = "move each into its own directory"
    if patterns:
        remedy = f"choose one, as with --match {shlex.quote(patterns[0])}"
    listing = ", ".join(pattern or f"names like {first_name}" for pattern, first_name in choices)
    raise InputError(f"{directory} holds several series of frames: {listing}; {remedy}")


def _find_parallel_series(files: Sequence[Path]) -> list[list[Path]]:
    """Return each series whose counters overlap those of another one."""
    series: dict[tuple[str, str], list[Path]] = defaultdict(list)
    for file in files:
        series[_build_name_template(file), file.suffix].append(file)
    min_size = max(2, MIN_SERIES_SIZE_RATIO * max(map(len, series.values()), default=0))
    counters = {
        key: set(map(_parse_counters, members))
        for key, members in series.items()
        if len(members) >= min_size
    }
    parallel_keys = set()
    for (first_key, first), (second_key, second) in combinations(counters.items(), 2):
        if first_key[0].casefold() == second_key[0].casefold():  # a series may change its suffix
            has_overlap = 2 * len(first & second) > min(len(first), len(second))
        else:
            has_overlap = min(first) <= max(second) and min(second) <= max(first)
        if has_overlap:
            parallel_keys |= {first_key, second_key}
    return [series[key] for key in parallel_keys]


def _build_name_template(file: Path) -> str:
    """Return the stem, with COUNTER_PLACEHOLDER for each counter."""
    return COUNTER_PATTERN.sub(
        lambda match: COUNTER_PLACEHOLDER if match[1] else match[0], file.stem
    )


def _parse_counters(file: Path) -> tuple[int, ...]:
    return tuple(int(digits) for digits in COUNTER_PATTERN.findall(file.stem) if digits)


def _find_glob(series: list[Path], all_files: Sequence[Path]) -> str:
    """Return the simplest glob that matches exactly `series`, or an empty string."""
    for pattern in _iter_candidate_globs(series[0]):
        if {file for file in all_files if fnmatchcase(file.name, pattern)} == set(series):
            return pattern
    return ""


def _iter_candidate_globs(file: Path) -> Iterator[str]:
    template = glob.escape(_build_name_template(file) + file.suffix)
    template = re.sub("^-", "[-]", template)  # otherwise argparse would parse it as a flag
    yield template.replace(COUNTER_PLACEHOLDER, "*[0-9]")
    yield template.replace(COUNTER_PLACEHOLDER, "[0-9]*")
    widths = (len(digits) for digits in COUNTER_PATTERN.findall(file.stem) if digits)
    yield re.sub(COUNTER_PLACEHOLDER, lambda _: "[0-9]" * next(widths), template)
