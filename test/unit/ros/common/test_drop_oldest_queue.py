import threading

from tircalib_ros.ros.common.drop_oldest_queue import DropOldestQueue


def test_oldest_items_are_dropped_by_count_and_by_size():
    queue = DropOldestQueue(max_items=3, max_bytes=10)
    assert [queue.put(item, 1) for item in "abcd"] == [0, 0, 0, 1]
    assert queue.put("e", 9) == 2
    assert [queue.get(), queue.get()] == ["d", "e"]


def test_newest_item_is_kept_even_if_oversized():
    queue = DropOldestQueue(max_items=3, max_bytes=10)
    queue.put("huge", 99)
    assert queue.get() == "huge"


def test_close_unblocks_reader():
    queue, received = DropOldestQueue(1, 1), []
    reader = threading.Thread(target=lambda: received.append(queue.get()), daemon=True)
    reader.start()
    queue.close()
    reader.join(30)
    assert received == [None]
