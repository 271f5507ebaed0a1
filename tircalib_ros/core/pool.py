"""The temporal thread pool, on which a frame is fitted against several past frames at once."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

TaskT = TypeVar("TaskT")
ResultT = TypeVar("ResultT")


class TemporalPool:
    """Runs tasks in parallel, or on the caller's thread if it has no workers or is closed."""

    def __init__(self, worker_count: int) -> None:
        self._executor = ThreadPoolExecutor(worker_count, "temporal") if worker_count else None

    def map(
        self, function: Callable[[TaskT], ResultT], tasks: Iterable[TaskT]
    ) -> Iterable[ResultT]:
        """Start all the tasks. Iterating over the result waits for each of them, in order."""
        if self._executor is None:
            return [function(task) for task in tasks]
        return self._executor.map(function, tasks)

    def close(self) -> None:
        if self._executor is not None:
            self._executor.shutdown()
            self._executor = None
