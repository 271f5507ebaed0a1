import re
import shutil
import sqlite3
import struct
from contextlib import closing, suppress
from importlib.metadata import version

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tircalib_ros.errors import InputError
from tircalib_ros.recordings.opening import open_recording

from support import bags
from support.corruption import corrupt_bytes
from support.files import get_pixels, read_recording

pytestmark = bags.requires_rosbags

STORAGES = ["ros1", "sqlite3", "mcap"]
ROS2_MODULE = "tircalib_ros.recordings.readers.storage_ros2"


def write_bag(directory, pixels, storage, compression=None, **options):
    path = directory / ("vol é.bag" if storage == "ros1" else "vol é")
    with bags.open_bag_writer(path, storage, compression) as bag:
        bag.write_images("/ir/image_raw", pixels, **options)
    return path


def find_storage_file(path):
    return path if path.is_file() else next(p for p in path.iterdir() if p.suffix != ".yaml")


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(
    ("storage", "compression"),
    [
        *(("ros1", mode) for mode in (None, "BZ2", "LZ4")),
        *(("sqlite3", mode) for mode in (None, "FILE", "MESSAGE")),
        *(("mcap", mode) for mode in (None, "FILE", "MESSAGE", "STORAGE")),
    ],
)
def test_each_storage_is_read_as_directory_and_as_file(
    tmp_path, small_images, storage, compression, compressed
):
    path = write_bag(tmp_path, small_images, storage, compression, compressed=compressed)
    (tmp_path / "50% #1?").mkdir()
    for source in (path, shutil.copy(find_storage_file(path), tmp_path / "50% #1?")):
        frames, warnings = read_recording(source)
        assert np.array_equal(get_pixels(frames), small_images)
        assert frames[3].stamp_ns == bags.START_NS + 3 * bags.PERIOD_NS
        assert not warnings


@pytest.mark.parametrize("storage", STORAGES)
def test_split_bag_is_read_in_order(tmp_path, small_images, storage):
    (split := tmp_path / "split").mkdir()
    for index, image in enumerate(small_images[:4], 8):  # 10 must sort after 9
        (tmp_path / str(index)).mkdir()
        file = find_storage_file(write_bag(tmp_path / str(index), [image], storage))
        file.rename(split / f"flight_{index}{file.suffix}")
    assert np.array_equal(get_pixels(read_recording(split)[0]), small_images[:4])


def test_zero_header_stamps_fall_back_to_receive_times(tmp_path, small_images):
    frames, _ = read_recording(write_bag(tmp_path, small_images, "sqlite3", stamped=False))
    assert frames[0].stamp_ns == bags.START_NS + bags.DELAY_NS


def test_several_image_topics_require_selection(tmp_path, small_images):
    with bags.open_bag_writer(tmp_path / "bag") as bag:
        bag.write_images("/left", small_images[:2])
        bag.write_images("/right", small_images[2:5])
    for topic in (None, "/middle"):
        with pytest.raises(InputError, match="--topic from /left, /right"):
            read_recording(tmp_path / "bag", topic=topic)
    assert np.array_equal(
        get_pixels(read_recording(tmp_path / "bag", topic="right")[0]), small_images[2:5]
    )


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize(
    "definition",
    ["string[ data", "string data"],
    ids=["unparsable definition", "wrong hash"],
)
def test_invalid_type_of_unrelated_topic_does_not_prevent_reading(
    tmp_path, small_images, storage, definition
):
    is_ros1 = storage == "ros1"
    path = tmp_path / ("a.bag" if is_ros1 else "a")
    with bags.open_bag_writer(path, storage) as bag:
        type_hash = 32 * "1" if is_ros1 else "RIHS01_" + 64 * "1"
        bag.add_connection("/status", "vendor_msgs/msg/Status", definition, type_hash)
        bag.write("/status", bags.START_NS, bag.build_message("std_msgs/String", data="ok"))
        bag.write_images("/ir", small_images)
    frames, warnings = read_recording(path)
    assert np.array_equal(get_pixels(frames), small_images)
    # The oldest supported rosbags rejects such an SQLite file, which is then read sequentially.
    if (storage, version("rosbags")) != ("sqlite3", "0.11.2"):
        assert all("/status" in warning for warning in warnings)


def rewrite_with_small_chunks(path):
    """Rewrite the file as ROS's recorder does: in compressed chunks of a few frames each."""
    from mcap.reader import make_reader
    from mcap.writer import Writer

    with path.open("rb") as source, (target := path.with_name("c.mcap")).open("wb") as stream:
        writer, channel_id = Writer(stream, chunk_size=100_000), None
        writer.start("ros2")
        for schema, channel, message in make_reader(source).iter_messages():
            channel_id = channel_id or writer.register_channel(
                channel.topic, "cdr", writer.register_schema(schema.name, "ros2msg", schema.data)
            )
            writer.add_message(channel_id, message.log_time, message.data, message.log_time)
        writer.finish()
    return target


@pytest.mark.parametrize("storage", ["sqlite3", "mcap"])
def test_truncated_ros2_bag_is_read_up_to_truncation(tmp_path, images, storage):
    intact = find_storage_file(write_bag(tmp_path, images * 2, storage))
    intact = rewrite_with_small_chunks(intact) if storage == "mcap" else intact
    (truncated := tmp_path / "truncated").mkdir()
    (truncated / intact.name).write_bytes(intact.read_bytes()[: intact.stat().st_size * 6 // 10])
    frames, warnings = read_recording(truncated)
    assert 13 <= len(frames) <= 14
    assert np.array_equal(get_pixels(frames), (images * 2)[: len(frames)])
    assert "power loss" in warnings[0]


def test_sqlite_journal_is_replayed_without_modifying_input(tmp_path, small_images):
    file, copy = find_storage_file(write_bag(tmp_path, small_images, "sqlite3")), tmp_path / "copy"
    with closing(sqlite3.connect(file)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute(
            "INSERT INTO messages (topic_id, timestamp, data)"
            " SELECT topic_id, timestamp + 1000000000, data FROM messages"
        )
        database.commit()
        shutil.copytree(file.parent, copy)
    original_files = {path: path.read_bytes() for path in copy.iterdir()}
    assert np.array_equal(get_pixels(read_recording(copy)[0]), small_images * 2)
    assert {path: path.read_bytes() for path in copy.iterdir()} == original_files


def test_truncated_ros1_bag_suggests_reindex(tmp_path, images):
    path = write_bag(tmp_path, images, "ros1")
    path.write_bytes(path.read_bytes()[:500_000])
    with pytest.raises(InputError, match="rosbag reindex"):
        read_recording(path)


@pytest.fixture(params=STORAGES)
def intact_file(request, tmp_path, images):
    """The path and the content of a small bag file, which is verified to be readable."""
    expected = [image[:8, :8].copy() for image in images]
    path = find_storage_file(write_bag(tmp_path, expected, request.param))
    assert np.array_equal(get_pixels(read_recording(path)[0]), expected)
    return path, path.read_bytes()


@settings(max_examples=settings().max_examples // len(STORAGES))
@given(data=st.data())
def test_corrupt_bag_gives_frames_or_input_error(intact_file, data):
    path, content = intact_file
    path.write_bytes(data.draw(corrupt_bytes(content)))
    with suppress(InputError):
        assert {frame.pixels.ndim for frame in read_recording(path)[0]} == {2}


def test_bag_beside_its_backup_is_rejected(tmp_path, small_images):
    shutil.copy(path := write_bag(tmp_path, small_images, "ros1"), path.with_suffix(".orig.bag"))
    with pytest.raises(InputError, match="for the same time"):
        read_recording(tmp_path)


def test_bags_with_different_topics_are_merged_by_time(tmp_path, small_images):
    write_bag(tmp_path, small_images, "ros1")
    with bags.open_bag_writer(tmp_path / "z_imu.bag", "ros1") as bag:
        for index in range(12):
            bag.write_imu(bags.START_NS + index * bags.PERIOD_NS + bags.DELAY_NS + 1)
    with open_recording(str(tmp_path)) as recording:
        recording.set_time_range(0, 0.1)
        names = [item.topic.name for item in recording.iter_items(True) if hasattr(item, "topic")]
    assert names == ["/ir/image_raw", "/imu"] * 3


@pytest.mark.parametrize("compression", ["MESSAGE", "STORAGE"])
def test_data_above_decompression_limit_is_rejected(tmp_path, images, monkeypatch, compression):
    path = write_bag(tmp_path, images, "mcap", compression)
    monkeypatch.setattr(f"{ROS2_MODULE}.MAX_DECOMPRESSED_BYTES", 50_000)
    with pytest.raises(InputError, match="more than the limit"):
        read_recording(path)


def test_memory_error_is_not_treated_as_corruption(tmp_path, small_images, monkeypatch):
    path = write_bag(tmp_path, small_images, "sqlite3")
    monkeypatch.setattr(f"{ROS2_MODULE}._build_message", lambda *_: bytes(2**60))
    with pytest.raises(MemoryError):
        read_recording(path)


@pytest.mark.parametrize(
    ("info_fields", "cause"), [({"width": 640}, "is for 640x256"), ({"frame_id": "rgb"}, "'rgb'")]
)
def test_camera_info_of_other_camera_is_ignored(tmp_path, images, info_fields, cause):
    with bags.open_bag_writer(tmp_path / "bag") as bag:
        bag.write_camera_info("/camera_info", **info_fields)
        bag.write_images("/ir/image_raw", images)
    frames, (warning,) = read_recording(tmp_path / "bag")
    assert {frame.camera_info is None for frame in frames} == {True}
    assert cause in warning


def test_each_frame_gets_latest_camera_info(tmp_path, images):
    with bags.open_bag_writer(tmp_path / "bag") as bag:
        bag.write_camera_info("/ir/camera_info")
        bag.write_camera_info("/ir/camera_info", bags.START_NS + 2 * bags.PERIOD_NS, focal=520.0)
        bag.write_images("/ir/image_raw", images[:4])
    frames, (warning,) = read_recording(tmp_path / "bag")
    assert [frame.camera_info.k[0] for frame in frames] == [260, 260, 520, 520]
    assert "changes" in warning


def update_database(path, statement, *parameters):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("PRAGMA synchronous = OFF")
        database.execute(statement, parameters)


@pytest.mark.parametrize("is_indexed", [True, False])
@pytest.mark.parametrize(
    ("column", "value"), [("timestamp", "text"), ("timestamp", 1.5), ("data", 7)]
)
def test_sqlite_message_of_wrong_type_is_skipped(tmp_path, small_images, column, value, is_indexed):
    path = find_storage_file(write_bag(tmp_path, small_images[:4], "sqlite3"))
    update_database(path, f"UPDATE messages SET {column} = ? WHERE id = 1", value)
    if not is_indexed:  # rosbags cannot open the file without this table
        update_database(path, "DROP TABLE message_definitions")
    frames, (warning,) = read_recording(path)
    assert np.array_equal(get_pixels(frames), small_images[1:4])
    assert ("corrupt message" if is_indexed else "power loss") in warning


def test_sqlite_topic_name_of_wrong_type_is_rejected(tmp_path, small_images):
    path = find_storage_file(write_bag(tmp_path, small_images[:2], "sqlite3"))
    update_database(path, "UPDATE topics SET name = ?", b"blob")
    with pytest.raises(InputError, match="ROS 2 bag"):
        read_recording(path)


@pytest.mark.parametrize("length", [2**60, 2**64 - 1])
def test_huge_mcap_record_length_is_not_a_memory_error(tmp_path, small_images, length):
    path = find_storage_file(write_bag(tmp_path, small_images, "mcap"))
    content = bytearray(path.read_bytes())
    (summary_offset,) = struct.unpack_from("<Q", content, len(content) - 28)
    struct.pack_into("<Q", content, summary_offset + 1, length)  # after the record's opcode
    path.write_bytes(content)
    assert np.array_equal(get_pixels(read_recording(path)[0]), small_images)


def test_sqlite_scan_ends_at_row_id_that_does_not_increase(tmp_path, images):
    tiny_images = [image[:4, :4].copy() for image in images[:4]]
    path = find_storage_file(write_bag(tmp_path, tiny_images, "sqlite3"))
    update_database(path, "DROP TABLE message_definitions")  # forces the sequential scan
    content = bytearray(path.read_bytes())
    # A row starts with its ID and a header, whose first byte is its size and whose other bytes
    # are the column types. The timestamp is the first value that follows.
    last_time_ns = bags.START_NS + 3 * bags.PERIOD_NS + bags.DELAY_NS
    (match,) = re.finditer(
        b"\x04(?:\x05.{4}|\x06.{5})" + re.escape(struct.pack(">q", last_time_ns)), content, re.S
    )
    content[match.start()] = 0
    path.write_bytes(content)
    assert np.array_equal(get_pixels(read_recording(path)[0]), tiny_images[:3])
