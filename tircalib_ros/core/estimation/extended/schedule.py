"""Spreads periodic jobs over the frames, so that no frame takes much longer than the others."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

Argument = TypeVar("Argument")


@dataclass
class RunOptions(Generic[Argument]):
    """A periodic job. If `run` has nothing to do, it must return False at once."""

    run: Callable[[Argument], bool]
    period: float  # in seconds
    warm_up: int = 1  # the number of runs over which the period grows to its full length
    runs: int = 0
    last_run: float = 0.0

    def is_due(self, now: float) -> bool:
        share_of_period = min((self.runs + 1) / self.warm_up, 1) ** 2
        return now - self.last_run >= share_of_period * self.period


class Schedule(Generic[Argument]):
    def __init__(self) -> None:
        self._last_was_heavy = False

    def run_one(
        self, jobs: list[RunOptions[Argument]], argument: Argument, now: float, heavy_frame: bool
    ) -> None:
        """Of the jobs that are due and have work, run the one that has waited longest.

        A frame that has already done heavy work gets no job, unless the one before was heavy too.
        """
        is_skipped = heavy_frame and not self._last_was_heavy
        self._last_was_heavy = heavy_frame
        if is_skipped:
            return
        for job in sorted(jobs, key=lambda job: job.last_run):
            if job.is_due(now) and job.run(argument):
                job.runs += 1
                job.last_run = now
                return
