from concurrent.futures import ThreadPoolExecutor

import cv2
import pytest
from threadpoolctl import ThreadpoolController

from tircalib_ros.threads import ThreadLimit

INITIAL_THREAD_COUNT = 2


@pytest.fixture
def get_thread_counts():
    """Set OpenCV and BLAS to INITIAL_THREAD_COUNT, and yield a function that reads their counts."""
    blas, opencv_count = ThreadpoolController().select(user_api="blas"), cv2.getNumThreads()
    cv2.setNumThreads(INITIAL_THREAD_COUNT)
    with blas.limit(limits=INITIAL_THREAD_COUNT):
        yield lambda: [cv2.getNumThreads(), *(info["num_threads"] for info in blas.info())]
    cv2.setNumThreads(opencv_count)


def test_limit_applies_inside_block_and_is_restored(get_thread_counts):
    initial_counts, limit = get_thread_counts(), ThreadLimit()
    assert INITIAL_THREAD_COUNT in initial_counts
    for _ in range(2):
        with limit:
            assert set(get_thread_counts()) == {1}
        assert get_thread_counts() == initial_counts


def test_limit_is_restored_after_exception(get_thread_counts):
    initial_counts = get_thread_counts()
    with pytest.raises(KeyError), ThreadLimit():
        raise KeyError
    assert get_thread_counts() == initial_counts


def test_nested_exit_keeps_limit(get_thread_counts):
    limit = ThreadLimit()
    with limit:
        with limit:
            pass
        assert set(get_thread_counts()) == {1}


def test_last_thread_to_exit_restores_limit(get_thread_counts):
    initial_counts, limit = get_thread_counts(), ThreadLimit()
    with ThreadPoolExecutor(1) as executor:
        with limit:
            executor.submit(limit.__enter__).result()
        counts_between_exits = get_thread_counts()
        executor.submit(limit.__exit__).result()
    assert set(counts_between_exits) == {1}
    assert get_thread_counts() == initial_counts


def test_limit_applies_on_second_thread_after_first_has_exited(get_thread_counts):
    limit = ThreadLimit()

    def get_limited_counts():
        with limit:
            return get_thread_counts()

    assert set(get_limited_counts()) == {1}
    with ThreadPoolExecutor(1) as executor:
        assert set(executor.submit(get_limited_counts).result()) == {1}
