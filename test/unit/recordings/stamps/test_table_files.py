"""Stamps from a table in or beside the image directory."""

import numpy as np
import pytest
from hypothesis import given

from tircalib_ros.errors import InputError
from tircalib_ros.recordings.stamps.options import StampOptions

from support.corruption import corrupt_bytes
from support.files import get_stamps_ns, read_recording, write_image_directory

STAMPS_NS = [1_700_000_000_000_000_000 + step * 50_000_000 for step in (0, 2, 4, 7, 9)]
LAYOUTS = {  # the table's path, its heading, and a row template
    "seconds": ("timestamps.txt", "", "{s}.{ns:09d}"),
    "dso": ("times.txt", "", "{i:05d} {s}.{ns:09d} 8.5"),
    "euroc": ("data.csv", "#timestamp [ns],filename\n", "{t},{i}.png"),
    "tum": ("frames.txt", "# grey images\n# timestamp filename\n", "{s}.{ns:09d} frames/{i}.png"),
    "milliseconds": ("frames/stamps.tsv", "frame\ttime_ms\n", "{i}\t{ms}"),
    "decimal comma": ("times.csv", "Bild;Zeit\n", "{i};{s},{ns:09d}"),
}


def format_table(layout, stamps_ns=STAMPS_NS):
    _, heading, row = LAYOUTS[layout]
    return heading + "".join(
        row.format(i=i, t=t, s=t // 10**9, ns=t % 10**9, ms=t // 10**6) + "\n"
        for i, t in enumerate(stamps_ns)
    )


@pytest.fixture
def directory(tmp_path):
    return write_image_directory(tmp_path / "frames", np.zeros((5, 32, 32), np.uint8))


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")]
)
def test_common_layouts_are_read_in_each_encoding(directory, layout, encoding, newline):
    path = directory.parent / LAYOUTS[layout][0]
    path.write_bytes(format_table(layout).replace("\n", newline).encode(encoding))
    frames, (warning,) = read_recording(directory)
    assert get_stamps_ns(frames) == STAMPS_NS
    assert str(path) in warning


def test_rate_overrides_table(directory):
    (directory / "times.txt").write_text(format_table("dso"))
    assert read_recording(directory, rate_hz=4)[0][1].stamp_ns == 250_000_000


def test_table_with_wrong_row_count_is_ignored(directory):
    (directory / "times.txt").write_text(format_table("dso", STAMPS_NS[:4]))
    frames, (warning,) = read_recording(directory)
    assert "4 stamps for 5 frames" in warning
    assert frames[3].stamp_ns == 10**8


@given(content=corrupt_bytes(format_table("euroc").encode()))
def test_corrupt_table_loses_no_frame(directory, content):
    (directory / "data.csv").write_bytes(content)
    frames, warnings = read_recording(directory)
    assert (len(frames), len(warnings)) == (5, 1)


MARCH_24, APRIL_3, MARCH_4 = 1711285210, 1712149210, 1709557210  # in 2024, at 13:00:10 UTC


@pytest.mark.parametrize(
    ("row", "first_stamp_s", "is_ambiguous"),
    [
        ("{i},24/03/2024 13:00:10.{i}", MARCH_24, False),
        ("{i},3/24/2024 1:00:10.{i} PM", MARCH_24, False),
        ("{i};03.04.2024 13:00:10,{i}", APRIL_3, False),
        ("{i}\t24-Mar-24 13:00:10.{i}", MARCH_24, False),
        ('{i},"March 24, 2024 13:00:10.{i}"', MARCH_24, False),
        ("{i},3 Apr 2024 13:00:10.{i}", APRIL_3, False),
        ("{i},2024/3/4 13:00:10.{i}", MARCH_4, False),
        ("{i},03/04/2024 13:00:10.{i}", APRIL_3, True),
        ("{i},3/4/24 1:00:10.{i} PM", MARCH_4, True),
    ],
)
def test_spreadsheet_date_formats_are_parsed(directory, row, first_stamp_s, is_ambiguous):
    (directory / "times.csv").write_text("".join(f"{row.format(i=i)}\n" for i in range(5)))
    frames, warnings = read_recording(directory)
    assert get_stamps_ns(frames) == [first_stamp_s * 10**9 + i * 10**8 for i in range(5)]
    assert any("day and month are ambiguous" in warning for warning in warnings) == is_ambiguous


@pytest.mark.parametrize("row", ["{i},24/03/2024 13:00", "the {i}th of March"])
def test_unusable_dates_are_reported(directory, row):
    (directory / "times.csv").write_text("".join(f"{row.format(i=i)}\n" for i in range(5)))
    assert "date" in read_recording(directory)[1][0].rpartition("times.csv")[2]


@pytest.mark.parametrize("cell", ["N/A", "", "#REF!", "1 700 000 000.2"])
def test_non_numeric_cell_is_reported(directory, cell):
    cells = ["1700000000.0", "1700000000.1", cell, "1700000000.3", "1700000000.4"]
    (directory / "times.csv").write_text("".join(f"{i},{cell}\n" for i, cell in enumerate(cells)))
    assert f"row 3 of its data has {cell!r}" in read_recording(directory)[1][0]


def test_trailing_text_line_is_ignored(directory):
    (directory / "data.csv").write_text(format_table("euroc") + "end of log\n")
    assert get_stamps_ns(read_recording(directory)[0]) == STAMPS_NS


def get_elapsed_seconds(frames):
    return [(frame.stamp_ns - frames[0].stamp_ns) / 1e9 for frame in frames]


@pytest.mark.parametrize(
    ("heading", "row", "first_stamp_s", "step"),
    [
        ("", "13:00:{second:02d}", 46800, 3),
        ("date,time", "2024-03-24,13:00:10.{i}", MARCH_24, 0.1),
        ("time;file;date", "13:00:10,{i};{i}.png;24.03.2024", MARCH_24, 0.1),
        ("", "2024-03-24T14:00:10.{i}+01:00", MARCH_24, 0.1),
        ("sec,nanosec", "170000000{i},5000000", 1700000000.005, 1),
        ("header.stamp.sec,header.stamp.nanosec", "1700000000,{i}00000000", 1700000000, 0.1),
        (
            "%time,field.header.seq,field.header.stamp",
            "1700000009{i}00000000,{i},1700000000{i}00000000",
            1700000000,
            0.1,
        ),
        ("file,time", "{i}.png,45375.5000{i}00", 1711281600, 0.864),
    ],
)
def test_known_conventions_are_unambiguous(directory, heading, row, first_stamp_s, step):
    rows = [row.format(i=i, second=3 * i) for i in range(5)]
    (directory / "times.csv").write_text("\n".join([heading, *rows]))
    frames, (warning,) = read_recording(directory)
    assert frames[0].stamp_ns / 1e9 == pytest.approx(first_stamp_s, abs=1e-5)
    assert get_elapsed_seconds(frames) == pytest.approx(step * np.arange(5), abs=1e-6)
    assert "--stamp" not in warning


def test_times_of_day_continue_past_midnight(directory):
    (directory / "times.txt").write_text("23:59:58\n23:59:59\n00:00:00\n00:00:01\n00:00:02\n")
    assert get_elapsed_seconds(read_recording(directory)[0]) == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(("step", "unit_s", "other_unit"), [(3.0, 1, "ms"), (33, 0.001, "s")])
def test_ambiguous_unit_suggests_stamp_unit_flag(directory, step, unit_s, other_unit):
    (directory / "times.txt").write_text("".join(f"{step * i}\n" for i in range(5)))
    frames, (warning,) = read_recording(directory)
    assert get_elapsed_seconds(frames)[1] == pytest.approx(step * unit_s)
    assert f"could also be {other_unit}; choose with --stamp-unit" in warning
    frames, (warning,) = read_recording(directory, stamp_options=StampOptions(unit=other_unit))
    assert get_elapsed_seconds(frames)[1] == pytest.approx(step * {"s": 1, "ms": 0.001}[other_unit])
    assert "--stamp" not in warning


def test_column_without_time_heading_is_used_only_on_request(directory):
    rows = "".join(f"{i},{47.1 + i * 1e-5:.5f},{120 + i / 2}\n" for i in range(5))
    (table := directory / "data.csv").write_text("frame,lat,alt\n" + rows)
    frames, (warning,) = read_recording(directory)
    assert frames[3].stamp_ns == 10**8
    assert "--stamp-column" in warning
    for column in ("ALT", "3"):
        frames, warnings = read_recording(
            directory, stamp_options=StampOptions(table=table, column=column, unit="s")
        )
        assert (frames[1].stamp_ns, warnings) == (120_500_000_000, [])


@pytest.mark.parametrize(
    ("text", "column", "cause"),
    [
        ("1\n2\n", None, "2 stamps for 5 frames"),
        ("t\n1\n2\n3\n4\n5\n", "x", "--stamp-column from t"),
    ],
)
def test_unusable_explicit_table_is_rejected(directory, text, column, cause):
    (table := directory.parent / "log.txt").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_recording(directory, stamp_options=StampOptions(table=table, column=column))


@pytest.mark.parametrize("column", [None, "time"])
def test_table_may_name_same_stack_in_each_row(tmp_path, column):
    np.save(tmp_path / "a.npy", np.zeros((5, 32, 32), np.uint8))
    rows = "".join(f"a.npy,{stamp_ns}\n" for stamp_ns in STAMPS_NS)
    (tmp_path / "times.csv").write_text("file,time\n" + rows)
    frames, _ = read_recording(tmp_path / "a.npy", stamp_options=StampOptions(column=column))
    assert get_stamps_ns(frames) == STAMPS_NS


def test_huge_negative_value_is_rejected(directory):
    (table := directory / "times.txt").write_text("time\n-1e40\n1\n2\n3\n4\n")
    with pytest.raises(InputError, match="outside the range of ROS time"):
        read_recording(directory, stamp_options=StampOptions(table=table))
