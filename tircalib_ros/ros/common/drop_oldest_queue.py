"""A bounded queue between two threads, for the calibrator and for the ROS 1 relay."""

from __future__ import annotations

import threading
from collections import deque
from typing import Generic, TypeVar

ItemT = TypeVar("ItemT")


class DropOldestQueue(Generic[ItemT]):
    """`put` never blocks: a full queue drops its oldest items, but always keeps the newest."""

    def __init__(self, max_items: int, max_bytes: int) -> None:
        self._max_items, self._max_bytes = max_items, max_bytes
        self._items: deque[tuple[ItemT, int]] = deque()
        self._total_bytes = 0
        self._is_closed = False
        self._condition = threading.Condition()

    def __len__(self) -> int:
        return len(self._items)

    def put(self, item: ItemT, size: int) -> int:
        """Add an `item` of `size` bytes, and return the number of older items dropped for it."""
        with self._condition:
            self._items.append((item, size))
            self._total_bytes += size
            dropped_count = 0
            while len(self._items) > 1 and (
                len(self._items) > self._max_items or self._total_bytes > self._max_bytes
            ):
                self._pop_oldest()
                dropped_count += 1
            self._condition.notify()
            return dropped_count

    def get(self) -> ItemT | None:
        """Block until there is an item, and return the oldest. Return None once closed."""
        with self._condition:
            self._condition.wait_for(lambda: self._items or self._is_closed)
            return None if self._is_closed else self._pop_oldest()

    def close(self) -> None:
        with self._condition:
            self._is_closed = True
            self._condition.notify_all()

    def _pop_oldest(self) -> ItemT:
        item, size = self._items.popleft()
        self._total_bytes -= size
        return item
