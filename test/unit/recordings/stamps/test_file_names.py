from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tircalib_ros.recordings.stamps.file_names import compute_natural_key, parse_name_stamps


@pytest.mark.parametrize(
    ("names", "expected_first_ns"),
    [
        (["1700000000", "1700000001"], 1700000000_000000000),
        (["1700000000.25", "1700000000.5"], 1700000000_250000000),
        (["ir_1700000000033", "ir_1700000000066"], 1700000000_033000000),
        (["1700000000033333", "1700000000066666"], 1700000000_033333000),
        (["1403636579763555584", "1403636579813555456"], 1403636579_763555584),
        (["2023-11-14_22-13-20.500", "2023-11-14_22-13-20.600"], 1700000000_500000000),
        (["20231114T221320", "20231114T221321"], 1700000000_000000000),
        (["000001", "000002"], None),
        (["20231114_221320_a", "20231114_221320_b"], None),
        (["20231114_221320_001", "20231114_221320_002"], None),
        (["1700000000", "7"], None),
    ],
)
def test_only_unambiguous_times_give_stamps(names, expected_first_ns):
    stamps_ns = parse_name_stamps([Path(f"{name}.png") for name in names])
    assert (stamps_ns and stamps_ns[0]) == expected_first_ns


@pytest.mark.parametrize(
    "format_fraction", [str, lambda ns: f"{ns:09d}".rstrip("0")], ids=["unpadded", "decimal"]
)
def test_fraction_may_be_decimal_or_unpadded_nanoseconds(format_fraction):
    stamps_ns = [1_700_000_000_909_500_000 + 33_250_000 * index for index in range(12)]
    paths = [Path(f"{ns // 10**9}.{format_fraction(ns % 10**9)}.png") for ns in stamps_ns]
    assert parse_name_stamps(paths) == stamps_ns


@given(st.lists(st.text("0123456789²٣-_.T a", max_size=24), min_size=1, max_size=4))
def test_arbitrary_names_sort_and_give_distinct_stamps_or_none(names):
    paths = sorted((Path(f"x{name}.png") for name in names), key=compute_natural_key)
    stamps_ns = parse_name_stamps(paths)
    assert stamps_ns is None or len(set(stamps_ns)) == len(paths)
