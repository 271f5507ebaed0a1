import logging

import numpy as np
import pytest

from tircalib_ros.logs import attach_handler
from tircalib_ros.recordings.items import Message
from tircalib_ros.recordings.opening import open_recording
from tircalib_ros.recordings.stamps.options import StampOptions

from support import bags
from support.files import get_pixels, write_image_directory


@bags.requires_rosbags
def test_range_includes_its_own_and_earlier_latched_messages(tmp_path, small_images):
    with bags.open_bag_writer(tmp_path / "in", "mcap") as bag:
        message = bag.build_message("std_msgs/String", data="a65")
        bag.write("/name", bags.START_NS, message, latched=True)
        bag.write_images("/ir/image_raw", small_images, before_frame=bag.write_imu)
    with open_recording(str(tmp_path / "in")) as recording:
        recording.set_time_range(0.2, 0.12)
        items = list(recording.iter_items(True))
    names = [item.topic.name for item in items if isinstance(item, Message)]
    stamps_ns = [item.stamp_ns for item in items if not isinstance(item, Message)]
    assert stamps_ns == [bags.START_NS + index * bags.PERIOD_NS for index in (5, 6, 7)]
    assert [names.count(name) for name in ("/name", "/imu", "/ir/image_raw")] == [1, 3, 3]
    assert [item.recorded_ns for item in items] == sorted(item.recorded_ns for item in items)


@bags.requires_rosbags
def test_range_keeps_latest_transform_of_each_child_frame(tmp_path, small_images):
    with bags.open_bag_writer(tmp_path / "in") as bag:
        for index, child_frame_id in enumerate(["camera", *["gps"] * 150]):
            message = bag.build_transform(index, child_frame_id)
            bag.write("/tf_static", bags.START_NS + index, message, latched=True)
        bag.write_images("/ir", small_images)
    with open_recording(str(tmp_path / "in")) as recording:
        recording.set_time_range(0.2, None)
        messages = [item for item in recording.iter_items(True) if isinstance(item, Message)]
    transforms = [message.data for message in messages if message.topic.name == "/tf_static"]
    assert [b"camera" in data for data in transforms] == [True, False]


@pytest.mark.parametrize(
    ("row", "outlier_s"), [(0, 0), (1, 0), (2, 1.7e9 + 3600), (6, 1.7e9 + 3600), (6, 0)]
)
def test_outlier_stamp_does_not_change_range(tmp_path, caplog, small_images, row, outlier_s):
    stamps_s = 1.7e9 + np.arange(12) / 10
    stamps_s[row] = outlier_s
    np.savetxt(table := tmp_path / "log.txt", stamps_s, "%.3f")
    options = StampOptions(table=table, column="1", unit="s")
    directory = write_image_directory(tmp_path / "in", small_images)
    with open_recording(str(directory), stamp_options=options) as recording:
        recording.set_time_range(0.45, 0.5)
        assert np.array_equal(get_pixels(recording.iter_frames()), small_images[5:10])
    assert "out of line" in caplog.messages[0]


def test_cancel_stops_reading_before_range_starts(tmp_path, caplog, small_images):
    write_image_directory(tmp_path, small_images)
    for name in ("4.png", "8.png"):
        (tmp_path / name).write_text("corrupt")
    cancel_on_warning = logging.Handler()
    cancel_on_warning.emit = lambda _: recording.cancel()
    with open_recording(str(tmp_path)) as recording, attach_handler(cancel_on_warning):
        recording.set_time_range(0.3, None)
        assert not list(recording.iter_frames())
    assert len(caplog.messages) == 1
