"""Bounded read-ahead and write-behind, which overlap I/O with calibration in constant memory."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any, TypeVar

T = TypeVar("T")
MAX_PENDING_COUNT = 8


def prefetch_items(items: Iterator[T]) -> Generator[T]:
    """Yield `items`, which a worker thread reads ahead. Its exceptions are raised in order."""
    executor = ThreadPoolExecutor(1, "reader")
    try:
        pending = deque(executor.submit(next, items, None) for _ in range(MAX_PENDING_COUNT))
        while (item := pending.popleft().result()) is not None:
            pending.append(executor.submit(next, items, None))
            yield item
    finally:
        executor.shutdown(cancel_futures=True)


class BackgroundWriter:
    """Runs tasks in order on a worker thread. If one raises, the later tasks are skipped.

    The exception is raised by a later call of `submit_task`, or on exit.
    """

    def __init__(self) -> None:
        self._executor = ThreadPoolExecutor(1, "writer")
        self._pending: deque[Future[None]] = deque()
        self._has_failed = False
        self._exit_stack = ExitStack()

    def open_files(self, opener: Callable[[ExitStack], T]) -> T:
        """Call `opener` on the worker thread, as SQLite requires. The files close there too."""
        return self._executor.submit(opener, self._exit_stack).result()

    def submit_task(self, task: Callable[..., None], *arguments: Any) -> None:
        self._pending.append(self._executor.submit(self._run_task, task, arguments))
        if len(self._pending) > MAX_PENDING_COUNT:
            self._pending.popleft().result()

    def _run_task(self, task: Callable[..., None], arguments: tuple[Any, ...]) -> None:
        if not self._has_failed:
            self._has_failed = True  # stays set if the task raises
            task(*arguments)
            self._has_failed = False

    def __enter__(self) -> BackgroundWriter:
        return self

    def __exit__(self, *exception: object) -> None:
        self._pending.append(self._executor.submit(self._exit_stack.close))
        self._executor.shutdown()
        for future in self._pending:
            future.result()
