from contextlib import closing

import pytest

from tircalib_ros.errors import InputError
from tircalib_ros.recordings.items import Topic

from support import bags

pytestmark = bags.requires_rosbags


def test_receive_time_outside_range_of_ros1_is_rejected(tmp_path):
    from tircalib_ros.recordings.writers.ros1_bag import Ros1BagWriter

    topic, data = Topic("/flag", "std_msgs/msg/Bool"), b"\0\1\0\0\1"
    with closing(Ros1BagWriter(tmp_path / "a.bag")) as writer:
        writer.add_topic(topic)
        writer.write(topic, 2**32 * 10**9 - 1, data)
        with pytest.raises(InputError, match="receive time"):
            writer.write(topic, 2**32 * 10**9, data)
    assert [message.data for message in bags.read_bag(tmp_path / "a.bag")[0]["/flag"]] == [True]
