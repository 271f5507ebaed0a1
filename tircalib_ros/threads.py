"""Limits BLAS and OpenCV to one thread.

The core's matrices and images are small. The libraries' thread pools would slow them down, take
cores from the odometry, and make the last bits of a sum depend on the thread count.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from contextlib import ExitStack
from functools import cached_property, partial
from typing import Any

import cv2
from threadpoolctl import ThreadpoolController


class ThreadLimit:
    """A re-entrant context manager, for any number of threads.

    The limits are process-wide, so the first caller to enter sets them and the last one to exit
    restores them. The core enters it for each call, and an executable for its whole run.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._entry_count = 0
        self._restore_callbacks = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._entry_count:
                self._limit_library(cv2.getNumThreads(), cv2.setNumThreads)
                for library in self._blas_libraries:
                    self._limit_library(
                        library.get_num_threads(), partial(_set_blas_threads, library)
                    )
            self._entry_count += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._entry_count -= 1
            if not self._entry_count:
                self._restore_callbacks.close()

    @cached_property
    def _blas_libraries(self) -> list[Any]:
        """Found on first use, when NumPy and SciPy have each loaded theirs."""
        return ThreadpoolController().select(user_api="blas").lib_controllers

    def _limit_library(self, count: int | None, set_count: Callable[[int], object]) -> None:
        if count is not None and count > 1:
            set_count(1)
            self._restore_callbacks.callback(set_count, count)


def _set_blas_threads(library: Any, count: int) -> None:
    library.set_num_threads(count)
    # threadpoolctl 3.8 ignores other threads' calls until the last caller releases OpenBLAS.
    if hasattr(library, "clear_controlling_thread"):
        library.clear_controlling_thread()


single_threaded = ThreadLimit()
